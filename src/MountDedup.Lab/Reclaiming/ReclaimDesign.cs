using MountDedup.Lab.Containers;

namespace MountDedup.Lab.Reclaiming;

internal enum ReclaimKind
{
    MarkAndSweep,
    ContainerMarkers,
    SweepInPlace,
}

internal sealed record ReclaimDesign(ReclaimKind Kind = ReclaimKind.MarkAndSweep)
{
    public IReclaimer Build(ContainerStore containers) => Kind switch
    {
        ReclaimKind.MarkAndSweep => new MarkAndSweep(containers),
        ReclaimKind.SweepInPlace => new SweepInPlace(containers),
        _ => new ContainerMarkers(containers),
    };
}
