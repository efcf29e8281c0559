namespace MountDedup.Engine.Format.Heads;

/// <summary>
/// The order of history. Versions follow their numbers, whatever the clock said. Only an imported one, which has an old time under a
/// new number, goes before those that are later. Both methods take versions by ascending number.
/// </summary>
internal static class VersionOrder
{
    public static List<VersionInfo> OldestFirst(IEnumerable<VersionInfo> versions)
    {
        List<VersionInfo> ordered = [];
        foreach (VersionInfo version in versions)
        {
            int place = ordered.Count;
            while (place > 0 && GoesBefore(version, ordered[place - 1])) { place--; }
            ordered.Insert(place, version);
        }

        return ordered;
    }

    /// <summary>The last of <see cref="OldestFirst"/>.</summary>
    public static VersionInfo? Latest(IEnumerable<VersionInfo> versions)
    {
        VersionInfo? latest = null;
        foreach (VersionInfo version in versions)
        {
            if (latest is null || !GoesBefore(version, latest)) { latest = version; }
        }

        return latest;
    }

    private static bool GoesBefore(VersionInfo version, VersionInfo madeEarlier) =>
        version.Import is not null && version.Time < madeEarlier.Time;
}
