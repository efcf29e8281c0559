using MountDedup.Lab.Containers;

namespace MountDedup.Lab.Reclaiming;

/// <summary>CMA: each container is marked with the last version that used it, and goes whole with that version. Nothing is moved.</summary>
internal sealed class ContainerMarkers(ContainerStore containers) : IReclaimer
{
    private readonly Dictionary<int, int> _lastUsers = [];

    public void EndBackup(int version, IReadOnlyList<ChunkRef> recipe)
    {
        foreach (ChunkRef chunk in recipe) { _lastUsers[chunk.Container] = version; }
    }

    public Reclaimed Reclaim(int forgotten, IEnumerable<ChunkRef[]> kept)
    {
        var removed = new List<ChunkRef>();
        foreach ((int id, _) in _lastUsers.Where(marker => marker.Value <= forgotten).ToArray())
        {
            removed.AddRange(containers.Metadata(id));
            containers.Delete(id);
            _lastUsers.Remove(id);
        }
        return new(removed, new Dictionary<ChunkRef, ChunkRef>());
    }
}
