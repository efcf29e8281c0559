namespace MountDedup.Engine.Basics;

/// <summary>An immutable set of addresses, kept as sorted extents that neither touch nor overlap.</summary>
internal sealed class IntervalSet
{
    // Starts at even places and ends at odd ones, strictly ascending.
    private readonly long[] _edges;

    private IntervalSet(long[] edges) => _edges = edges;

    public static IntervalSet Empty { get; } = new([]);

    public bool IsEmpty => _edges.Length == 0;

    public long TotalBytes => Extents.Sum(extent => extent.Length);

    public IEnumerable<Extent> Extents
    {
        get
        {
            for (int i = 0; i < _edges.Length; i += 2) { yield return Extent.Between(_edges[i], _edges[i + 1]); }
        }
    }

    /// <summary>The union of extents that come in any order.</summary>
    public static IntervalSet Of(IEnumerable<Extent> extents) =>
        OfAscending(extents.Where(extent => !extent.IsEmpty).OrderBy(extent => extent.Start));

    /// <summary>The union of extents that are not empty, and come in the order of their starts.</summary>
    public static IntervalSet OfAscending(IEnumerable<Extent> extents)
    {
        var edges = new List<long>();
        foreach (Extent extent in extents)
        {
            if (edges.Count > 0 && extent.Start <= edges[^1]) { edges[^1] = Math.Max(edges[^1], extent.End); }
            else { edges.AddRange(extent.Start, extent.End); }
        }
        return new([.. edges]);
    }

    public bool Overlaps(Extent extent)
    {
        int next = Sorted.CountAtMost(_edges, extent.Start);
        return !extent.IsEmpty && (next % 2 == 1 || (next < _edges.Length && _edges[next] < extent.End));
    }

    public bool SameAs(IntervalSet other) => _edges.AsSpan().SequenceEqual(other._edges);

    /// <summary>The parts of an extent that are in the set.</summary>
    public IEnumerable<Extent> Within(Extent extent)
    {
        for (int i = Sorted.CountAtMost(_edges, extent.Start) & ~1; i < _edges.Length && _edges[i] < extent.End; i += 2)
        {
            yield return Extent.Between(Math.Max(_edges[i], extent.Start), Math.Min(_edges[i + 1], extent.End));
        }
    }

    public IntervalSet Union(IntervalSet other) => Combine(other, static (mine, theirs) => mine || theirs);

    public IntervalSet Intersect(IntervalSet other) => Combine(other, static (mine, theirs) => mine && theirs);

    public IntervalSet Except(IntervalSet other) => Combine(other, static (mine, theirs) => mine && !theirs);

    private IntervalSet Combine(IntervalSet other, Func<bool, bool, bool> keep)
    {
        var edges = new List<long>();
        long[] mine = _edges, theirs = other._edges;
        for (int i = 0, j = 0; i < mine.Length || j < theirs.Length;)
        {
            long edge = Math.Min(i < mine.Length ? mine[i] : long.MaxValue, j < theirs.Length ? theirs[j] : long.MaxValue);
            if (i < mine.Length && mine[i] == edge) { i++; }
            if (j < theirs.Length && theirs[j] == edge) { j++; }
            if (keep(i % 2 == 1, j % 2 == 1) != (edges.Count % 2 == 1)) { edges.Add(edge); }
        }
        return new([.. edges]);
    }
}
