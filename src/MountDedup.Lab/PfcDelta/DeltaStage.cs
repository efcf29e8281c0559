using MountDedup.Engine.Writing.Ingest;
using MountDedup.Lab.Containers;
using MountDedup.Lab.Reclaiming;
using MountDedup.Lab.Systems;

namespace MountDedup.Lab.PfcDelta;

/// <summary>
/// PFC-delta. The chunks around a persistent fragmented chunk differ from one backup to the next only in their headers. So a container
/// that holds one is read whole when deduplication comes to it, and what is written next is encoded against its chunks.
/// </summary>
internal sealed class DeltaStage(DeltaDesign design, ContainerStore containers, PersistentFragments fragments)
{
    public const string RewrittenChunks = "rewrittenChunks", DeclaredPfcs = "declaredPfcs", RepeatedRewrites = "repeatedRewrites",
        PrefetchedContainers = "prefetchedContainers", Deltas = "deltas", HashLessDeltas = "hashLessDeltas",
        NeededContainers = "neededContainers", NeededOnlyForBases = "neededOnlyForBases";

    private readonly BaseCache _bases = new(design.BaseCacheContainers, new(design.SuperFeatures, design.SampleEvery));
    private readonly DeltaMatcher _matcher = new();
    private long _prefetched, _deltas, _hashLess, _needed, _onlyForBases;

    public DeltaTable Table { get; } = new(containers);

    public IReadOnlyDictionary<string, double> Counters => new Dictionary<string, double>
    {
        [RewrittenChunks] = fragments.Rewritten,
        [DeclaredPfcs] = fragments.Declared,
        [RepeatedRewrites] = fragments.Repeated,
        [PrefetchedContainers] = _prefetched,
        [Deltas] = _deltas,
        [HashLessDeltas] = _hashLess,
        [NeededContainers] = _needed,
        [NeededOnlyForBases] = _onlyForBases,
    };

    /// <summary>Follows the index's look at a segment. A delta that cannot be decoded any more is no duplicate.</summary>
    public void Prefetch(Slot[] segment)
    {
        foreach (Slot slot in segment)
        {
            if (slot.Found is not { } container) { continue; }
            slot.FoundLength = Table.AsStored(new(slot.Id, container, slot.Length)).Length;
            if (Table.HasLostBase(slot.Id, container)) { slot.Found = null; }
            if (design.BaseCacheContainers == 0 || !fragments.TakeForPrefetch(container)) { continue; }
            _bases.Add(containers.Read(container), containers.Metadata(container).Where(chunk => !Table.IsDelta(chunk)));
            _prefetched++;
        }
    }

    /// <summary>Stores a unique or fragmented chunk.</summary>
    public ChunkRef Append(Slot slot)
    {
        byte[] chunk = slot.Source.Read();
        ChunkRef stored = AppendDelta(slot.Id, chunk) ?? containers.Append(slot.Id, chunk);
        if (slot is { IsFragmented: true, Found: { } from }) { fragments.NoteRewrite(from, stored); }
        return stored;
    }

    /// <summary>Returns all that a restore of the backup must fetch.</summary>
    public ChunkRef[] EndBackup(IReadOnlyList<ChunkRef> chunks)
    {
        fragments.EndBackup();
        _bases.Clear();
        ChunkRef[] recipe = Table.WithBases(chunks);
        int needed = CountContainers(recipe);
        _needed += needed;
        _onlyForBases += needed - CountContainers(chunks);
        return recipe;
    }

    public void Note(Reclaimed reclaimed)
    {
        fragments.Note(reclaimed);
        Table.Note(reclaimed);
    }

    private static int CountContainers(IEnumerable<ChunkRef> chunks) => chunks.DistinctBy(chunk => chunk.Container).Count();

    private ChunkRef? AppendDelta(Fingerprint id, byte[] chunk)
    {
        if (_bases.FindSimilar(chunk) is not var (place, basis)) { return null; }
        bool isHashLess = design.HashLess && HashLessEncoder.IsUnshifted(chunk, basis.Span);
        if (!isHashLess) { _matcher.Find(chunk, basis.Span, expectedStart: 0); }
        ReadOnlySpan<byte> delta = Instructions.Encode(chunk, isHashLess ? HashLessEncoder.Find(chunk, basis.Span) : _matcher.Matches);
        if (delta.Length >= chunk.Length) { return null; }
        (_deltas, _hashLess) = (_deltas + 1, _hashLess + (isHashLess ? 1 : 0));
        ChunkRef stored = containers.Append(id, delta);
        Table.Add(stored, place);
        return stored;
    }
}
