namespace MountDedup.Engine.Basics;

/// <summary>A run of addresses. Every byte that the store accepts gets the next address, and no address is used twice.</summary>
internal readonly record struct Extent(long Start, long Length)
{
    public long End => Start + Length;

    public bool IsEmpty => Length == 0;

    public static Extent Between(long start, long end) => new(start, end - start);

    public override string ToString() => $"[{Start}, {End})";
}

internal static class ExtentLists
{
    /// <summary>Adds an extent at the end, joining it to the last one where they touch.</summary>
    public static void AddJoined(this List<Extent> extents, Extent extent)
    {
        if (extents.Count > 0 && extents[^1].End == extent.Start) { extents[^1] = Extent.Between(extents[^1].Start, extent.End); }
        else { extents.Add(extent); }
    }
}
