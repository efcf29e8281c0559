using MountDedup.Lab.Containers;
using MountDedup.Lab.Systems;

namespace MountDedup.Lab.Rewriting;

/// <summary>HAR: a container that one backup uses little of is sparse for the next too, which rewrites what it finds there.</summary>
internal sealed class HistoryAwareRewriting(ContainerStore containers, double threshold, double limit) : IRewriter
{
    private readonly HashSet<int> _sparse = [];

    public IEnumerable<Slot> Mark(IEnumerable<Slot> slots)
    {
        foreach (Slot slot in slots)
        {
            slot.IsFragmented = slot.Found is { } container && _sparse.Contains(container);
            yield return slot;
        }
    }

    public void EndBackup(IReadOnlyList<ChunkRef> recipe)
    {
        _sparse.Clear();
        double allowedBytes = limit * recipe.Sum(chunk => (long)chunk.Length);
        IEnumerable<KeyValuePair<int, int>> uses =
            recipe.Distinct().AggregateBy(chunk => chunk.Container, 0, (bytes, chunk) => bytes + chunk.Length);
        // The limit spares the fullest, which cost most to rewrite and gain least.
        foreach (KeyValuePair<int, int> use in uses.OrderBy(Utilization))
        {
            allowedBytes -= use.Value;
            if (Utilization(use) >= threshold || allowedBytes < 0) { break; }
            _sparse.Add(use.Key);
        }
    }

    private double Utilization(KeyValuePair<int, int> use) => (double)use.Value / containers.SizeOf(use.Key);
}
