using MountDedup.Lab.Containers;

namespace MountDedup.Lab.Restoring;

/// <summary>
/// Lays out the next stretch of the backup as spots, reads the container of the first empty one, and fills every spot that it can from
/// that. A fixed area takes a new stretch once it is all sent. A rolling one moves on by what it has sent after each container.
/// </summary>
internal static class ForwardAssembly
{
    public static IEnumerable<ReadOnlyMemory<byte>> Read(
        IReadOnlyList<ChunkRef> recipe, ContainerStore containers, long areaBytes, bool rolls)
    {
        var emptySpots = new Dictionary<int, List<int>>();
        var filledSpots = new Dictionary<int, byte[]>();
        // The area holds the recipe's entries from start up to end.
        for ((int start, int end, long freeBytes) = (0, 0, areaBytes); start < recipe.Count;)
        {
            bool takesMore = rolls || start == end;
            for (; takesMore && end < recipe.Count && (recipe[end].Length <= freeBytes || start == end); end++)
            {
                int home = recipe[end].Container;
                (emptySpots.TryGetValue(home, out List<int>? spots) ? spots : emptySpots[home] = []).Add(end);
                freeBytes -= recipe[end].Length;
            }

            Container container = containers.Read(recipe[start].Container);
            foreach (int spot in emptySpots[container.Id]) { filledSpots[spot] = container[recipe[spot].Id].ToArray(); }
            emptySpots.Remove(container.Id);

            for (; filledSpots.Remove(start, out byte[]? bytes); start++)
            {
                freeBytes += recipe[start].Length;
                yield return bytes;
            }
        }
    }
}
