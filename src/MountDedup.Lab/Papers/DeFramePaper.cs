using MountDedup.Lab.Indexes;
using MountDedup.Lab.Inputs;
using MountDedup.Lab.Measuring;
using MountDedup.Lab.Restoring;
using MountDedup.Lab.Rewriting;
using MountDedup.Lab.Systems;

namespace MountDedup.Lab.Papers;

/// <summary>
/// The runs behind DeFrame's eight findings. Chunks are a sixteenth of the paper's, so containers and segments keep its 1,024 chunks and
/// the sampling ratios are its own. The tree stands for its Kernel, and the image, which has self-reference, for its VMDK.
/// </summary>
internal sealed class DeFramePaper(Notebook notebook)
{
    public const string Name = "deframe";
    public const int ChunkBytes = 256;

    private const int ContainerBytes = 1024 * ChunkBytes, MeanFileBytes = 3 * ChunkBytes;
    private const int AgedVersions = 90, Versions = 50, RestoreEvery = 10;

    private int TreeBytes => notebook.Scale(6 << 20, 24 << 20);

    private IndexDesign Edpl => new() { CacheSlots = notebook.Scale(256, 1024) };

    private IndexDesign Edll => Edpl with { Locality = Locality.Logical, SamplingRatio = 256 };

    private IndexDesign Ndpl => Edpl with { Exact = false, Sampling = Sampling.Uniform };

    private IndexDesign Ndll => Edpl with { Exact = false, Locality = Locality.Logical };

    private IndexDesign Top4 => Ndll with { Selection = Selection.TopK, SimilarSegments = 4 };

    public static void Run(Notebook notebook)
    {
        var paper = new DeFramePaper(notebook);
        AgedTrials aged = paper.Age();
        NearExactTrials tree = paper.Sample(notebook.InPlaceOf(paper.Tree(Versions)));
        Workload disk = notebook.InPlaceOf(DiskImage.Workload(notebook.Scale(12 << 20, 48 << 20), Versions));
        NearExactTrials image = disk.Name == tree.Workload ? tree : paper.Sample(disk);
        (RestoreTrials plain, RestoreTrials rewritten) = paper.Restore();
        notebook.Claims.AddRange(
        [
            DeFrameFindings.LogicalLocalityLasts(aged),
            DeFrameFindings.UniformSamplingWins(tree, image),
            DeFrameFindings.SelfReferenceMisleads(tree, image),
            DeFrameFindings.BaseSuffices(tree),
            DeFrameFindings.SimilarityIsNeeded(image),
            DeFrameFindings.RewritingSustainsEdpl(aged),
            DeFrameFindings.RestoreDependsOnRewriting(plain, rewritten),
            DeFrameFindings.NearExactSavesNoMoney(tree, image),
        ]);
    }

    private static Design Of(string name, IndexDesign index, RewriteKind rewrite = RewriteKind.None) =>
        new(name) { ContainerBytes = ContainerBytes, Index = index, Rewrite = new(rewrite) };

    private Workload Tree(int versions) => FileTree.Workload(TreeBytes, versions, MeanFileBytes);

    private Trial[] Compare(string title, Workload workload, Schedule schedule, params Design[] designs) =>
        notebook.Compare($"DeFrame: {title}", workload with { ChunkBytes = ChunkBytes }, schedule, designs);

    private AgedTrials Age()
    {
        Trial[] trials = Compare(
            "indexes as a store ages, with and without rewriting", Tree(AgedVersions), new(),
            Of("edpl", Edpl), Of("edll", Edll), Of("edll, unsampled", Edll with { SamplingRatio = 1 }),
            Of("har, edpl", Edpl, RewriteKind.Har), Of("har, edll", Edll, RewriteKind.Har),
            Of("har, ndpl", Ndpl, RewriteKind.Har), Of("har, ndll", Top4 with { PrefetchSegments = 4 }, RewriteKind.Har),
            Of("har, no cache", Edpl with { CacheSlots = 0 }, RewriteKind.Har));
        return new(trials[0], trials[1], trials[2], trials[3], trials[4..7], trials[7]);
    }

    private NearExactTrials Sample(Workload workload)
    {
        Trial[] physical = Compare(
            $"near-exact indexes with physical locality, on the {workload.Name}", workload, new(),
            Of("exact", Edpl), Of("uniform", Ndpl), Of("random", Ndpl with { Sampling = Sampling.Random }),
            Of("uniform, small cache", Ndpl with { CacheSlots = Ndpl.CacheSlots / 16 }));
        Trial[] logical = Compare(
            $"near-exact indexes with logical locality, on the {workload.Name}", workload, new(),
            Of("base", Ndll), Of("base, prefetch 4", Ndll with { PrefetchSegments = 4 }),
            Of("top-1", Top4 with { SimilarSegments = 1 }), Of("top-4", Top4), Of("top-4, prefetch 4", Top4 with { PrefetchSegments = 4 }));
        return new(
            workload.Name, physical[0], physical[1], physical[2], physical[3], logical[0], logical[1], logical[2], logical[3], logical[4]);
    }

    private (RestoreTrials Plain, RestoreTrials Rewritten) Restore()
    {
        // The paper's 32 containers are about a third of one Kernel backup.
        Design[] Algorithms(string prefix, RewriteKind rewrite) =>
        [
            Of($"{prefix}lru", Edpl, rewrite) with { Restore = new(RestoreKind.Lru, TreeBytes / 3) },
            Of($"{prefix}optimal", Edpl, rewrite) with { Restore = new(RestoreKind.Optimal, TreeBytes / 3) },
            Of($"{prefix}assembly", Edpl, rewrite) with { Restore = new(RestoreKind.RollingAssembly, TreeBytes / 3) },
        ];
        Trial[] trials = Compare(
            "restore algorithms, with and without rewriting", Tree(AgedVersions), new(RestoreEvery: RestoreEvery),
            [.. Algorithms("", RewriteKind.None), .. Algorithms("har, ", RewriteKind.Har)]);
        return (new(trials[0], trials[1], trials[2]), new(trials[3], trials[4], trials[5]));
    }
}
