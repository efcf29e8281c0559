using MountDedup.Engine.Basics;
using MountDedup.Engine.Format.Heads;
using MountDedup.Engine.Format.Records;
using MountDedup.Engine.Format.Trees;
using MountDedup.Engine.Reading.Packs;

namespace MountDedup.Engine.Writing.Ingest;

/// <summary>Says when reading some extents back would cost more than storing their bytes again does.</summary>
internal sealed class Capping(HeadLog log, AddressMap map)
{
    public const int SegmentBytes = 1 << 20;

    /// <summary>A shredded chunk may get under the cap by giving up its matches that are shorter than this.</summary>
    public const int MinMatchBytesIfShredded = 2 * MinAverageBytesInChunk;

    private const int MaxExtentsInCell = 4;
    private const int MinAverageBytesInChunk = 256, MaxBlocksInChunk = 4, ChunkBytesForAnotherBlock = 16 << 10;
    private const int MinAverageBytesInSegment = 5 << 10, MaxBlocksInSegment = 16;

    /// <summary>For one cell of a file that is edited in place.</summary>
    public static bool IsOverCellCap(List<FileExtent> extents) => extents.Count > MaxExtentsInCell;

    public static bool IsShredded(List<FileExtent> extents, int chunkBytes) =>
        extents.Count > 1 && extents.Count * MinAverageBytesInChunk > chunkBytes;

    public bool IsOverChunkCap(List<FileExtent> extents, int chunkBytes) =>
        IsShredded(extents, chunkBytes) || DrawsOnMoreThan(MaxBlocksInChunk + (chunkBytes / ChunkBytesForAnotherBlock), extents);

    /// <summary>
    /// Whether up to about a segment of a file is both cut small and spread wide. One dense set of changes, as in a new release's tar,
    /// is only the first. Years of scattered edits are both.
    /// </summary>
    public bool IsOverSegmentCap(List<FileExtent> extents, long bytes)
    {
        try { return extents.Count > bytes / MinAverageBytesInSegment && DrawsOnMoreThan(MaxBlocksInSegment, extents); }
        catch (DamagedDataException) { return false; }
    }

    /// <summary>With a margin, since a segment that is written afresh is judged again, by slightly other extents.</summary>
    public bool IsWellOverSegmentCap(List<FileExtent> extents) =>
        IsOverSegmentCap(extents, SegmentBytes + (SegmentBytes / 8));

    /// <summary>Bytes with no address yet do not count.</summary>
    private bool DrawsOnMoreThan(int blocks, List<FileExtent> extents) =>
        extents.Count > blocks && Moves.Follow(log.State, log.NewerThan, DrawsOnMoreThan, blocks, extents);

    private bool DrawsOnMoreThan(StoreState state, int blocks, List<FileExtent> extents)
    {
        Span<(ObjectId, long)> seen = stackalloc (ObjectId, long)[blocks];
        int count = 0;
        foreach (FileExtent extent in extents)
        {
            if (extent.Address < 0) { continue; }
            (ObjectId, long) key = map.Find(state, extent.Address) is { Block: var block }
                ? (block.Pack, block.Offset)
                : (default, extent.Address / Block.NarrowBytes);
            if (seen[..count].Contains(key)) { continue; }
            if (count == blocks) { return true; }
            seen[count++] = key;
        }
        return false;
    }
}
