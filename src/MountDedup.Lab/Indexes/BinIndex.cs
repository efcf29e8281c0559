using MountDedup.Lab.Containers;
using MountDedup.Lab.Inputs;
using MountDedup.Lab.Reclaiming;
using MountDedup.Lab.Systems;

namespace MountDedup.Lab.Indexes;

/// <summary>
/// Top-all, as in Extreme Binning: a feature leads to a bin on disk with the chunks of every segment that had it. A segment is
/// deduplicated against its own bins alone.
/// </summary>
internal sealed class BinIndex(IndexDesign design, ContainerStore containers) : IFingerprintIndex
{
    private readonly Dictionary<Fingerprint, Dictionary<Fingerprint, ChunkRef>> _bins = [];

    /// <summary>The reads of bins.</summary>
    public long Lookups { get; private set; }

    /// <summary>The writes of bins that changed.</summary>
    public long Updates { get; private set; }

    public long MemoryBytes => (long)FeatureTable.PairBytes * _bins.Count;

    public IEnumerable<Slot[]> Segment(Backup backup) => design.Segments(backup);

    public void Find(Slot[] segment)
    {
        foreach (Fingerprint feature in design.Features(segment))
        {
            if (!_bins.TryGetValue(feature, out Dictionary<Fingerprint, ChunkRef>? bin)) { continue; }
            Lookups++;
            foreach (Slot slot in segment) { slot.Found ??= bin.TryGetValue(slot.Id, out ChunkRef chunk) ? chunk.Container : null; }
        }
    }

    public void Update(Slot[] segment)
    {
        foreach (Fingerprint feature in design.Features(segment))
        {
            if (!_bins.TryGetValue(feature, out Dictionary<Fingerprint, ChunkRef>? bin)) { _bins[feature] = bin = []; }
            bool changed = false;
            foreach (Slot slot in segment.Where(slot => bin.GetValueOrDefault(slot.Id) != slot.Stored))
            {
                (bin[slot.Id], changed) = (slot.Stored, true);
            }
            Updates += changed ? 1 : 0;
        }
    }

    public void Note(Reclaimed reclaimed)
    {
        foreach ((Fingerprint feature, Dictionary<Fingerprint, ChunkRef> bin) in _bins)
        {
            foreach (ChunkRef chunk in bin.Values.Where(chunk => !containers.Exists(chunk.Container)).ToArray())
            {
                if (reclaimed.Moved.TryGetValue(chunk, out ChunkRef moved)) { bin[chunk.Id] = moved; }
                else { bin.Remove(chunk.Id); }
            }
            if (bin.Count == 0) { _bins.Remove(feature); }
        }
    }
}
