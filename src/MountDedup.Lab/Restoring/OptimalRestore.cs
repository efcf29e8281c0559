using MountDedup.Lab.Containers;

namespace MountDedup.Lab.Restoring;

/// <summary>Belady's cache: the recipe tells the future, so it evicts the container whose next use is furthest off.</summary>
internal static class OptimalRestore
{
    public static IEnumerable<ReadOnlyMemory<byte>> Read(IReadOnlyList<ChunkRef> recipe, ContainerStore containers, int slots)
    {
        int[] nextUses = NextUses(recipe);
        var cache = new Dictionary<int, (Container Container, int NextUse)>();
        foreach ((int place, ChunkRef chunk) in recipe.Index())
        {
            if (!cache.Remove(chunk.Container, out (Container Container, int NextUse) used))
            {
                if (cache.Count == slots) { cache.Remove(cache.MaxBy(held => held.Value.NextUse).Key); }
                used.Container = containers.Read(chunk.Container);
            }
            if (nextUses[place] < recipe.Count) { cache[chunk.Container] = (used.Container, nextUses[place]); }
            yield return used.Container[chunk.Id];
        }
    }

    /// <summary>For each entry, the place of the next one in the same container, or the recipe's end.</summary>
    private static int[] NextUses(IReadOnlyList<ChunkRef> recipe)
    {
        int[] nextUses = new int[recipe.Count];
        var later = new Dictionary<int, int>();
        for (int place = recipe.Count - 1; place >= 0; place--)
        {
            nextUses[place] = later.GetValueOrDefault(recipe[place].Container, recipe.Count);
            later[recipe[place].Container] = place;
        }
        return nextUses;
    }
}
