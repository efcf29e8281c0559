using MountDedup.Lab.Containers;

namespace MountDedup.Lab.Restoring;

/// <summary>Caches whole containers, and evicts the one that was used longest ago.</summary>
internal static class LruRestore
{
    public static IEnumerable<ReadOnlyMemory<byte>> Read(IEnumerable<ChunkRef> recipe, ContainerStore containers, int slots)
    {
        var cache = new Dictionary<int, LinkedListNode<Container>>();
        var byAge = new LinkedList<Container>();
        foreach (ChunkRef chunk in recipe)
        {
            if (cache.TryGetValue(chunk.Container, out LinkedListNode<Container>? used)) { byAge.Remove(used); }
            else
            {
                if (cache.Count == slots && cache.Remove(byAge.First!.Value.Id)) { byAge.RemoveFirst(); }
                used = cache[chunk.Container] = new(containers.Read(chunk.Container));
            }
            byAge.AddLast(used);
            yield return used.Value[chunk.Id];
        }
    }
}
