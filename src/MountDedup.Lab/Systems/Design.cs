using MountDedup.Lab.Indexes;
using MountDedup.Lab.Inputs;
using MountDedup.Lab.PfcDelta;
using MountDedup.Lab.Reclaiming;
using MountDedup.Lab.Restoring;
using MountDedup.Lab.Rewriting;
using MountDedup.Lab.SlimStore;

namespace MountDedup.Lab.Systems;

internal enum SystemKind
{
    /// <summary>DeFrame's pipeline.</summary>
    Containers,
    SlimStore,

    /// <summary>The product's engine as the paper has it: its exact filter, full arranging and no delta.</summary>
    MfDedup,
    MountDedup,
}

/// <summary>One point in the space of designs. Every property is a parameter that users can set.</summary>
internal sealed record Design(string Name)
{
    public SystemKind Kind { get; init; }

    public int ContainerBytes { get; init; } = 4 << 20;

    public IndexDesign Index { get; init; } = new();

    public RewriteDesign Rewrite { get; init; } = new();

    public DeltaDesign Delta { get; init; } = new();

    public RestoreDesign Restore { get; init; } = new();

    public ReclaimDesign Reclaim { get; init; } = new();

    public SlimDesign Slim { get; init; } = new();

    public IBackupSystem Build(Cutter cutter) => Kind switch
    {
        SystemKind.Containers => new ContainerSystem(this),
        SystemKind.SlimStore => new SlimSystem(this, cutter),
        _ => new EngineSystem(cutter, asPublished: Kind == SystemKind.MfDedup),
    };
}
