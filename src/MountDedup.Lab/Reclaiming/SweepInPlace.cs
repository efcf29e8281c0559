using MountDedup.Lab.Containers;

namespace MountDedup.Lab.Reclaiming;

/// <summary>
/// The capping paper's deletion: dead chunks are cut out of their containers, and small containers are never merged. No chunk changes its
/// container, so none counts as moved, and a backup stays as fragmented as it was.
/// </summary>
internal sealed class SweepInPlace(ContainerStore containers) : IReclaimer
{
    private readonly Dictionary<ChunkRef, int> _lastUsers = [];

    public void EndBackup(int version, IReadOnlyList<ChunkRef> recipe)
    {
        foreach (ChunkRef chunk in recipe) { _lastUsers[chunk] = version; }
    }

    public Reclaimed Reclaim(int forgotten, IEnumerable<ChunkRef[]> kept)
    {
        var dead = new List<ChunkRef>();
        foreach ((ChunkRef chunk, int lastUser) in _lastUsers)
        {
            if (lastUser <= forgotten && _lastUsers.Remove(chunk)) { dead.Add(chunk); }
        }
        foreach (IGrouping<int, Fingerprint> lost in dead.GroupBy(chunk => chunk.Container, chunk => chunk.Id))
        {
            HashSet<Fingerprint> ids = [.. lost];
            if (ids.Count == containers.Metadata(lost.Key).Count) { containers.Delete(lost.Key); }
            else { containers.Shrink(lost.Key, id => !ids.Contains(id)); }
        }
        return new(dead, new Dictionary<ChunkRef, ChunkRef>());
    }
}
