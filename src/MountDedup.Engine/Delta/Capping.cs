using MountDedup.Engine.Format;
using MountDedup.Engine.Packs;
using MountDedup.Engine.Trees;
using MountDedup.Engine.Versions;

namespace MountDedup.Engine.Delta;

/// <summary>Says when reading some extents back would cost more than storing their bytes again does.</summary>
internal static class Capping
{
    public const int SegmentBytes = 1 << 20;

    private const int MinAverageExtentBytes = 6 << 10, MaxBlocksInSegment = 16;

    /// <summary>
    /// Whether up to about a segment of a file is both cut small and spread wide. One dense set of changes, as in a new release's tar,
    /// is only the first. Years of scattered edits are both.
    /// </summary>
    public static bool IsOverSegmentCap(Store store, List<FileExtent> extents, long bytes)
    {
        try { return extents.Count > bytes / MinAverageExtentBytes && CountBlocks(store, extents, []) > MaxBlocksInSegment; }
        catch (DamagedDataException) { return false; }
    }

    /// <summary>Bytes with no address yet do not count.</summary>
    public static int CountBlocks(Store store, List<FileExtent> extents, HashSet<(ObjectId, long)> scratch)
    {
        scratch.Clear();
        StoreState state = store.State;
        foreach (FileExtent extent in extents)
        {
            if (extent.Address < 0) { continue; }
            scratch.Add(store.Map.Find(state, extent.Address) is { Block: var block }
                ? (block.Pack, block.Offset)
                : (default, extent.Address / Block.MaxContentBytes));
        }
        return scratch.Count;
    }
}
