using System.Globalization;
using MountDedup.Cli.Jobs;

namespace MountDedup.Tests.Cli.Jobs;

public sealed class TimetableTests
{
    private static readonly TimeZoneInfo Berlin = TimeZoneInfo.CreateCustomTimeZone("Berlin", TimeSpan.FromHours(1), "", "", "",
    [
        TimeZoneInfo.AdjustmentRule.CreateAdjustmentRule(
            DateTime.MinValue, DateTime.MaxValue.Date, TimeSpan.FromHours(1),
            TimeZoneInfo.TransitionTime.CreateFloatingDateRule(new(1, 1, 1, 2, 0, 0), 3, 5, DayOfWeek.Sunday),
            TimeZoneInfo.TransitionTime.CreateFloatingDateRule(new(1, 1, 1, 3, 0, 0), 10, 5, DayOfWeek.Sunday)),
    ]);

    [Theory]
    [InlineData(24, "2026-01-05T02:04+01", "2026-01-06T01:59+01", false)]
    [InlineData(24, "2026-01-05T02:04+01", "2026-01-06T02:00+01", true)]
    [InlineData(24, "2026-01-05T19:00+01", "2026-01-06T02:00+01", true)]
    [InlineData(168, "2026-01-05T09:00+01", "2026-01-11T23:00+01", false)]
    [InlineData(168, "2026-01-05T09:00+01", "2026-01-12T02:00+01", true)]
    [InlineData(24, "2030-01-01T02:00+01", "2026-01-06T01:00+01", true)]
    public void A_job_of_whole_days_is_due_from_its_time_of_day(int hours, string last, string now, bool isDue) =>
        Assert.Equal(isDue, Every(hours).IsDue(Time(last), Time(now), Berlin));

    [Theory]
    [InlineData(24, "2026-03-25T02:01+01", 7)]
    [InlineData(24, "2026-10-21T02:01+02", 7)]
    [InlineData(1, "2026-01-05T02:01+01", 7 * 24)]
    public void A_week_of_polls_gives_the_right_count_of_runs_also_when_the_clocks_change(int hours, string first, int expected)
    {
        DateTimeOffset last = Time(first), end = last.AddDays(7).AddHours(hours / 2.0);
        int runs = 0;

        for (DateTimeOffset poll = last.AddMinutes(9); poll < end; poll = poll.AddMinutes(Timetable.PollMinutes))
        {
            if (!Every(hours).IsDue(last, poll, Berlin)) { continue; }
            last = poll.AddMinutes(1);
            runs++;
        }

        Assert.Equal(expected, runs);
    }

    private static Timetable Every(int hours) => new(TimeSpan.FromHours(hours), new(2, 0), TimeSpan.FromDays(3));

    private static DateTimeOffset Time(string text) => DateTimeOffset.Parse(text, CultureInfo.InvariantCulture);
}
