using MountDedup.Engine.Basics;
using MountDedup.Engine.Format.Trees;
using MountDedup.Engine.Writing.Index;

namespace MountDedup.Engine.Writing.Ingest;

/// <summary>
/// Finds bases for the new chunks of one file: what it is overwriting, what its path held before, the neighbours of its duplicates,
/// and chunks with the same super-features. Where that gains nothing, it tries less and less often. For one thread.
/// </summary>
internal sealed class DeltaEncoder(WritePipeline pipeline, IBase own, Func<FileContent?>? findEarlier)
{
    private const int MinChunkBytes = 128, ResyncBytes = 256 << 10, AheadBytes = 2 << 20, ChunksSkippedInDoubt = 64;
    private const int MaxLeadReach = 16 << 20;

    private static readonly TimeSpan ShortestRequest = TimeSpan.FromMilliseconds(2);

    private readonly BaseReader _bases = pipeline.Bases;
    private readonly Backoff _backoff = new(patience: 3, maxSkipped: 1024);
    private readonly List<FileExtent> _scratch = [];
    private Lead? _current, _earlier;
    private (IndexPlace Place, long Offset, FileExtent Last) _duplicate;
    private bool _hasLookedForEarlier, _hasJudgedEarlier, _needsResync;
    private long _prefetchedUntil, _currentOffset;

    /// <summary>Call for each duplicate, with its place and its last extent.</summary>
    public void NoteDuplicate(IndexPlace place, long offset, FileExtent last)
    {
        _current = null;
        _duplicate = (place, offset, last);
        _needsResync = true;
        _backoff.Note(succeeded: true);
    }

    /// <summary>
    /// Says whether <paramref name="delta"/> now holds extents that are worth having. <paramref name="next"/> is the next duplicate.
    /// </summary>
    public bool TryEncode(ReadOnlySpan<byte> chunk, long offset, Sketch sketch, (IndexPlace Place, long Offset) next, ChunkDelta delta)
    {
        if (chunk.Length < MinChunkBytes || !pipeline.Options.Delta || pipeline.BaseWaits?.HasCredit == false) { return false; }
        if (pipeline.BaseWaits is not { } waits) { return Encode(chunk, offset, sketch, next, delta); }
        long start = pipeline.Options.Clock.GetTimestamp();
        bool gains = Encode(chunk, offset, sketch, next, delta);
        TimeSpan spent = pipeline.Options.Clock.GetElapsedTime(start);
        if (spent >= ShortestRequest) { waits.Spend(spent); }
        return gains;
    }

    /// <summary>Starts fetching the base of the bytes from an offset on. Call it where changes are dense.</summary>
    public void Prefetch(long offset)
    {
        if ((_current ?? _earlier ?? NeighboursOf(DuplicateNear(offset), _duplicate.Offset)) is not { } lead) { return; }
        long from = Math.Max(offset, _prefetchedUntil);
        _prefetchedUntil = offset + AheadBytes;
        if (TryCollect(lead.Base, from + lead.Shift, _prefetchedUntil + lead.Shift)) { _bases.Prefetch(_scratch); }
    }

    private static bool IsFresh(Lead? lead) => lead?.Base is NeighbourBase { IsFresh: true };

    private bool Encode(ReadOnlySpan<byte> chunk, long offset, Sketch sketch, (IndexPlace Place, long Offset) next, ChunkDelta delta)
    {
        delta.Reset();

        // After a seek, as in edits in place, the last match says nothing either.
        if (Math.Abs(offset - _currentOffset) > MaxLeadReach) { _current = null; }
        Lead? earlier = Earlier(offset);
        bool looksNearby = _backoff.ShouldTry();

        bool isGood = looksNearby && TryNearby(chunk, offset, earlier, next, delta);
        if (!isGood) { isGood = TrySimilar(chunk, offset, sketch, delta); }
        if (!isGood && looksNearby) { isGood = TryFarther(chunk, offset, delta); }

        bool matchesAThird = 3 * delta.MatchedBytes >= chunk.Length;
        bool gains = isGood || (matchesAThird && !IsFresh(delta.Best));
        if (gains || (looksNearby && delta.HasTried)) { _backoff.Note(gains); }
        if (earlier is not null && looksNearby) { JudgeEarlier(gains); }
        if (!gains)
        {
            if (IsFresh(_current)) { _current = null; }
            return false;
        }

        Follow(delta.Best!.Value, offset);
        return TryClaim(delta.Extents, chunk.Length);
    }

    /// <summary>The leads that cost no look in the index, the likeliest first.</summary>
    private bool TryNearby(ReadOnlySpan<byte> chunk, long offset, Lead? earlier, (IndexPlace Place, long Offset) next, ChunkDelta delta)
    {
        if (delta.Try(_bases, chunk, offset, _current)) { return true; }
        if (delta.Try(_bases, chunk, offset, Overwritten(offset, chunk.Length))) { return true; }
        if (delta.Try(_bases, chunk, offset, earlier)) { return true; }
        if (TryNeighbours(chunk, offset, DuplicateNear(offset), _duplicate.Offset, delta)) { return true; }
        return TryNeighbours(chunk, offset, next.Place, next.Offset, delta);
    }

    private bool TrySimilar(ReadOnlySpan<byte> chunk, long offset, Sketch sketch, ChunkDelta delta) =>
        sketch != default && TryNeighbours(chunk, offset, pipeline.Index.FindSimilar(sketch), offset, delta);

    /// <summary>The most promising lead again, with a wider window.</summary>
    private bool TryFarther(ReadOnlySpan<byte> chunk, long offset, ChunkDelta delta)
    {
        Lead? promising = delta.Best ?? _current;
        if (promising is null || IsFresh(promising)) { return false; }
        return delta.Try(_bases, chunk, offset, promising, ChunkDelta.FarBytes);
    }

    /// <summary>Every gain counts for earlier contents, but a file counts against them only with its first chunk.</summary>
    private void JudgeEarlier(bool gains)
    {
        if (gains || !_hasJudgedEarlier) { pipeline.EarlierContents.Note(gains); }
        _hasJudgedEarlier = true;
    }

    private void Follow(Lead lead, long offset)
    {
        _current = lead;
        _currentOffset = offset;
        if (lead.Base == _earlier?.Base) { _earlier = lead; }
    }

    private bool TryClaim(List<FileExtent> extents, int chunkBytes)
    {
        try
        {
            if (pipeline.Capping.IsOverChunkCap(extents, chunkBytes)) { return false; }
        }
        catch (DamagedDataException)
        {
            return false;
        }

        return pipeline.TryClaimDeltaExtents(extents.Count - 1);
    }

    /// <summary>
    /// Within one version, likeness is mostly the loose kind that compression deals with. So such a base must match well, and those
    /// that do not make the next less likely to be tried.
    /// </summary>
    private bool TryNeighbours(ReadOnlySpan<byte> chunk, long offset, IndexPlace place, long placeOffset, ChunkDelta delta)
    {
        if (NeighboursOf(place, placeOffset) is not { Base: NeighbourBase neighbours } lead) { return false; }
        if (!neighbours.IsFresh) { return delta.Try(_bases, chunk, offset, lead); }
        // They gain too little to be fetched back from afar.
        if (!pipeline.Tuning.TriesFreshBases || !pipeline.FreshBases.ShouldTry()) { return false; }
        bool isGood = delta.Try(_bases, chunk, offset, lead);
        pipeline.FreshBases.Note(isGood);
        return isGood;
    }

    // Far from it, its neighbours say nothing, and the way to them leads through ever more segments.
    private IndexPlace DuplicateNear(long offset) => Math.Abs(offset - _duplicate.Offset) <= 2 * AheadBytes ? _duplicate.Place : default;

    private Lead? NeighboursOf(IndexPlace place, long fileOffset)
    {
        if (place.Segment is null) { return null; }
        _scratch.Clear();
        place.Segment.CopyExtents(place.Offset, place.Offset + 1, 0, _scratch);
        bool isFresh = _scratch is [var first] && _bases.IsFresh(first.Address);
        return new(new NeighbourBase(pipeline.Index, place.Segment, isFresh), place.Offset - fileOffset);
    }

    private Lead? Overwritten(long offset, int length) => TryCollect(own, offset, offset + length) ? new Lead(own, 0) : null;

    private Lead? Earlier(long offset)
    {
        if (!_hasLookedForEarlier)
        {
            _hasLookedForEarlier = true;
            if (findEarlier?.Invoke() is { Size: > 0 } content)
            {
                _earlier = new(new FileBase(from => content.ExtentsAfter(from, pipeline.StoredPages)), 0);
                // After some files that had nothing of their earlier selves, such as encrypted ones, the next is likely the same.
                if (!pipeline.EarlierContents.ShouldTry()) { _backoff.Skip(ChunksSkippedInDoubt); }
            }
        }
        if (_needsResync && _earlier is { } lead) { _earlier = Resync(lead, offset); }
        _needsResync = false;
        return _earlier;
    }

    /// <summary>If the last duplicate is in the earlier content too, that tells how far the content has moved.</summary>
    private Lead Resync(Lead lead, long offset)
    {
        long address = _duplicate.Last.Addresses.End - 1;
        long lastByte = _duplicate.Last.EndOffset - 1;
        if (!TryCollect(lead.Base, offset + lead.Shift - ResyncBytes, offset + lead.Shift + ResyncBytes)) { return lead; }
        long? nearest = null;
        foreach (FileExtent extent in _scratch)
        {
            if (address < extent.Address || address >= extent.Addresses.End) { continue; }
            long shift = extent.Offset + (address - extent.Address) - lastByte;
            if (nearest is null || Math.Abs(shift - lead.Shift) < Math.Abs(nearest.Value - lead.Shift)) { nearest = shift; }
        }
        return lead with { Shift = nearest ?? lead.Shift };
    }

    private bool TryCollect(IBase source, long from, long to)
    {
        _scratch.Clear();
        try { source.CopyExtents(from, to, _scratch); }
        catch (IOException error) when (error is not NewerFormatException) { return false; }
        return _scratch.Count > 0;
    }
}
