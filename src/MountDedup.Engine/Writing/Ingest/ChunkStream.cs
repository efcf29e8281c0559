using System.Runtime.InteropServices;
using MountDedup.Engine.Format.Trees;

namespace MountDedup.Engine.Writing.Ingest;

/// <summary>
/// Takes runs of a file's bytes into its recipe. Workers cut and fingerprint them in batches, and it deduplicates those in order.
/// A call that fails has lost nothing, and can be repeated.
/// </summary>
internal sealed class ChunkStream(WritePipeline pipeline, RecipeEditor recipe, long position, Func<FileContent?>? findEarlier)
{
    private readonly Queue<ChunkBatch> _cut = new();
    private readonly Deduplicator _deduplicator = new(pipeline, new DeltaEncoder(pipeline, new FileBase(recipe.After), findEarlier));
    private ChunkBatch? _open;

    // The start of a chunk that the oldest batch goes on with.
    private byte[] _rest = [];

    /// <summary>The offset at which the current run goes on.</summary>
    public long Position { get; private set; } = position;

    /// <summary>The bytes from here to <see cref="Position"/> are not in the recipe yet.</summary>
    public long SettledUntil => (_cut.TryPeek(out ChunkBatch? oldest) ? oldest.FileOffset : _open?.FileOffset ?? Position) - _rest.Length;

    /// <summary>Takes at most one piece. At any offset but <see cref="Position"/> it starts a new run.</summary>
    public void Append(long offset, ReadOnlySpan<byte> bytes)
    {
        if (offset != Position) { Settle(); }
        if (_open is { Bytes.Length: >= ChunkBatch.FullBytes })
        {
            while (_cut.Count > pipeline.Options.Workers) { StoreOldest(); }
            CutOpenBatch(isLast: false);
        }
        if (_open is null)
        {
            _open = ChunkBatch.Rent(offset);
            pipeline.CountBuffered(ChunkBatch.FullBytes);
        }
        _open.Add(bytes);
        Position = offset + bytes.Length;
    }

    /// <summary>Cuts the last chunk and brings the recipe up to date.</summary>
    public void Settle()
    {
        if (_open is not null) { CutOpenBatch(isLast: true); }
        while (_cut.Count > 0) { StoreOldest(); }
    }

    /// <summary>Drops what is not settled.</summary>
    public void Discard()
    {
        if (_open is not null) { _cut.Enqueue(_open); }
        _open = null;
        _rest = [];
        while (_cut.TryDequeue(out ChunkBatch? batch)) { Return(batch); }
    }

    private void CutOpenBatch(bool isLast)
    {
        ChunkBatch batch = _open!;
        pipeline.Index.Prepare(batch.Bytes.Length);
        if (isLast) { batch.Cut(pipeline, isLast); }
        else { batch.Cutting = pipeline.Options.Start(() => batch.Cut(pipeline, isLast)); }
        _cut.Enqueue(batch);
        _open = null;
    }

    private void StoreOldest()
    {
        ChunkBatch batch = _cut.Peek();
        batch.Cutting.GetAwaiter().GetResult();
        if (_rest.Length > 0) { batch.Prepend(_rest, pipeline); }
        _rest = [];
        int length = batch.Chunks is [.., var last] ? last.End : 0;
        batch.Extents.Clear();
        _deduplicator.Store(batch.Bytes[..length], CollectionsMarshal.AsSpan(batch.Chunks), batch.FileOffset, batch.Extents);
        recipe.Replace(batch.FileOffset, batch.FileOffset + length, CollectionsMarshal.AsSpan(batch.Extents));
        _rest = batch.Bytes[length..].ToArray();
        Return(_cut.Dequeue());
    }

    private void Return(ChunkBatch batch)
    {
        pipeline.CountBuffered(-ChunkBatch.FullBytes);
        batch.Return();
    }
}
