namespace MountDedup.Cli.Jobs;

/// <summary>When a job is due, by its last success. A success that is dated in the future counts as none.</summary>
internal sealed record Timetable(TimeSpan Every, TimeOnly At, TimeSpan Overdue)
{
    /// <summary>How often the system asks whether a job is due. The timer's file has the same number.</summary>
    public const int PollMinutes = 10;

    public bool IsDue(DateTimeOffset? last, DateTimeOffset now, TimeZoneInfo zone) =>
        last is not { } success || success > now || now >= NextAfter(success, zone);

    /// <summary>Whether a place that is away is no failure yet. One that has never been reached may be a typing mistake.</summary>
    public bool Excuses(DateTimeOffset? last, DateTimeOffset now) => last <= now && now - last < Overdue;

    public DateTimeOffset NextAfter(DateTimeOffset last, TimeZoneInfo zone)
    {
        if (Every.Ticks % TimeSpan.TicksPerDay != 0)
        {
            // A little early, or each run would just miss its poll and slip by a whole one.
            TimeSpan early = TimeSpan.FromMinutes(Math.Min(Every.TotalMinutes / 10, PollMinutes / 2.0));
            return TimeZoneInfo.ConvertTime(last + Every - early, zone);
        }
        DateTime dayServed = (TimeZoneInfo.ConvertTime(last, zone).DateTime - At.ToTimeSpan()).Date;
        DateTime next = dayServed + Every + At.ToTimeSpan();
        return new(next, zone.GetUtcOffset(next));
    }
}
