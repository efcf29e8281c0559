using MountDedup.Lab.Containers;
using MountDedup.Lab.Inputs;
using MountDedup.Lab.Reclaiming;
using MountDedup.Lab.Systems;

namespace MountDedup.Lab.Indexes;

/// <summary>EDPL, as in DDFS: every fingerprint leads to its container, and a match prefetches that container's fingerprints.</summary>
internal sealed class ExactPhysicalIndex(IndexDesign design, ContainerStore containers) : IFingerprintIndex
{
    private readonly FullTable _table = new();
    private readonly FingerprintCache _cache = new(design.CacheSlots);

    public long Lookups => _table.Lookups;

    public long Updates => _table.Updates;

    public long MemoryBytes => _table.MemoryBytes;

    public IEnumerable<Slot[]> Segment(Backup backup)
    {
        _cache.Clear();
        return design.Segments(backup);
    }

    public void Find(Slot[] segment)
    {
        foreach (Slot slot in segment) { slot.Found = _cache.Find(slot.Id) ?? LookUp(slot.Id); }
    }

    public void Update(Slot[] segment)
    {
        foreach (Slot slot in segment)
        {
            if (slot.WasWritten) { _table.Set(slot.Stored); }
        }
    }

    public void Note(Reclaimed reclaimed) => _table.Note(reclaimed);

    private int? LookUp(Fingerprint id)
    {
        // The open container is in memory, and still grows.
        if (containers.Has(containers.OpenId, id)) { return containers.OpenId; }
        if (_table.Find(id) is not (int container, _) || !containers.Exists(container)) { return null; }
        _cache.Load(container, containers.Metadata(container));
        return container;
    }
}
