using MountDedup.Lab.Containers;
using MountDedup.Lab.Systems;

namespace MountDedup.Lab.Rewriting;

internal enum RewriteKind
{
    None,
    Cfl,
    Cbr,
    Capping,
    Har,
}

/// <summary>Sizes count in containers, so that they scale with them. Each parameter is for the kind that its name starts with.</summary>
internal sealed record RewriteDesign(RewriteKind Kind = RewriteKind.None)
{
    /// <summary>Deduplication is selective while the fragmentation level, at best 1, is below this.</summary>
    public double CflRequired { get; init; } = 0.6;

    /// <summary>The shortest run of duplicates that is then left where it is, as a share of a container.</summary>
    public double CflMinRun { get; init; } = 0.03;

    /// <summary>The LRU cache that the level is worked out for.</summary>
    public int CflCacheContainers { get; init; } = 64;

    /// <summary>The stream context: how far it looks ahead.</summary>
    public double CbrWindowContainers { get; init; } = 2.5;

    /// <summary>The least share of its container that the window must leave unused for a chunk to be rewritten.</summary>
    public double CbrMinUtility { get; init; } = 0.7;

    /// <summary>The share of a backup's chunks that may be rewritten. 1 is no limit.</summary>
    public double CbrLimit { get; init; } = 0.05;

    /// <summary>How many old containers a segment may refer to.</summary>
    public int CappingLevel { get; init; } = 20;

    public int CappingSegmentContainers { get; init; } = 5;

    /// <summary>A container is sparse if a backup uses less than this share of it.</summary>
    public double HarThreshold { get; init; } = 0.5;

    /// <summary>The share of a backup's bytes that the next is expected to rewrite at most. 1 is no limit.</summary>
    public double HarLimit { get; init; } = 1;

    public IRewriter Build(ContainerStore containers)
    {
        if (new[] { CflRequired, CflMinRun, CbrMinUtility, CbrLimit, HarThreshold, HarLimit }.Any(share => share is not (>= 0 and <= 1)))
        {
            throw new LabException("cflRequired, cflMinRun, cbrMinUtility, cbrLimit, harThreshold and harLimit are shares, from 0 to 1.");
        }
        if (CflCacheContainers < 1 || CbrWindowContainers is not >= 1 || CappingSegmentContainers < 1)
        {
            throw new LabException("cflCacheContainers, cbrWindowContainers and cappingSegmentContainers must be at least 1.");
        }
        return Kind switch
        {
            RewriteKind.Cfl => new SelectiveDeduplication(containers.ContainerBytes, CflRequired, CflMinRun, CflCacheContainers),
            RewriteKind.Cbr => new ContextBasedRewriting(containers, CbrWindowContainers, CbrMinUtility, CbrLimit),
            RewriteKind.Capping => new Capping(containers, CappingLevel, CappingSegmentContainers),
            RewriteKind.Har => new HistoryAwareRewriting(containers, HarThreshold, HarLimit),
            _ => new NoRewriting(),
        };
    }

    private sealed class NoRewriting : IRewriter
    {
        public IEnumerable<Slot> Mark(IEnumerable<Slot> slots) => slots;
    }
}
