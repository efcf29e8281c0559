using System.Globalization;
using MountDedup.Engine.Format.Heads;

namespace MountDedup.Engine.Operations.Forget;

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
    public bool IsEmpty => Counts.Count == 0 && Within is null;

    /// <summary>
    /// The versions of one group that a rule keeps, each time with the rule's name. Backdated ones push out no others, or a thief at a
    /// replica's origin could forge a version for each period.
    /// </summary>
    public IEnumerable<(VersionInfo Version, string Reason)> Apply(IEnumerable<VersionInfo> versions) =>
        ApplyToAll(versions).Concat(ApplyToAll(versions.Where(version => !version.IsBackdated)));

    private IEnumerable<(VersionInfo Version, string Reason)> ApplyToAll(IEnumerable<VersionInfo> versions)
    {
        VersionInfo[] newestFirst = [.. versions.OrderByDescending(version => (version.Time, version.Number))];
        foreach ((KeepPeriod period, int count) in Counts.OrderBy(rule => rule.Key))
        {
            // Each period counts once, though versions from different time zones may go back and forth between two.
            IEnumerable<VersionInfo> lastOfEach = newestFirst.DistinctBy(version => PeriodOf(version, period));
            IEnumerable<VersionInfo> candidates = lastOfEach.UnionBy(newestFirst.TakeLast(1), version => version.Number);
            foreach (VersionInfo kept in candidates.Take(count))
            {
                yield return (kept, period.ToString().ToLowerInvariant());
            }
        }
        if (Within is null) { yield break; }
        for (int i = 0; i < newestFirst.Length; i++)
        {
            // A backup that finds no change makes no version, yet the state that it saw is no older than that run.
            DateTimeOffset start = Within.Before(newestFirst[0].Time);
            bool wasSeenSince = i > 0 && newestFirst[i - 1].EarlierRun > start;
            if (newestFirst[i].Time > start || wasSeenSince) { yield return (newestFirst[i], "within"); }
        }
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
