using MountDedup.Engine.Basics;
using MountDedup.Lab.Containers;
using MountDedup.Lab.Systems;

namespace MountDedup.Lab.Rewriting;

/// <summary>Each segment may refer to only so many old containers: those that hold most of its chunks, the newer first in a tie.</summary>
internal sealed class Capping(ContainerStore containers, int level, int segmentContainers) : IRewriter
{
    public IEnumerable<Slot> Mark(IEnumerable<Slot> slots) =>
        Ahead.Runs(slots, slot => slot.Length, (long)segmentContainers * containers.ContainerBytes).SelectMany(Cap);

    private List<Slot> Cap(List<Slot> segment)
    {
        IEnumerable<IGrouping<int?, Slot>> ranked = segment
            .Where(slot => slot.Found is { } container && container != containers.OpenId)
            .GroupBy(slot => slot.Found)
            .OrderByDescending(held => (held.DistinctBy(slot => slot.Id).Count(), held.Key));
        foreach (Slot slot in ranked.Skip(level).SelectMany(held => held)) { slot.IsFragmented = true; }
        return segment;
    }
}
