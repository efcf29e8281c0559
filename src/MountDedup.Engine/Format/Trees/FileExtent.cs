using MountDedup.Engine.Basics;

namespace MountDedup.Engine.Format.Trees;

/// <summary>Says that the file's bytes from <paramref name="Offset"/> on are those at <paramref name="Address"/>.</summary>
internal readonly record struct FileExtent(long Offset, long Address, long Length)
{
    public long EndOffset => Offset + Length;

    public Extent Addresses => new(Address, Length);

    /// <summary>Whether another goes on from it, in the file and in the store.</summary>
    public bool IsContinuedBy(FileExtent next) => EndOffset == next.Offset && Address + Length == next.Address;

    /// <summary>The part that lies between two file offsets, which must overlap it.</summary>
    public FileExtent Clip(long from, long to)
    {
        long start = Math.Max(from, Offset);
        return new(start, Address + (start - Offset), Math.Min(to, EndOffset) - start);
    }
}

internal static class FileExtentLists
{
    /// <summary>Adds an extent at the end, joining it to the last one if it goes on from it.</summary>
    public static void AddJoined(this List<FileExtent> extents, FileExtent extent)
    {
        if (extents is [.., var last] && last.IsContinuedBy(extent)) { extents[^1] = last with { Length = last.Length + extent.Length }; }
        else { extents.Add(extent); }
    }

    /// <summary>Those of some ascending extents that overlap a range of offsets. The first and the last may reach beyond it.</summary>
    public static ReadOnlySpan<FileExtent> Within(ReadOnlySpan<FileExtent> extents, long from, long to)
    {
        extents = from < to ? extents[Sorted.CountAtMost(extents, from, static extent => extent.EndOffset)..] : [];
        int count = 0;
        while (count < extents.Length && extents[count].Offset < to) { count++; }
        return extents[..count];
    }

    /// <summary>
    /// Adds the parts of ascending extents that lie in a range to a list, with their offsets moved by <paramref name="shift"/>.
    /// </summary>
    public static void CopyRange(ReadOnlySpan<FileExtent> extents, long from, long to, long shift, List<FileExtent> into)
    {
        foreach (FileExtent extent in Within(extents, from, to))
        {
            FileExtent part = extent.Clip(from, to);
            into.Add(part with { Offset = part.Offset + shift });
        }
    }
}
