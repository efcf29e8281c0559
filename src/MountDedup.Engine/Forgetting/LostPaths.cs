using MountDedup.Engine.Addresses;
using MountDedup.Engine.Trees;
using MountDedup.Engine.Versions;

namespace MountDedup.Engine.Forgetting;

/// <summary>Finds the paths that only some versions hold. It does not enter a folder that a kept version has unchanged.</summary>
internal static class LostPaths
{
    public static List<byte[]> Find(PageStore pages, StoreState state, IReadOnlySet<int> forgotten)
    {
        ILookup<bool, Extent> tops =
            state.Versions.Values.ToLookup(version => forgotten.Contains(version.Number), version => version.Root.Top.Listing);
        var waiting = new Stack<(byte[] Prefix, HashSet<Extent> Going, HashSet<Extent> Kept)>([([], [.. tops[true]], [.. tops[false]])]);
        var lost = new List<byte[]>();
        while (waiting.TryPop(out var folder))
        {
            // Each state of a folder is a listing of its own, so versions that share one are looked at once.
            IEnumerable<Node> going = folder.Going.Except(folder.Kept)
                .SelectMany(listing => pages.ReadableEntries<byte[], Node>(listing, _ => { }));
            foreach (IGrouping<string, Node> sameName in going.GroupBy(node => Convert.ToHexString(node.Name)))
            {
                byte[] name = sameName.First().Name, path = [.. folder.Prefix, .. name];
                IEnumerable<Node> kept = folder.Kept.Select(listing => TryFind(pages, listing, name)).OfType<Node>();
                if (!kept.Any()) { lost.Add(path); }
                HashSet<Extent> inside = [.. sameName.Select(node => node.Listing).Where(listing => !listing.IsEmpty)];
                if (inside.Count > 0) { waiting.Push(([.. path, (byte)'/'], inside, [.. kept.Select(node => node.Listing)])); }
            }
        }
        lost.Sort(ListingFormat.Instance.Compare);
        return lost;
    }

    private static Node? TryFind(PageStore pages, Extent listing, byte[] name)
    {
        try { return new PagedTree<byte[], Node>(ListingFormat.Instance, pages, listing).TryFind(name, out Node? node) ? node : null; }
        catch (DamagedDataException) { return null; }
    }
}
