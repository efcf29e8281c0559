using MountDedup.Engine.Basics;
using MountDedup.Engine.Format.Heads;
using MountDedup.Engine.Format.Trees;
using MountDedup.Engine.Reading.Files;
using MountDedup.Engine.Writing.Arranging;
using MountDedup.Engine.Writing.Lifetimes;

namespace MountDedup.Engine.Operations.Forget;

/// <summary>
/// What erasing some paths would do. <paramref name="Doomed"/> is their data that nothing else uses. The rest of it stays, in the files
/// of <paramref name="SharedWith"/>. <paramref name="Unseen"/> are paths that no version has, nor staging.
/// </summary>
internal sealed record EraseForecast(
    int[] Versions, bool IsInStaging, byte[][][] Unseen, IntervalSet Doomed, List<byte[]> SharedWith, long SharedBytes, long FreedBytes)
{
    /// <summary>It writes nothing, and needs no lock. Working out the bytes freed reads the whole map, so it can be left out.</summary>
    public static EraseForecast Of(Store store, byte[][][] paths, bool withBytesFreed, Work work) =>
        store.Log.FromNewestState(state => Of(store, state, paths, withBytesFreed, work));

    private static EraseForecast Of(Store store, StoreState state, byte[][][] paths, bool withBytesFreed, Work work)
    {
        var trial = new TrialPages(store);
        var removal = new PathRemoval(trial.Pages, trial.Append, paths);
        var changed = new List<int?>();
        var roots = new List<TreeRoot>();
        work.Begin("Searching versions", state.Versions.Count + 1, WorkUnit.Versions);
        foreach ((int? version, TreeRoot root) in state.Roots)
        {
            work.Pause();
            roots.Add(removal.From(root));
            if (!ReferenceEquals(roots[^1], root)) { changed.Add(version); }
            work.Advance(1);
        }

        work.Begin("Looking for files that share the bytes");
        TreeScan kept = new(trial.Pages, roots), taken = new(trial.Pages, removal.Taken);
        if (kept.LostPages.Count > 0)
        {
            throw new DamagedDataException("Some folders have lost entries, so nothing was erased.") { Remedy = Remedy.Repair };
        }

        IntervalSet data = IntervalSet.Of(taken.Used.Within(Watermark.DataAddresses)), shared = data.Intersect(kept.Used);
        // The trial's pages stand in for the ones that they replace, and take about as much room.
        IntervalSet used = kept.Used.Union(IntervalSet.Of([Watermark.PageAddresses]).Except(taken.Used));
        long freedBytes = withBytesFreed ? BytesFreed(store, state, used) : 0;
        return new(
            [.. changed.OfType<int>()], changed.Contains(null), [.. removal.Unseen], data.Except(shared),
            FilesUsing(shared, trial.Pages, roots, kept), shared.TotalBytes, freedBytes);
    }

    private static long BytesFreed(Store store, StoreState state, IntervalSet used)
    {
        List<PackUsage> packs =
            PackUsage.Survey(store.Map, state, IntervalMap.Of(used, Label.Active), new Categories([]), ArrangeMode.Purge);
        (long inPacks, long inParity) = Forgetter.Price(state, packs, ArrangeMode.Purge, store.Options);
        return Math.Max(0, inPacks + inParity);
    }

    private static List<byte[]> FilesUsing(IntervalSet addresses, PageStore pages, List<TreeRoot> roots, TreeScan scan)
    {
        if (addresses.IsEmpty) { return []; }
        HashSet<Extent> leading = scan.PagesLeadingTo(addresses, _ => false);
        var found = new SortedSet<byte[]>(ByteOrder.Instance);
        var entered = new HashSet<(string Folder, Extent Listing, Extent Links)>();
        foreach (TreeRoot root in roots)
        {
            var tree = new StoredTree(root, pages);
            // Nothing says where the names of a hard-linked file are.
            Extent links = leading.Contains(root.Links) ? root.Links : default;
            for (var waiting = new Stack<(Node Node, byte[] Path)>([(root.Top, [])]); waiting.TryPop(out var folder);)
            {
                bool mayHoldOne = !links.IsEmpty || leading.Contains(folder.Node.Listing);
                if (!mayHoldOne || !entered.Add((Convert.ToBase64String(folder.Path), folder.Node.Listing, links))) { continue; }
                foreach (Node node in tree.List(folder.Node))
                {
                    if (node.IsFolder) { waiting.Push((node, [.. folder.Path, .. node.Name, (byte)'/'])); }
                    else if (node.Content.References().Any(used => leading.Contains(used) || addresses.Overlaps(used)))
                    {
                        found.Add([.. folder.Path, .. node.Name]);
                    }
                }
            }
        }
        return [.. found];
    }

    /// <summary>The store's pages, and new ones that stay in memory, at addresses which no store reaches.</summary>
    private sealed class TrialPages
    {
        private readonly Dictionary<long, byte[]> _added = [];
        private long _nextAddress = Watermark.AddressLimit - (1L << 40);

        public TrialPages(Store store) => Pages = new(
            (address, destination) =>
            {
                if (_added.TryGetValue(address, out byte[]? page)) { page.CopyTo(destination); }
                else { store.Addresses.Read(address, destination); }
            },
            store.Options.PageCacheBytes);

        public PageStore Pages { get; }

        public Extent Append(ReadOnlySpan<byte> page)
        {
            _added[_nextAddress] = page.ToArray();
            return Extent.Between(_nextAddress, _nextAddress += page.Length);
        }
    }
}
