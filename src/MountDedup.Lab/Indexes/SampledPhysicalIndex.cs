using MountDedup.Lab.Containers;
using MountDedup.Lab.Inputs;
using MountDedup.Lab.Reclaiming;
using MountDedup.Lab.Systems;

namespace MountDedup.Lab.Indexes;

/// <summary>NDPL: only each container's features are indexed. Its other chunks are found while a feature has it in the cache.</summary>
internal sealed class SampledPhysicalIndex : IFingerprintIndex
{
    private readonly IndexDesign _design;
    private readonly ContainerStore _containers;
    private readonly FingerprintCache _cache;
    private readonly FeatureTable _features = new(unitsPerFeature: 1);

    public SampledPhysicalIndex(IndexDesign design, ContainerStore containers)
    {
        (_design, _containers, _cache) = (design, containers, new(design.CacheSlots));
        // This takes in the containers that sweeping fills, too.
        containers.Sealed += id => _features.Add(design.Features([.. containers.Metadata(id).Select(chunk => chunk.Id)]), id);
    }

    /// <summary>The reads of containers' metadata.</summary>
    public long Lookups { get; private set; }

    public long Updates => _features.Updates;

    public long MemoryBytes => _features.MemoryBytes;

    public IEnumerable<Slot[]> Segment(Backup backup)
    {
        _cache.Clear();
        return _design.Segments(backup);
    }

    public void Find(Slot[] segment)
    {
        foreach (Slot slot in segment) { slot.Found = _cache.Find(slot.Id) ?? LookUp(slot.Id); }
    }

    /// <summary>A container is sampled when it is sealed, whatever the segments.</summary>
    public void Update(Slot[] segment)
    {
    }

    public void Note(Reclaimed reclaimed) => _features.KeepOnly(_containers.Exists);

    private int? LookUp(Fingerprint id)
    {
        if (_containers.Has(_containers.OpenId, id)) { return _containers.OpenId; }
        if (_features.UnitsOf(id) is not [int container] || !_containers.Exists(container)) { return null; }
        Lookups++;
        _cache.Load(container, _containers.Metadata(container));
        return container;
    }
}
