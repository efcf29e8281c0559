using MountDedup.Lab.Containers;
using MountDedup.Lab.Reclaiming;

namespace MountDedup.Lab.Indexes;

/// <summary>
/// An exact index's key-value store, which would lie on disk. With logical locality it keeps the container beside the segment, so that a
/// chunk is still found once the recipe of that segment has gone.
/// </summary>
internal sealed class FullTable
{
    private const int BloomFilterBytesPerKey = 1;

    private readonly Dictionary<Fingerprint, (int Container, int? Segment)> _entries = [];

    /// <summary>Only those that the Bloom filter lets through.</summary>
    public long Lookups { get; private set; }

    public long Updates { get; private set; }

    public long MemoryBytes => (long)BloomFilterBytesPerKey * _entries.Count;

    public (int Container, int? Segment)? Find(Fingerprint id)
    {
        if (!_entries.TryGetValue(id, out (int, int?) entry)) { return null; }
        Lookups++;
        return entry;
    }

    public void Set(ChunkRef chunk, int? segment = null) => (_entries[chunk.Id], Updates) = ((chunk.Container, segment), Updates + 1);

    public void Note(Reclaimed reclaimed)
    {
        // An entry that leads to another copy stays as it is, or sweeping would undo a rewrite.
        foreach (ChunkRef chunk in reclaimed.Removed)
        {
            if (!_entries.TryGetValue(chunk.Id, out (int Container, int? Segment) entry) || entry.Container != chunk.Container)
            {
                continue;
            }
            if (reclaimed.Moved.TryGetValue(chunk, out ChunkRef moved)) { Set(moved, entry.Segment); }
            else { _entries.Remove(chunk.Id); }
        }
        foreach (ChunkRef chunk in reclaimed.Moved.Values.Where(chunk => !_entries.ContainsKey(chunk.Id))) { Set(chunk); }
    }
}
