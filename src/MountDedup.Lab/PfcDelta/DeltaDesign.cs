using MountDedup.Lab.Containers;
using MountDedup.Lab.Rewriting;

namespace MountDedup.Lab.PfcDelta;

internal enum DeltaKind
{
    None,

    /// <summary>Its bases lie beside chunks that are rewritten again and again, so without a rewriter it finds none.</summary>
    Pfc,
}

internal sealed record DeltaDesign(DeltaKind Kind = DeltaKind.None)
{
    /// <summary>With zero, persistent fragmented chunks are counted and nothing is encoded.</summary>
    public int BaseCacheContainers { get; init; } = 16;

    /// <summary>Two chunks are similar if they share any one of so many.</summary>
    public int SuperFeatures { get; init; } = 3;

    /// <summary>Odess takes its features from about one position in so many.</summary>
    public int SampleEvery { get; init; } = 128;

    /// <summary>Without it, the hashing encoder takes every pair.</summary>
    public bool HashLess { get; init; } = true;

    public DeltaStage? Build(ContainerStore containers, RewriteKind rewriter)
    {
        if (Kind == DeltaKind.None) { return null; }
        if (SuperFeatures is < 1 or > Odess.MaxSuperFeatures)
        {
            throw new LabException($"superFeatures must be from 1 to {Odess.MaxSuperFeatures}.");
        }
        if (SampleEvery < 1) { throw new LabException("sampleEvery must be at least 1."); }
        // HAR takes one backup to see that a container is sparse, and rewrites in the next.
        return new(this, containers, new(period: rewriter == RewriteKind.Har ? 2 : 1));
    }
}
