using MountDedup.Lab.Containers;

namespace MountDedup.Lab.SlimStore;

/// <summary>
/// Where the newest copy of each chunk is, and which copies are marked as deleted. Older recipes are never changed: what they name and
/// is deleted is found here.
/// </summary>
internal sealed class GlobalIndex(ContainerStore containers, Tally tally)
{
    private readonly Dictionary<Fingerprint, int> _newest = [];
    private readonly Dictionary<int, HashSet<Fingerprint>> _deleted = [];

    /// <summary>What is marked as deleted, and still takes space.</summary>
    public long MarkedBytes =>
        _deleted.Sum(marks => containers.Metadata(marks.Key).Sum(chunk => marks.Value.Contains(chunk.Id) ? (long)chunk.Length : 0));

    /// <summary>Returns the copy that was the newest before.</summary>
    public ChunkRef? Add(ChunkRef chunk)
    {
        ChunkRef? older = _newest.TryGetValue(chunk.Id, out int container) ? chunk with { Container = container } : null;
        _newest[chunk.Id] = chunk.Container;
        tally[Work.Updates]++;
        return older;
    }

    public bool IsDeleted(ChunkRef chunk) =>
        !containers.Has(chunk.Container, chunk.Id) || _deleted.GetValueOrDefault(chunk.Container)?.Contains(chunk.Id) == true;

    public ChunkRef Locate(ChunkRef chunk) => IsDeleted(chunk) ? chunk with { Container = _newest[chunk.Id] } : chunk;

    public void MarkDeleted(ChunkRef chunk)
    {
        if (!_deleted.TryGetValue(chunk.Container, out HashSet<Fingerprint>? marks)) { _deleted[chunk.Container] = marks = []; }
        marks.Add(chunk.Id);
    }

    public int[] MarkedOver(int percent) =>
        [.. _deleted.Where(marks => 100L * marks.Value.Count > (long)percent * containers.Metadata(marks.Key).Count)
            .Select(marks => marks.Key)];

    /// <summary>Rewrites a container without its marked chunks, of which it has some.</summary>
    public void Purge(int container)
    {
        HashSet<Fingerprint> marks = _deleted[container];
        tally[Work.PurgeRewrittenBytes] += containers.Shrink(container, id => !marks.Contains(id));
        _deleted.Remove(container);
    }

    /// <summary>Takes the entries of containers that went.</summary>
    public void Drop(IEnumerable<ChunkRef> removed)
    {
        foreach (ChunkRef chunk in removed)
        {
            if (_newest.GetValueOrDefault(chunk.Id, -1) == chunk.Container) { _newest.Remove(chunk.Id); }
            _deleted.Remove(chunk.Container);
        }
    }
}
