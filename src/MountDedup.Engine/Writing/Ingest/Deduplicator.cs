using System.Runtime.InteropServices;
using MountDedup.Engine.Basics;
using MountDedup.Engine.Format.Trees;
using MountDedup.Engine.Reading.Packs;
using MountDedup.Engine.Writing.Index;
using MountDedup.Engine.Writing.Publishing;

namespace MountDedup.Engine.Writing.Ingest;

/// <summary>
/// Turns the fingerprinted chunks of one file into extents: old addresses for duplicates and for what a base has, and new ones for
/// the rest. For one thread.
/// </summary>
internal sealed class Deduplicator(WritePipeline pipeline, DeltaEncoder encoder)
{
    // New bytes have addresses from here on until they are stored. That happens in one go, so that files written side by side
    // do not interleave chunk by chunk.
    private const long Provisional = long.MinValue / 2;

    private static readonly Pool<Scratch> Scratches = new(() => new Scratch(), 2 * Environment.ProcessorCount);

    /// <summary>Fills an empty list with the extents for a buffer that starts at <paramref name="fileOffset"/>. Holes get none.</summary>
    public void Store(ReadOnlySpan<byte> buffer, ReadOnlySpan<Chunk> chunks, long fileOffset, List<FileExtent> extents)
    {
        Scratch scratch = Scratches.Rent().For(chunks.Length, pipeline.Filter.Retired(buffer.Length));
        Span<IndexPlace> places = CollectionsMarshal.AsSpan(scratch.Places);
        Superchunks.LookUp(pipeline, chunks, places);
        int deltaChunks = 0;
        for (int i = 0, next = 0; i < chunks.Length; i++)
        {
            Chunk chunk = chunks[i];
            long offset = fileOffset + chunks[i].Offset;
            if (chunk.IsHole || TryDuplicate(ref places[i], offset, chunk.Length, scratch, extents)) { continue; }
            if (scratch.New.TryGetValue(chunk.Fingerprint, out long twin))
            {
                scratch.Pieces.Clear();
                FileExtentLists.CopyRange(CollectionsMarshal.AsSpan(extents), twin, twin + chunk.Length, offset - twin, scratch.Pieces);
                scratch.Pieces.ForEach(extents.AddJoined);
                continue;
            }
            while (next < chunks.Length && (next <= i || places[next].Segment is null)) { next++; }
            ReadOnlySpan<byte> bytes = buffer[chunk.Offset..chunk.End];
            Sketch sketch = Sketch.IfSampled(bytes, isFirst: offset == 0);
            if (TryDelta(bytes, offset, sketch, next < chunks.Length ? (places[next], fileOffset + chunks[next].Offset) : default, scratch))
            {
                deltaChunks++;
            }
            AddPieces(fileOffset, scratch, extents);
            // The duplicate before a change is entered again, so that next time it leads to the newest form of what follows it.
            if (i > 0 && places[i - 1].Segment is not null)
            {
                scratch.Entries.Add((new(chunks[i - 1].Fingerprint, chunks[i - 1].Length), fileOffset + chunks[i - 1].Offset));
            }
            scratch.Entries.Add((new(chunk.Fingerprint, chunk.Length, sketch), scratch.New[chunk.Fingerprint] = offset));
        }
        // What has not changed costs nothing, however it lies.
        bool isCapped = scratch.NewBytes > 0 && pipeline.Capping.IsOverSegmentCap(extents, buffer.Length);
        if (isCapped) { TakeAllAsNew(buffer, chunks, fileOffset, scratch, extents); }
        Placement placement = Placement.Shared;
        bool ofLargeFile = fileOffset + buffer.Length >= Block.NarrowBytes;
        if (ofLargeFile) { placement = isCapped ? Placement.Alone : Placement.OfLargeFile; }
        StoreNewBytes(buffer, placement, scratch, extents);
        pipeline.CountDelta(scratch.DeltaBytes);
        Superchunks.Renew(pipeline.Fingerprinter, chunks, places, fileOffset, scratch.Entries);
        if (scratch.Entries.Count > 0)
        {
            pipeline.Index.Add(CollectionsMarshal.AsSpan(scratch.Entries), CollectionsMarshal.AsSpan(extents));
        }
        if (deltaChunks >= 8) { encoder.Prefetch(fileOffset + buffer.Length); }
        Scratches.Return(scratch);
    }

    private static void TakeAllAsNew(
        ReadOnlySpan<byte> buffer, ReadOnlySpan<Chunk> chunks, long fileOffset, Scratch scratch, List<FileExtent> extents)
    {
        extents.Clear();
        scratch.For(chunks.Length, scratch.Retired);
        scratch.Pieces.Clear();
        CollectionsMarshal.AsSpan(scratch.Places).Clear();
        foreach (Chunk chunk in chunks)
        {
            if (chunk.IsHole) { continue; }
            long offset = fileOffset + chunk.Offset;
            scratch.Pieces.Add(new(offset, ChunkDelta.Literal, chunk.Length));
            scratch.Entries.Add(
                (new(chunk.Fingerprint, chunk.Length, Sketch.IfSampled(buffer[chunk.Offset..chunk.End], offset == 0)), offset));
        }
        AddPieces(fileOffset, scratch, extents);
    }

    private static void AddPieces(long fileOffset, Scratch scratch, List<FileExtent> extents)
    {
        foreach (FileExtent piece in scratch.Pieces)
        {
            if (piece.Address != ChunkDelta.Literal)
            {
                extents.AddJoined(piece);
                continue;
            }
            extents.AddJoined(piece with { Address = Provisional + scratch.NewBytes });
            scratch.NewRanges.AddJoined(new Extent(piece.Offset - fileOffset, piece.Length));
            scratch.NewBytes += piece.Length;
        }
    }

    /// <summary>Clears a place that cannot be used.</summary>
    private bool TryDuplicate(ref IndexPlace place, long offset, int length, Scratch scratch, List<FileExtent> extents)
    {
        if (place.Segment is null) { return false; }
        scratch.Pieces.Clear();
        place.Segment.CopyExtents(place.Offset, place.Offset + length, offset - place.Offset, scratch.Pieces);
        if (scratch.Pieces.Count == 0 || !TryPin(scratch.Pieces, scratch.Retired))
        {
            place = default;
            return false;
        }
        foreach (FileExtent piece in scratch.Pieces) { extents.AddJoined(piece); }
        encoder.NoteDuplicate(place, offset, scratch.Pieces[^1]);
        return true;
    }

    /// <summary>Leaves the chunk's pieces in the scratch list either way.</summary>
    private bool TryDelta(ReadOnlySpan<byte> chunk, long offset, Sketch sketch, (IndexPlace, long) nextDuplicate, Scratch scratch)
    {
        bool isDelta = encoder.TryEncode(chunk, offset, sketch, nextDuplicate, scratch.Delta) &&
            TryPin(scratch.Delta.Extents, scratch.Retired);
        scratch.Pieces.Clear();
        if (isDelta)
        {
            scratch.Pieces.AddRange(scratch.Delta.Extents);
            scratch.DeltaBytes += scratch.Delta.MatchedBytes;
        }
        else
        {
            scratch.Pieces.Add(new(offset, ChunkDelta.Literal, chunk.Length));
        }
        return isDelta;
    }

    private bool TryPin(List<FileExtent> pieces, IntervalSet retired)
    {
        foreach (FileExtent piece in pieces)
        {
            if (piece.Address != ChunkDelta.Literal && (retired.Overlaps(piece.Addresses) || !pipeline.Gate.TryPin(piece.Addresses)))
            {
                return false;
            }
        }
        return true;
    }

    private void StoreNewBytes(ReadOnlySpan<byte> buffer, Placement placement, Scratch scratch, List<FileExtent> extents)
    {
        if (scratch.NewBytes == 0) { return; }
        long start = pipeline.Data.Append(buffer, CollectionsMarshal.AsSpan(scratch.NewRanges), placement);
        foreach (ref FileExtent extent in CollectionsMarshal.AsSpan(extents))
        {
            if (extent.Address < 0) { extent = extent with { Address = extent.Address - Provisional + start }; }
        }
    }

    private sealed class Scratch
    {
        public List<IndexPlace> Places { get; } = [];

        public List<FileExtent> Pieces { get; } = [];

        public List<(IndexEntry Entry, long Offset)> Entries { get; } = [];

        /// <summary>The file offsets of the buffer's new chunks, which the index has yet to hear of.</summary>
        public Dictionary<Fingerprint, long> New { get; } = [];

        /// <summary>The parts of the buffer that must be stored.</summary>
        public List<Extent> NewRanges { get; } = [];

        public ChunkDelta Delta { get; } = new();

        public long NewBytes { get; set; }

        public int DeltaBytes { get; set; }

        public IntervalSet Retired { get; private set; } = IntervalSet.Empty;

        public Scratch For(int chunks, IntervalSet retired)
        {
            CollectionsMarshal.SetCount(Places, chunks);
            Entries.Clear();
            New.Clear();
            NewRanges.Clear();
            NewBytes = 0;
            DeltaBytes = 0;
            Retired = retired;
            return this;
        }
    }
}
