using System.Globalization;
using MountDedup.Engine.Versions;

namespace MountDedup.Engine.Forgetting;

internal enum KeepPeriod
{
    Last,
    Hourly,
    Daily,
    Weekly,
    Monthly,
    Yearly,
}

/// <summary>A stretch of the calendar. Months differ in length, so they are kept apart from the rest.</summary>
internal sealed record CalendarSpan(int Months, TimeSpan Rest)
{
    public DateTimeOffset Before(DateTimeOffset time)
    {
        try { return time.AddMonths(-Months) - Rest; }
        catch (ArgumentOutOfRangeException) { return DateTimeOffset.MinValue; }
    }
}

/// <summary>Which versions to keep. The rules add up, and mean what restic's do.</summary>
internal sealed record KeepRules(IReadOnlyDictionary<KeepPeriod, int> Counts, CalendarSpan? Within)
{
    public const string FutureReason = "dated in the future";

    public bool IsEmpty => Counts.Count == 0 && Within is null;

    /// <summary>For each version's number, the reasons to keep it. One with none may go.</summary>
    public SortedDictionary<int, List<string>> Apply(IReadOnlyCollection<VersionInfo> versions, DateTimeOffset now)
    {
        var reasons = new SortedDictionary<int, List<string>>(versions.ToDictionary(version => version.Number, _ => new List<string>()));
        void Keep(IEnumerable<VersionInfo> kept, string reason)
        {
            foreach (VersionInfo version in kept) { reasons[version.Number].Add(reason); }
        }

        Keep(versions.OrderBy(version => version.Number).TakeLast(1), "newest");
        Keep(versions.Where(version => version.IsPinned), "pinned");
        // A clock that ran ahead must not make real versions look old, or take their places.
        Keep(versions.Where(version => version.Time > now), FutureReason);
        VersionInfo[] newestFirst =
            [.. versions.Where(version => version.Time <= now).OrderByDescending(version => (version.Time, version.Number))];
        foreach ((KeepPeriod period, int count) in Counts.OrderBy(rule => rule.Key))
        {
            bool EndsPeriod(VersionInfo version, int i) => i == 0 || PeriodOf(version, period) != PeriodOf(newestFirst[i - 1], period);
            Keep(
                newestFirst.Where((version, i) => EndsPeriod(version, i) || i == newestFirst.Length - 1).Take(count),
                period.ToString().ToLowerInvariant());
        }
        if (Within is not null) { Keep(newestFirst.Where(version => version.Time > Within.Before(newestFirst[0].Time)), "within"); }
        return reasons;
    }

    private static long PeriodOf(VersionInfo version, KeepPeriod period)
    {
        DateTime local = version.Time.DateTime;
        return period switch
        {
            KeepPeriod.Hourly => local.Ticks / TimeSpan.TicksPerHour,
            KeepPeriod.Daily => local.Ticks / TimeSpan.TicksPerDay,
            KeepPeriod.Weekly => (ISOWeek.GetYear(local) * 100) + ISOWeek.GetWeekOfYear(local),
            KeepPeriod.Monthly => (local.Year * 100) + local.Month,
            KeepPeriod.Yearly => local.Year,
            _ => version.Number,
        };
    }
}
