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

    /// <summary>Whether a parameter, or a setting of it, has any bearing on this kind of system.</summary>
    public bool Uses(string parameter) => parameter.Split('.', '=')[0] switch
    {
        "kind" or "containerBytes" => true,
        "restore" => Kind is SystemKind.Containers or SystemKind.SlimStore,
        "slim" => Kind == SystemKind.SlimStore,
        _ => Kind == SystemKind.Containers,
    };

    public IBackupSystem Build(Cutter cutter) => Kind switch
    {
        SystemKind.Containers => new ContainerSystem(this),
        SystemKind.SlimStore => new SlimSystem(this, cutter),
        _ => new EngineSystem(cutter, ContainerBytes, asPublished: Kind == SystemKind.MfDedup),
    };
}
