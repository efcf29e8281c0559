using MountDedup.Engine.Basics;
using MountDedup.Engine.Format.Heads;

namespace MountDedup.Engine.Operations.Forget;

/// <summary>
/// Applies keep rules to each source's versions, and to the drive's, so that a busy source cannot push out the history of a quiet one.
/// </summary>
internal static class Retention
{
    public const string FutureReason = "dated in the future";

    private const string NewestReason = "newest";

    // Or a job's next run, perhaps minutes later, would take the only copy of what a restore has deleted.
    private static readonly TimeSpan TimeToUndo = TimeSpan.FromDays(7);

    /// <summary>
    /// For each version's number, the reasons to keep it. One with none may go. If any sources are <paramref name="chosen"/>, the rules
    /// are for those alone.
    /// </summary>
    public static SortedDictionary<int, List<string>> Decide(
        KeepRules rules, IReadOnlyList<VersionInfo> versions, IEnumerable<BackupSource> sources, IReadOnlyList<byte[]> chosen,
        DateTimeOffset now)
    {
        // An imported version may be older than those before it.
        versions = VersionOrder.OldestFirst(versions);
        var reasons = new SortedDictionary<int, List<string>>(versions.ToDictionary(version => version.Number, _ => new List<string>()));
        void Keep(VersionInfo version, string reason)
        {
            if (!reasons[version.Number].Contains(reason)) { reasons[version.Number].Add(reason); }
        }

        var retired = sources.Where(source => source.IsRetired).Select(source => source.Name).ToHashSet(ByteOrder.Instance);
        retired.ExceptWith(chosen);
        byte[] GroupOf(byte[] owner) => retired.Contains(owner) ? VersionInfo.TheDrive : owner;
        bool IsChosen(byte[] owner) => chosen.Count == 0 || chosen.Contains(GroupOf(owner), ByteOrder.Instance);

        if (versions.Count > 0) { Keep(versions[^1], NewestReason); }
        foreach (IGrouping<byte[], VersionInfo> owned in Group(versions, owner => owner).Where(group => group.Key.Length > 0))
        {
            Keep(owned.Last(), NewestReason);
            // The last may only hold what was changed in staging before the source was retired, or what a restore replaced.
            VersionInfo? backup = owned.LastOrDefault(version => version is { Kind: VersionKind.Backup, Restored: null });
            if (backup is not null) { Keep(backup, NewestReason); }
        }
        foreach (VersionInfo version in versions)
        {
            if (version.IsPinned) { Keep(version, "pinned"); }
            if (version.Restored is not null && now - version.Time < TimeToUndo) { Keep(version, "before a restore"); }

            if (version.Time > now) { Keep(version, FutureReason); }
            if (!VersionOwners.Of(version).All(IsChosen)) { Keep(version, "other source"); }
        }

        // A clock that ran ahead must not make real versions look old, or take their places.
        IEnumerable<VersionInfo> past = versions.Where(version => version.Time <= now);
        foreach (IGrouping<byte[], VersionInfo> group in Group(past, GroupOf))
        {
            if (!IsChosen(group.Key)) { continue; }
            foreach ((VersionInfo version, string reason) in rules.Apply(group)) { Keep(version, reason); }
        }
        return reasons;
    }

    private static ILookup<byte[], VersionInfo> Group(IEnumerable<VersionInfo> versions, Func<byte[], byte[]> groupOfOwner) => versions
        .SelectMany(version => VersionOwners.Of(version).Select(groupOfOwner).Distinct(ByteOrder.Instance).Select(key => (key, version)))
        .ToLookup(each => each.key, each => each.version, ByteOrder.Instance);
}
