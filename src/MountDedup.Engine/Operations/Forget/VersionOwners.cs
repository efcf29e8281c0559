using MountDedup.Engine.Basics;
using MountDedup.Engine.Format.Heads;
using MountDedup.Engine.Format.Trees;

namespace MountDedup.Engine.Operations.Forget;

/// <summary>Says whose each version is: some sources', or the drive's.</summary>
internal static class VersionOwners
{
    public static IReadOnlyList<byte[]> Of(VersionInfo version) => version.Owners ?? [VersionInfo.TheDrive];

    /// <summary>
    /// The backups that do not record their sources, each with those that changed in it. That depends on the version before, so record
    /// them before any version goes or is rewritten.
    /// </summary>
    public static List<VersionInfo> WorkOutMissing(PageStore pages, StoreState state)
    {
        List<VersionInfo> found = [];
        TreeRoot? before = null;
        foreach (VersionInfo version in state.Versions.Values)
        {
            if (version is { Kind: VersionKind.Backup, Owners: null })
            {
                found.Add(version with { Owners = ChangedIn(pages, state, before, version.Root) });
            }
            before = version.Root;
        }
        return found;
    }

    /// <summary>All versions, with their owners.</summary>
    public static IEnumerable<VersionInfo> Complete(PageStore pages, StoreState state) =>
        state.Versions.SetItems(WorkOutMissing(pages, state).Select(version => KeyValuePair.Create(version.Number, version))).Values;

    private static List<byte[]> ChangedIn(PageStore pages, StoreState state, TreeRoot? before, TreeRoot after)
    {
        var owners = new SortedSet<byte[]>(ByteOrder.Instance);
        try
        {
            foreach (Node top in new StoredTree(after, pages).Entries(after.Top.Listing))
            {
                if (!TreeDiff.Between(pages, before, after, onlyBelow: top.Name).Any()) { continue; }
                owners.Add(state.Sources.ContainsKey(BackupSource.KeyOf(top.Name)) ? top.Name : VersionInfo.TheDrive);
            }
        }
        catch (DamagedDataException)
        {
            // Any source may have changed in it.
            owners.UnionWith(state.Sources.Values.Select(source => source.Name).Append(VersionInfo.TheDrive));
        }
        return owners.Count > 0 ? [.. owners] : [VersionInfo.TheDrive];
    }
}
