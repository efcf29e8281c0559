using MountDedup.Lab.Indexes;

namespace MountDedup.Lab.SlimStore;

/// <summary>SLIMSTORE's techniques, each with a switch. The restore cache's memory is the design's own.</summary>
internal sealed record SlimDesign
{
    // A superchunk is held in memory whole.
    private const int MaxSuperchunkChunks = 1024;

    /// <summary>Whether a file under a new name is matched by its samples. Without it, only names are.</summary>
    public bool SimilarFiles { get; init; } = true;

    /// <summary>The entries in one segment of a recipe.</summary>
    public int SegmentEntries { get; init; } = 1024;

    /// <summary>The paper's R: a fingerprint is a sample if this divides it.</summary>
    public int SampleOneIn { get; init; } = 32;

    /// <summary>The segments of the similar file's recipe that are held at once.</summary>
    public int CachedSegments { get; init; } = 64;

    public bool SkipChunking { get; init; } = true;

    public bool Superchunks { get; init; } = true;

    /// <summary>Neighbours are merged once they have been duplicates more often than this.</summary>
    public int MergeThreshold { get; init; } = 5;

    /// <summary>The most chunks in one superchunk.</summary>
    public int SuperchunkChunks { get; init; } = 4;

    /// <summary>Without it, the design's restore algorithm is used.</summary>
    public bool FullVisionCache { get; init; } = true;

    /// <summary>The look-ahead window, as a share of the cache's memory.</summary>
    public int LookAheadPercent { get; init; } = 25;

    /// <summary>Whether a container is read as soon as the window reaches it, and not only when the restore does.</summary>
    public bool Prefetching { get; init; } = true;

    /// <summary>Whether useful chunks that do not fit in memory wait on the local disk. Without it, they are read again.</summary>
    public bool DiskCache { get; init; } = true;

    public bool Compaction { get; init; } = true;

    /// <summary>A container is compacted if the newest version uses less than this share of its chunks.</summary>
    public int SparsePercent { get; init; } = 30;

    public bool ReverseDeduplication { get; init; } = true;

    /// <summary>A container is rewritten once more than this share of its chunks are marked as deleted.</summary>
    public int PurgePercent { get; init; } = 20;

    /// <summary>Without it, forgetting a version frees nothing.</summary>
    public bool VersionCollection { get; init; } = true;

    public void Check()
    {
        Require(SegmentEntries >= 1, "segmentEntries", "at least 1");
        Require(SampleOneIn >= 1, "sampleOneIn", "at least 1");
        Require(CachedSegments >= 1, "cachedSegments", "at least 1");
        Require(SuperchunkChunks is >= 2 and <= MaxSuperchunkChunks, "superchunkChunks", $"from 2 to {MaxSuperchunkChunks}");
        Require(LookAheadPercent <= 100, "lookAheadPercent", "at most 100");
        Require(SparsePercent <= 100, "sparsePercent", "at most 100");
        Require(PurgePercent <= 100, "purgePercent", "at most 100");
    }

    public bool IsSample(Fingerprint id) => id.IsMultipleOf(SampleOneIn);

    private static void Require(bool holds, string parameter, string range)
    {
        if (!holds) { throw new LabException($"slim.{parameter} must be {range}."); }
    }
}
