using MountDedup.Lab.Indexes;
using MountDedup.Lab.PfcDelta;
using MountDedup.Lab.Reclaiming;
using MountDedup.Lab.Rewriting;

namespace MountDedup.Lab.Systems;

/// <summary>The papers' systems as points in the space of designs.</summary>
internal static class Presets
{
    public static Design Ddfs { get; } = new("ddfs");

    public static Design Cfl { get; } = new("cfl") { Rewrite = new(RewriteKind.Cfl) };

    public static Design Cbr { get; } = new("cbr") { Rewrite = new(RewriteKind.Cbr) };

    public static Design Capping { get; } = new("capping") { Rewrite = new(RewriteKind.Capping) };

    public static Design Har { get; } = new("har") { Rewrite = new(RewriteKind.Har), Reclaim = new(ReclaimKind.ContainerMarkers) };

    public static Design SparseIndexing { get; } = new("sparse-indexing")
    {
        Index = new()
        {
            Exact = false,
            Locality = Locality.Logical,
            Selection = Selection.TopK,
        },
    };

    public static Design ExtremeBinning { get; } = new("extreme-binning")
    {
        Index = new()
        {
            Exact = false,
            Locality = Locality.Logical,
            Segmenting = Segmenting.FileDefined,
            Sampling = Sampling.Minimum,
            SamplingRatio = IndexDesign.OneFeature,
            Selection = Selection.TopAll,
        },
    };

    public static Design Silo { get; } = new("silo")
    {
        Index = new()
        {
            Exact = false,
            Locality = Locality.Logical,
            Segmenting = Segmenting.GroupedFiles,
            Sampling = Sampling.Minimum,
            SamplingRatio = IndexDesign.OneFeature,
            Selection = Selection.TopK,
            SimilarSegments = 1,
            PrefetchSegments = 4,
        },
    };

    public static Design PfcDelta { get; } = new("pfc-delta") { Rewrite = new(RewriteKind.Capping), Delta = new(DeltaKind.Pfc) };

    public static Design SlimStore { get; } = new("slimstore") { Kind = SystemKind.SlimStore };

    public static Design MfDedup { get; } = new("mfdedup") { Kind = SystemKind.MfDedup };

    public static Design MountDedup { get; } = new("mountdedup") { Kind = SystemKind.MountDedup };

    public static Design[] All { get; } =
        [Ddfs, Cfl, Cbr, Capping, Har, SparseIndexing, ExtremeBinning, Silo, PfcDelta, SlimStore, MfDedup, MountDedup];
}
