using MountDedup.Engine.Basics;

namespace MountDedup.Engine.Format.Trees;

/// <summary>Finds the names of hard-linked nodes, which nothing lists.</summary>
internal static class LinkedNames
{
    /// <summary>
    /// The paths, by id, of nodes that were not linked in <paramref name="earlier"/>. No page of that tree can name them, so it reads
    /// only what differs, and only until it has all their names.
    /// </summary>
    public static Dictionary<long, List<List<byte[]>>> Find(PageStore pages, TreeRoot? earlier, TreeRoot root, List<Node> nodes)
    {
        try
        {
            return Find(pages, earlier?.Top.Listing ?? default, root.Top.Listing, nodes);
        }
        catch (DamagedDataException) when (earlier is not null)
        {
            return Find(pages, default(Extent), root.Top.Listing, nodes);
        }
    }

    private static Dictionary<long, List<List<byte[]>>> Find(PageStore pages, Extent earlierListing, Extent listing, List<Node> nodes)
    {
        Dictionary<long, List<List<byte[]>>> paths = nodes.ToDictionary(node => node.Id, _ => new List<List<byte[]>>());
        long missing = nodes.Sum(node => (long)node.LinkCount);
        var waiting = new Queue<(Step? Path, Extent Earlier, Extent Listing)>([(null, earlierListing, listing)]);
        while (missing > 0 && waiting.TryDequeue(out var folder))
        {
            foreach ((Node? old, Node? entry) in UnsharedPages.Pairs(pages, folder.Earlier, folder.Listing))
            {
                if (entry is null) { continue; }

                if (entry.IsFolder) { waiting.Enqueue((new(folder.Path, entry.Name), old?.Listing ?? default, entry.Listing)); }
                else if (paths.TryGetValue(entry.Id, out List<List<byte[]>>? found))
                {
                    found.Add(new Step(folder.Path, entry.Name).FromTop());
                    missing--;
                }
            }
        }

        return paths;
    }

    private sealed class Step(Step? above, byte[] name)
    {
        private Step? Above => above;

        private byte[] Name => name;

        public List<byte[]> FromTop()
        {
            List<byte[]> names = [];
            for (Step? at = this; at is not null; at = at.Above) { names.Add(at.Name); }

            names.Reverse();
            return names;
        }
    }
}
