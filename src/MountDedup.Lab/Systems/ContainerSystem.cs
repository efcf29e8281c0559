using MountDedup.Lab.Containers;
using MountDedup.Lab.Indexes;
using MountDedup.Lab.Inputs;
using MountDedup.Lab.PfcDelta;
using MountDedup.Lab.Reclaiming;
using MountDedup.Lab.Rewriting;

namespace MountDedup.Lab.Systems;

/// <summary>DeFrame's pipeline: segment, deduplicate, mark what is fragmented, filter, perhaps encode, and append to containers.</summary>
internal sealed class ContainerSystem : IBackupSystem
{
    private readonly Design _design;
    private readonly ContainerStore _containers;
    private readonly IFingerprintIndex _index;
    private readonly IRewriter _rewriter;
    private readonly IReclaimer _reclaimer;
    private readonly DeltaStage? _delta;
    private readonly SortedDictionary<int, ChunkRef[]> _recipes = [];
    private int _versions;
    private long _seeks;

    public ContainerSystem(Design design)
    {
        (_design, _containers) = (design, new(design.ContainerBytes));
        (_index, _rewriter, _reclaimer) =
            (design.Index.Build(_containers), design.Rewrite.Build(_containers), design.Reclaim.Build(_containers));
        _delta = design.Delta.Build(_containers, design.Rewrite.Kind);
    }

    public long StoredBytes => _containers.StoredBytes;

    public long IndexBytes => _index.MemoryBytes;

    public IReadOnlyDictionary<string, double> Counters =>
        new Dictionary<string, double>(_delta?.Counters ?? new Dictionary<string, double>()) { [IBackupSystem.RestoreSeeks] = _seeks };

    public StoreCost Store(Backup backup)
    {
        (long lookups, long updates, long rewritten) = (_index.Lookups, _index.Updates, 0);
        var recipe = new List<ChunkRef>(backup.Chunks.Length);
        // The rewriter holds chunks back, so the index runs ahead of what it has been told. This buffer covers the gap.
        var unindexed = new Queue<Slot[]>();
        var inFlight = new Dictionary<Fingerprint, InFlight>();

        foreach (Slot slot in _rewriter.Mark(_index.Segment(backup).SelectMany(Deduplicate)))
        {
            InFlight same = inFlight[slot.Id];
            int? home = same.Written?.Container ??
                (_containers.Has(_containers.OpenId, slot.Id) ? _containers.OpenId : slot.IsFragmented ? null : slot.Found);
            slot.WasWritten = home is null;
            rewritten += slot.WasWritten && slot.IsFragmented ? slot.Length : 0;
            slot.Stored = home is { } container
                ? AsStored(new(slot.Id, container, slot.Length))
                : (same.Written = _delta?.Append(slot) ?? _containers.Append(slot.Id, slot.Source.Read())).Value;
            recipe.Add(slot.Stored);
            if (slot == unindexed.Peek()[^1]) { Index(unindexed.Dequeue()); }
        }
        _containers.Seal();
        _rewriter.EndBackup(recipe);
        _recipes[_versions] = _delta?.EndBackup(recipe) ?? [.. recipe];
        _reclaimer.EndBackup(_versions, _recipes[_versions++]);
        return new(_index.Lookups - lookups, _index.Updates - updates, rewritten);

        Slot[] Deduplicate(Slot[] segment)
        {
            _index.Find(segment);
            foreach (Slot slot in segment)
            {
                // An index is not told of every container that goes.
                if (slot.Found is { } container && !_containers.Has(container, slot.Id)) { slot.Found = null; }
                (inFlight.TryGetValue(slot.Id, out InFlight? same) ? same : inFlight[slot.Id] = new()).Slots++;
            }
            _delta?.Prefetch(segment);
            unindexed.Enqueue(segment);
            return segment;
        }

        void Index(Slot[] segment)
        {
            _index.Update(segment);
            foreach (Slot slot in segment.Where(slot => --inFlight[slot.Id].Slots == 0)) { inFlight.Remove(slot.Id); }
        }
    }

    public RestoreCost Restore(int version, Action<ReadOnlySpan<byte>> output)
    {
        (long reads, long bytes, long seeks) = (_containers.ContainersRead, _containers.BytesRead, _containers.Seeks);
        IEnumerable<ReadOnlyMemory<byte>> entries = _design.Restore.Read(_recipes[version], _containers);
        foreach (ReadOnlyMemory<byte> chunk in _delta?.Table.Decode(_recipes[version], entries) ?? entries) { output(chunk.Span); }
        _seeks = _containers.Seeks - seeks;
        return new(_containers.ContainersRead - reads, _containers.BytesRead - bytes);
    }

    public long ForgetOldest()
    {
        int oldest = _recipes.Keys.First();
        _recipes.Remove(oldest);
        Reclaimed reclaimed = _reclaimer.Reclaim(oldest, _recipes.Values);
        _index.Note(reclaimed);
        _delta?.Note(reclaimed);
        return reclaimed.Moved.Values.Sum(chunk => (long)chunk.Length);
    }

    public void Dispose() => _containers.Dispose();

    private ChunkRef AsStored(ChunkRef chunk) => _delta?.Table.AsStored(chunk) ?? chunk;

    /// <summary>A fingerprint between the index's two looks at it.</summary>
    private sealed class InFlight
    {
        public int Slots { get; set; }

        public ChunkRef? Written { get; set; }
    }
}
