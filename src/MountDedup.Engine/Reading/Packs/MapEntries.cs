using MountDedup.Engine.Basics;

namespace MountDedup.Engine.Reading.Packs;

/// <summary>Merges map entries as streams, so that a large map is never in memory as entries.</summary>
internal static class MapEntries
{
    /// <summary>All the entries by address. Where they overlap, the newer pack wins. It sorts <paramref name="added"/> in place.</summary>
    public static IEnumerable<MapEntry> Overlay(IEnumerable<MapEntry> ascending, MapEntry[] added)
    {
        Array.Sort(added, static (a, b) => a.Range.Start.CompareTo(b.Range.Start));
        return Joined(NewestParts(Interleave(ascending, added)));
    }

    /// <summary>Makes one entry of neighbours that lie in one block.</summary>
    public static IEnumerable<MapEntry> Joined(IEnumerable<MapEntry> entries)
    {
        MapEntry? run = null;
        foreach (MapEntry entry in entries)
        {
            if (run is { } last && last.Block == entry.Block && last.Range.End == entry.Range.Start)
            {
                run = entry with { Range = Extent.Between(last.Range.Start, entry.Range.End) };
                continue;
            }
            if (run is { } finished) { yield return finished; }
            run = entry;
        }
        if (run is { } final) { yield return final; }
    }

    private static IEnumerable<MapEntry> Interleave(IEnumerable<MapEntry> older, MapEntry[] added)
    {
        int next = 0;
        foreach (MapEntry entry in older)
        {
            for (; next < added.Length && added[next].Range.Start < entry.Range.Start; next++) { yield return added[next]; }
            yield return entry;
        }
        for (; next < added.Length; next++) { yield return added[next]; }
    }

    private static IEnumerable<MapEntry> NewestParts(IEnumerable<MapEntry> ascending)
    {
        using IEnumerator<MapEntry> next = ascending.GetEnumerator();
        var open = new PriorityQueue<MapEntry, long>();
        long position = 0;
        for (bool hasNext = next.MoveNext(); hasNext || open.Count > 0;)
        {
            if (open.Count == 0) { position = Math.Max(position, next.Current.Range.Start); }
            for (; hasNext && next.Current.Range.Start <= position; hasNext = next.MoveNext())
            {
                open.Enqueue(next.Current, -next.Current.Block.Pack.Value);
            }
            MapEntry newest = open.Peek();
            long end = Math.Min(newest.Range.End, hasNext ? next.Current.Range.Start : long.MaxValue);
            if (end > position)
            {
                yield return newest with { Range = Extent.Between(position, end) };
                position = end;
            }
            if (newest.Range.End <= position) { open.Dequeue(); }
        }
    }
}
