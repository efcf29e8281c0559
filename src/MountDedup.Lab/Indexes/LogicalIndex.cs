using MountDedup.Lab.Inputs;
using MountDedup.Lab.Reclaiming;
using MountDedup.Lab.Systems;

namespace MountDedup.Lab.Indexes;

/// <summary>
/// EDLL and NDLL: fingerprints lead to segments of earlier recipes, which do not fragment as containers do. Each new segment takes over
/// its features. An exact index also records the chunks that were written, and leaves the other duplicates with their old segments.
/// </summary>
internal sealed class LogicalIndex(IndexDesign design) : IFingerprintIndex
{
    private readonly FullTable? _table = design.Exact ? new() : null;
    private readonly FeatureTable _features = new(design.SegmentsPerFeature);
    private readonly FingerprintCache _cache = new(design.CacheSlots);
    private readonly RecipeSegments _segments = new();
    private long _reads;

    /// <summary>The requests to the table on disk, or else the reads of recipes.</summary>
    public long Lookups => _table?.Lookups ?? _reads;

    public long Updates => _table?.Updates ?? _features.Updates;

    public long MemoryBytes => _table?.MemoryBytes ?? _features.MemoryBytes;

    public IEnumerable<Slot[]> Segment(Backup backup)
    {
        _cache.Clear();
        _segments.BeginRecipe();
        return design.Segments(backup);
    }

    public void Find(Slot[] segment)
    {
        if (design.Selection != Selection.Base) { PrefetchSimilar(segment); }
        foreach (Slot slot in segment)
        {
            slot.Found = _cache.Find(slot.Id) ?? (design.Selection == Selection.TopK ? null : LookUp(slot.Id));
        }
    }

    public void Update(Slot[] segment)
    {
        int id = _segments.Add(Array.ConvertAll(segment, slot => slot.Stored));
        HashSet<Fingerprint> features = [.. design.Features(segment)];
        _features.Add(features, id);
        if (_table is null) { return; }
        foreach (Slot slot in segment)
        {
            if (features.Remove(slot.Id) || slot.WasWritten) { _table.Set(slot.Stored, id); }
        }
    }

    public void Note(Reclaimed reclaimed)
    {
        _segments.ForgetOldest(reclaimed);
        _features.KeepOnly(_segments.Exists);
        _table?.Note(reclaimed);
    }

    private void PrefetchSimilar(Slot[] segment)
    {
        // An exact index has its features on disk with the rest, so each costs a lookup.
        IEnumerable<Fingerprint> features = design.Features(segment).Where(feature => _table is null || _table.Find(feature) is not null);
        // The most similar goes in last, so that it is evicted last.
        foreach (int id in TopK.Select(features.Select(_features.UnitsOf), design.SimilarSegments).Reverse()) { Prefetch(id); }
    }

    private int? LookUp(Fingerprint id)
    {
        if (_table is not null)
        {
            (int Container, int? Segment)? entry = _table.Find(id);
            if (entry?.Segment is { } segment && _segments.Exists(segment)) { Prefetch(segment); }
            return entry?.Container;
        }
        if (_features.UnitsOf(id) is not [.., int newest]) { return null; }
        Prefetch(newest);
        return _cache.Find(id);
    }

    private void Prefetch(int first)
    {
        if (_cache.Touch(first)) { return; }
        _reads++;
        foreach (int id in _segments.Run(first, design.PrefetchSegments).Reverse()) { _cache.Load(id, _segments[id]); }
    }
}
