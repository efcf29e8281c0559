using MountDedup.Lab.Containers;

namespace MountDedup.Lab.Indexes;

internal enum Locality
{
    /// <summary>Fingerprints are prefetched a container at a time.</summary>
    Physical,

    /// <summary>Fingerprints are prefetched a segment of a recipe at a time.</summary>
    Logical,
}

internal enum Selection
{
    /// <summary>Chunk by chunk: what the cache misses is looked up, and a match prefetches its segment.</summary>
    Base,

    /// <summary>The most similar segments are read first, and then only the cache is asked.</summary>
    TopK,

    /// <summary>Top-k, then Base.</summary>
    Mix,

    /// <summary>All segments that share a feature are merged in a bin, which one read fetches.</summary>
    TopAll,
}

/// <summary>DeFrame's space of fingerprint indexes. The default is DDFS.</summary>
internal sealed record IndexDesign
{
    /// <summary>A sampling ratio that leaves uniform and minimum sampling one feature for each segment.</summary>
    public const int OneFeature = int.MaxValue;

    /// <summary>Whether every stored fingerprint is indexed, on disk, or only the sampled features, in memory.</summary>
    public bool Exact { get; init; } = true;

    public Locality Locality { get; init; }

    public Sampling Sampling { get; init; } = Sampling.Random;

    /// <summary>Fingerprints for each feature. An exact logical index leads only its features on to their newest segments.</summary>
    public int SamplingRatio { get; init; } = 128;

    public Segmenting Segmenting { get; init; } = Segmenting.ContentDefined;

    /// <summary>The size of a segment, or its mean.</summary>
    public int SegmentChunks { get; init; } = 1024;

    public Selection Selection { get; init; }

    /// <summary>The k of Top-k and Mix.</summary>
    public int SimilarSegments { get; init; } = 4;

    /// <summary>The paper's p: one read fetches the selected segment and those after it in its recipe, so many in all.</summary>
    public int PrefetchSegments { get; init; } = 1;

    /// <summary>The paper's v: a feature leads to so many of the newest segments that have it.</summary>
    public int SegmentsPerFeature { get; init; } = 1;

    /// <summary>The containers or segments that the cache holds. With none, DDFS is a bare key-value store.</summary>
    public int CacheSlots { get; init; } = 1024;

    public IFingerprintIndex Build(ContainerStore containers)
    {
        if (Flaw() is { } flaw) { throw new LabException(flaw); }
        return (Locality, Selection) switch
        {
            (Locality.Physical, _) => Exact ? new ExactPhysicalIndex(this, containers) : new SampledPhysicalIndex(this, containers),
            (_, Selection.TopAll) => new BinIndex(this, containers),
            _ => new LogicalIndex(this),
        };
    }

    private string? Flaw() => this switch
    {
        { SamplingRatio: < 1 } => "index.samplingRatio must be at least 1.",
        { SegmentChunks: < 1 } => "index.segmentChunks must be at least 1.",
        { SimilarSegments: < 1 } => "index.similarSegments must be at least 1.",
        { PrefetchSegments: < 1 } => "index.prefetchSegments must be at least 1.",
        { SegmentsPerFeature: < 1 } => "index.segmentsPerFeature must be at least 1.",
        { Locality: Locality.Physical } and not { Selection: Selection.Base, PrefetchSegments: 1, SegmentsPerFeature: 1 } =>
            "index.selection, index.prefetchSegments and index.segmentsPerFeature are about segments. Set index.locality=logical.",
        { Exact: true, Selection: Selection.TopK or Selection.TopAll } =>
            "Similarity alone misses some duplicates. Set index.exact=false, or index.selection=mix.",
        { Selection: Selection.TopAll } and not { PrefetchSegments: 1, SegmentsPerFeature: 1 } =>
            "Bins have no order, and a feature has one. With top-all, index.prefetchSegments and index.segmentsPerFeature must be 1.",
        { Selection: Selection.TopAll } or { Exact: true, Locality: Locality.Physical, CacheSlots: 0 } => null,
        _ when CacheSlots < UnitsReadTogether() => $"index.cacheSlots must be at least {UnitsReadTogether()}, to hold what is prefetched.",
        _ => null,
    };

    private long UnitsReadTogether() => (long)PrefetchSegments * (Selection == Selection.Base ? 1 : SimilarSegments);
}
