using MountDedup.Lab.Inputs;
using MountDedup.Lab.Reclaiming;
using MountDedup.Lab.Systems;

namespace MountDedup.Lab.Indexes;

/// <summary>Says which chunks are stored, and where. It may miss some, and may name a container that has gone.</summary>
internal interface IFingerprintIndex
{
    /// <summary>Random reads so far. As in DeFrame, asking for a fingerprint that is not there is free: a Bloom filter answers.</summary>
    long Lookups { get; }

    long Updates { get; }

    /// <summary>What it would keep in memory, apart from its cache.</summary>
    long MemoryBytes { get; }

    /// <summary>Divides a backup into segments, of which none is empty.</summary>
    IEnumerable<Slot[]> Segment(Backup backup);

    /// <summary>Sets <see cref="Slot.Found"/>.</summary>
    void Find(Slot[] segment);

    /// <summary>Called for each segment in order once it is stored, which may be after later ones were looked up.</summary>
    void Update(Slot[] segment);

    void Note(Reclaimed reclaimed);
}
