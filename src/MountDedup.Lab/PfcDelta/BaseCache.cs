using MountDedup.Lab.Containers;

namespace MountDedup.Lab.PfcDelta;

/// <summary>Prefetched chunks under their super-features. They leave a container at a time, the least recently used first.</summary>
internal sealed class BaseCache(int capacityContainers, Odess odess)
{
    private readonly List<(Container Container, Dictionary<ulong, ChunkRef> Chunks)> _newestFirst = [];

    /// <summary>The paper stores super-features with their chunks. Working them out here gives the same ones, for fewer chunks.</summary>
    public void Add(Container container, IEnumerable<ChunkRef> bases)
    {
        var chunks = new Dictionary<ulong, ChunkRef>();
        foreach (ChunkRef chunk in bases)
        {
            foreach (ulong superFeature in odess.Of(container[chunk.Id].Span)) { chunks[superFeature] = chunk; }
        }
        _newestFirst.Insert(0, (container, chunks));
        if (_newestFirst.Count > capacityContainers) { _newestFirst.RemoveAt(capacityContainers); }
    }

    /// <summary>The first chunk that shares a super-feature.</summary>
    public (ChunkRef Place, ReadOnlyMemory<byte> Bytes)? FindSimilar(ReadOnlySpan<byte> chunk)
    {
        if (_newestFirst.Count == 0) { return null; }
        foreach (ulong superFeature in odess.Of(chunk))
        {
            for (int age = 0; age < _newestFirst.Count; age++)
            {
                (Container container, Dictionary<ulong, ChunkRef> chunks) = _newestFirst[age];
                if (!chunks.TryGetValue(superFeature, out ChunkRef similar)) { continue; }
                _newestFirst.RemoveAt(age);
                _newestFirst.Insert(0, (container, chunks));
                return (similar, container[similar.Id]);
            }
        }
        return null;
    }

    public void Clear() => _newestFirst.Clear();
}
