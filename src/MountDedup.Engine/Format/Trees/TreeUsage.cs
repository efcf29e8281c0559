using MountDedup.Engine.Basics;
using MountDedup.Engine.Format.Records;

namespace MountDedup.Engine.Format.Trees;

/// <summary>Counts how often trees use each address, of pages and of data alike.</summary>
internal static class TreeUsage
{
    // The pages of a small change are soon needed again, to compare them with the next version's.
    private const int MaxPagesKept = 1024;

    /// <summary>
    /// The counts of what lies under <paramref name="after"/>, less those under <paramref name="before"/>. Pages that both
    /// share are not read, wherever they have moved, so the cost follows the change.
    /// </summary>
    public static IntervalMap Difference(PageStore pages, IEnumerable<Extent> before, IEnumerable<Extent> after, Work? work = null) =>
        IntervalMap.Sum(Walk(pages, before, after, work));

    public static IntervalSet Of(PageStore pages, IEnumerable<Extent> references) =>
        Difference(pages, [], references).Where(count => count > 0);

    private static IEnumerable<(Extent, long)> Walk(PageStore pages, IEnumerable<Extent> before, IEnumerable<Extent> after, Work? work)
    {
        int loaded = 0;
        var weights = new Dictionary<Extent, long>();
        // A page lies above all that it refers to. So the highest one waiting has heard from every page that uses it.
        var highestFirst = new PriorityQueue<Extent, long>();
        IEnumerable<(Extent, long)> references = before.Select(extent => (extent, -1L)).Concat(after.Select(extent => (extent, 1L)));
        while (true)
        {
            foreach ((Extent extent, long weight) in references)
            {
                if (Watermark.SpaceOf(extent.Start) == AddressSpace.Data) { yield return (extent, weight); }
                else if (weights.TryAdd(extent, weight)) { highestFirst.Enqueue(extent, -extent.Start); }
                else { weights[extent] += weight; }
            }
            if (!highestFirst.TryDequeue(out Extent page, out _)) { yield break; }
            work?.Pause();
            weights.Remove(page, out long uses);
            ByteReader.Require(uses is > -Node.MaxId and < Node.MaxId, "A tree page is used more often than a tree has files.");
            if (uses != 0) { yield return (page, uses); }
            references = uses == 0 ? [] : pages.Load(page, keep: ++loaded <= MaxPagesKept).References().Select(extent => (extent, uses));
        }
    }
}
