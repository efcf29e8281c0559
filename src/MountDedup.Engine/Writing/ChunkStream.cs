using System.Runtime.InteropServices;
using MountDedup.Engine.Chunking;
using MountDedup.Engine.Dedup;
using MountDedup.Engine.Delta;
using MountDedup.Engine.Format;
using MountDedup.Engine.Support;
using MountDedup.Engine.Trees;

namespace MountDedup.Engine.Writing;

/// <summary>
/// Takes runs of a file's bytes into its recipe. It cuts them in batches, has workers fingerprint the batches, and
/// deduplicates them in order. A call that fails has lost nothing, and can be repeated.
/// </summary>
internal sealed class ChunkStream(WritePipeline pipeline, RecipeEditor recipe, long position, Func<FileContent?>? findEarlier)
{
    private const int BatchBytes = 1 << 20;

    private static readonly Pool<Batch> Batches = new(() => new Batch(), 4 + (2 * Environment.ProcessorCount));

    private readonly Queue<Batch> _cut = new();
    private readonly SkipChunker _chunker = new(pipeline.Chunker, pipeline.Fingerprinter, pipeline.Index);
    private readonly Deduplicator _deduplicator = new(pipeline, new DeltaEncoder(pipeline, new FileBase(recipe.After), findEarlier));
    private Batch? _open;

    /// <summary>The offset at which the current run goes on.</summary>
    public long Position { get; private set; } = position;

    /// <summary>The bytes from here to <see cref="Position"/> are not in the recipe yet.</summary>
    public long SettledUntil => _cut.TryPeek(out Batch? oldest) ? oldest.FileOffset : _open?.FileOffset ?? Position;

    /// <summary>Takes at most one piece. At any offset but <see cref="Position"/> it starts a new run.</summary>
    public void Append(long offset, ReadOnlySpan<byte> bytes)
    {
        if (offset != Position) { Settle(); }
        if (_open is { Length: >= BatchBytes })
        {
            while (_cut.Count >= pipeline.Store.Options.Workers) { StoreOldest(); }
            Batch full = CutOpenBatch(atEnd: false);
            full.Fingerprinting = pipeline.Store.Options.Start(() => Fingerprint(full));
        }
        _open ??= Rent(offset);
        _open.Add(bytes);
        Position = offset + bytes.Length;
    }

    /// <summary>Cuts the last chunk and brings the recipe up to date.</summary>
    public void Settle()
    {
        if (_open is not null) { Fingerprint(CutOpenBatch(atEnd: true)); }
        while (_cut.Count > 0) { StoreOldest(); }
    }

    /// <summary>Drops what is not settled.</summary>
    public void Discard()
    {
        if (_open is not null) { _cut.Enqueue(_open); }
        _open = null;
        while (_cut.TryDequeue(out Batch? batch)) { Return(batch); }
    }

    private Batch CutOpenBatch(bool atEnd)
    {
        Batch batch = _open!;
        pipeline.Index.Prepare(batch.Length);
        int offset = _chunker.Cut(batch.Bytes, atEnd, batch.Chunks);
        _open = offset < batch.Length ? Rent(batch.FileOffset + offset) : null;
        _open?.Add(batch.Bytes[offset..]);
        batch.Length = offset;
        _cut.Enqueue(batch);
        return batch;
    }

    private void Fingerprint(Batch batch) => pipeline.Fingerprinter.Fill(batch.Bytes, CollectionsMarshal.AsSpan(batch.Chunks));

    private void StoreOldest()
    {
        Batch batch = _cut.Peek();
        batch.Fingerprinting?.Wait();
        batch.Extents.Clear();
        _deduplicator.Store(batch.Bytes, CollectionsMarshal.AsSpan(batch.Chunks), batch.FileOffset, batch.Extents);
        recipe.Replace(batch.FileOffset, batch.FileOffset + batch.Length, CollectionsMarshal.AsSpan(batch.Extents));
        Return(_cut.Dequeue());
    }

    private Batch Rent(long fileOffset)
    {
        Batch batch = Batches.Rent();
        (batch.FileOffset, batch.Length, batch.Fingerprinting) = (fileOffset, 0, null);
        batch.Chunks.Clear();
        pipeline.CountBuffered(BatchBytes);
        return batch;
    }

    private void Return(Batch batch)
    {
        pipeline.CountBuffered(-BatchBytes);
        batch.Fingerprinting?.Wait();
        Batches.Return(batch);
    }

    private sealed class Batch
    {
        private readonly byte[] _buffer = GC.AllocateUninitializedArray<byte>(BatchBytes + StoreConfig.ChunkLimitBytes);

        public long FileOffset { get; set; }

        public int Length { get; set; }

        public Task? Fingerprinting { get; set; }

        public List<Chunk> Chunks { get; } = [];

        public List<FileExtent> Extents { get; } = [];

        public ReadOnlySpan<byte> Bytes => _buffer.AsSpan(0, Length);

        public void Add(ReadOnlySpan<byte> bytes)
        {
            bytes.CopyTo(_buffer.AsSpan(Length));
            Length += bytes.Length;
        }
    }
}
