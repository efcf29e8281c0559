using System.Runtime.InteropServices;
using MountDedup.Engine.Basics;
using MountDedup.Engine.Format.Heads;
using MountDedup.Engine.Format.Trees;

namespace MountDedup.Engine.Operations.Forget;

/// <summary>
/// Finds the paths that only some versions hold. Those are among what each adds to its neighbour, so the cost follows their changes.
/// What cannot be read is passed over, since a damaged version must be free to go.
/// </summary>
internal static class LostPaths
{
    public static List<byte[]> Find(PageStore pages, StoreState state, IReadOnlySet<int> forgotten)
    {
        VersionInfo[] versions = [.. state.Versions.Values];
        int firstKept = Array.FindIndex(versions, version => !forgotten.Contains(version.Number));
        var suspects = new Dictionary<byte[], HashSet<byte[]>>(ByteOrder.Instance);
        foreach ((int i, VersionInfo version) in versions.Index().Where(each => forgotten.Contains(each.Item.Number)))
        {
            // Each chain of neighbours ends in a kept version, or in nothing.
            int towardsKept = i < firstKept ? i + 1 : i - 1;
            TreeRoot? neighbour = towardsKept >= 0 ? versions[towardsKept].Root : null;
            UnlessDamaged(() =>
            {
                foreach (PathDifference added in TreeDiff.Between(pages, neighbour, version.Root).Where(each => each.Before is null))
                {
                    (CollectionsMarshal.GetValueRefOrAddDefault(suspects, added.Folder, out _) ??= new(ByteOrder.Instance)).Add(added.Name);
                }
            });
        }
        var search = new Search(pages, suspects);
        foreach (VersionInfo kept in versions.Reverse().Where(version => !forgotten.Contains(version.Number)))
        {
            search.ClearBy(kept.Root);
        }
        return [.. suspects.SelectMany(folder => folder.Value.Select(name => (byte[])[.. folder.Key, .. name])).Order(ByteOrder.Instance)];
    }

    private static void UnlessDamaged(Action action)
    {
        try { action(); }
        catch (DamagedDataException) { /* The list is a courtesy. */ }
    }

    /// <summary>Strikes out the suspects that trees have. It enters only folders that lead to one, and each listing once.</summary>
    private sealed class Search
    {
        private readonly PageStore _pages;
        private readonly Folder _top = new();

        public Search(PageStore pages, Dictionary<byte[], HashSet<byte[]>> suspects)
        {
            _pages = pages;
            foreach ((byte[] path, HashSet<byte[]> names) in suspects)
            {
                Folder at = _top;
                foreach (Range name in path.AsSpan().Split((byte)'/'))
                {
                    if (path[name] is [_, ..] step) { at = CollectionsMarshal.GetValueRefOrAddDefault(at.Inner, step, out _) ??= new(); }
                }
                at.Suspects = names;
            }
        }

        public void ClearBy(TreeRoot root)
        {
            var waiting = new Stack<(Folder, Extent)>([(_top, root.Top.Listing)]);
            while (waiting.TryPop(out (Folder Folder, Extent Listing) at))
            {
                if (at.Folder.Suspects.Count + at.Folder.Inner.Count == 0 || !at.Folder.Seen.Add(at.Listing)) { continue; }
                Folder folder = at.Folder;
                var entries = new PagedTree<byte[], Node>(ListingFormat.Instance, _pages, at.Listing);
                UnlessDamaged(() =>
                {
                    folder.Suspects.RemoveWhere(name => entries.TryFind(name, out _));
                    foreach ((byte[] name, Folder inner) in folder.Inner)
                    {
                        if (entries.TryFind(name, out Node? entry) && !entry.Listing.IsEmpty) { waiting.Push((inner, entry.Listing)); }
                    }
                });
            }
        }
    }

    private sealed class Folder
    {
        public HashSet<byte[]> Suspects { get; set; } = [];

        public Dictionary<byte[], Folder> Inner { get; } = new(ByteOrder.Instance);

        public HashSet<Extent> Seen { get; } = [];
    }
}
