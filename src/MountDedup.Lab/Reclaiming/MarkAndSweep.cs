using MountDedup.Lab.Containers;

namespace MountDedup.Lab.Reclaiming;

/// <summary>Marks every chunk that a kept recipe names, and copies the marked ones out of each container that has any other.</summary>
internal sealed class MarkAndSweep(ContainerStore containers) : IReclaimer
{
    public Reclaimed Reclaim(int forgotten, IEnumerable<ChunkRef[]> kept)
    {
        HashSet<ChunkRef> marked = [.. kept.SelectMany(recipe => recipe)];
        (List<ChunkRef> removed, Dictionary<ChunkRef, ChunkRef> moved) = ([], []);
        foreach (int id in containers.Ids.Where(id => !containers.Metadata(id).All(marked.Contains)).ToArray())
        {
            Container? container = null;
            foreach (ChunkRef chunk in containers.Metadata(id).Where(marked.Contains))
            {
                moved[chunk] = containers.Append(chunk.Id, (container ??= containers.Read(id))[chunk.Id].Span);
            }
            removed.AddRange(containers.Metadata(id));
            containers.Delete(id);
        }
        containers.Seal();
        foreach (ChunkRef[] recipe in moved.Count > 0 ? kept : [])
        {
            foreach (ref ChunkRef chunk in recipe.AsSpan()) { chunk = containers.Exists(chunk.Container) ? chunk : moved[chunk]; }
        }
        return new(removed, moved);
    }
}
