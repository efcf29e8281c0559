using System.Runtime.InteropServices;
using MountDedup.Engine.Basics;
using MountDedup.Engine.Format.Records;
using MountDedup.Engine.Format.Trees;
using MountDedup.Engine.Writing.Index;

namespace MountDedup.Engine.Writing.Ingest;

/// <summary>
/// Bytes of one file that a worker cuts before it is known where their first chunk starts. Cuts depend on content, so after a chunk or
/// two they fall where they would have anyway.
/// </summary>
internal sealed class ChunkBatch
{
    public const int FullBytes = 1 << 20;

    private static readonly Pool<ChunkBatch> Pool = new(() => new ChunkBatch(), 4 + (2 * Environment.ProcessorCount));

    private readonly byte[] _buffer =
        GC.AllocateUninitializedArray<byte>(StoreConfig.ChunkLimitBytes + FullBytes + ContentCheck.PieceBytes);
    private readonly List<Chunk> _recut = [];
    private int _start, _end;
    private bool _isLast;

    public long FileOffset { get; private set; }

    public Task Cutting { get; set; } = Task.CompletedTask;

    /// <summary>Bytes after the last chunk belong to one that the next batch ends.</summary>
    public List<Chunk> Chunks { get; } = [];

    public List<FileExtent> Extents { get; } = [];

    public ReadOnlySpan<byte> Bytes => _buffer.AsSpan(_start.._end);

    public static ChunkBatch Rent(long fileOffset)
    {
        ChunkBatch batch = Pool.Rent();
        batch.FileOffset = fileOffset;
        batch.Cutting = Task.CompletedTask;
        batch._start = batch._end = StoreConfig.ChunkLimitBytes;
        return batch;
    }

    public void Return()
    {
        if (Cutting.IsCompleted) { Pool.Return(this); }
    }

    public void Add(ReadOnlySpan<byte> bytes)
    {
        bytes.CopyTo(_buffer.AsSpan(_end));
        _end += bytes.Length;
    }

    public void Cut(WritePipeline pipeline, bool isLast)
    {
        _isLast = isLast;
        Chunks.Clear();
        pipeline.Cut(Bytes, isLast, Chunks);
    }

    /// <summary>Puts what the batch before left over in front, and cuts again until that meets one of the worker's cuts.</summary>
    public void Prepend(ReadOnlySpan<byte> rest, WritePipeline pipeline)
    {
        rest.CopyTo(_buffer.AsSpan(_start -= rest.Length));
        FileOffset -= rest.Length;
        foreach (ref Chunk chunk in CollectionsMarshal.AsSpan(Chunks)) { chunk.Offset += rest.Length; }
        _recut.Clear();
        int passed = 0;
        for (int offset = 0; passed == Chunks.Count || Chunks[passed].Offset != offset;)
        {
            int length = pipeline.Chunker.Cut(Bytes[offset..], _isLast, out bool isHole);
            if (length == 0)
            {
                passed = Chunks.Count;
                break;
            }
            _recut.Add(pipeline.Fingerprinter.ChunkAt(Bytes, offset, length, isHole));
            for (offset += length; passed < Chunks.Count && Chunks[passed].Offset < offset;) { passed++; }
        }
        Chunks.RemoveRange(0, passed);
        Chunks.InsertRange(0, _recut);
    }
}
