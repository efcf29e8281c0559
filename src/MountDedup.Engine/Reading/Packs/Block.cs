using System.Runtime.InteropServices;
using MountDedup.Engine.Basics;
using MountDedup.Engine.Format.Records;

namespace MountDedup.Engine.Reading.Packs;

/// <summary>
/// The bytes of some ascending address ranges, compressed as one. Its record names the ranges and says nothing of its
/// place, so it can be copied verbatim.
/// </summary>
internal sealed class Block(Memory<byte> room)
{
    public const int MaxContentBytes = 512 << 10, MaxRanges = 4096;

    /// <summary>Patches to large files are read a few at a time, among those of many other versions, so their blocks are small.</summary>
    public const int PatchBytes = 32 << 10;

    public const int MaxRecordBytes = MaxContentBytes + (20 * MaxRanges) + 64;
    private const byte RawCodec = 0, ZstdCodec = 1;

    private readonly List<long> _starts = [];
    private readonly List<int> _offsets = [];
    private readonly List<Extent> _ranges = [];

    /// <summary>Rented blocks hold what their last owner left; call <see cref="Clear"/> or <see cref="Decode"/>.</summary>
    public static Pool<Block> Pool { get; } = new(() => new Block(Arena.Take(MaxContentBytes)), int.MaxValue);

    /// <summary>Buffers that can hold any block's record.</summary>
    public static Pool<ByteWriter> RecordBuffers { get; } = new(() => new ByteWriter(MaxRecordBytes), 8 + (2 * Environment.ProcessorCount));

    public int Length { get; private set; }

    public int MemoryBytes => room.Length + (32 * _ranges.Count) + 256;

    public bool IsSmall => Length <= 2 * PatchBytes;

    public bool IsCompact => room.Length < MaxContentBytes;

    public int RoomBytes => _ranges.Count < MaxRanges ? MaxContentBytes - Length : 0;

    public ReadOnlySpan<Extent> Ranges => CollectionsMarshal.AsSpan(_ranges);

    public static Block RentEmpty()
    {
        Block block = Pool.Rent();
        block.Clear();
        return block;
    }

    public static ByteWriter RentRecordBuffer()
    {
        ByteWriter buffer = RecordBuffers.Rent();
        buffer.Truncate(0);
        return buffer;
    }

    /// <summary>A copy that takes only the memory that it needs. It must not go into the pool.</summary>
    public Block Compact()
    {
        var copy = new Block(GC.AllocateUninitializedArray<byte>(Length));
        foreach (Extent range in _ranges) { Slice(range).CopyTo(copy.Extend(range)); }
        return copy;
    }

    public void Clear()
    {
        _starts.Clear();
        _offsets.Clear();
        _ranges.Clear();
        Length = 0;
    }

    /// <summary>Adds addresses above those it has, and returns the room for their bytes.</summary>
    public Span<byte> Extend(Extent range) => Reserve(range).Span;

    /// <summary>As <see cref="Extend"/>, for a caller that fills the room later.</summary>
    public Memory<byte> Reserve(Extent range)
    {
        if (_ranges.Count == 0 || _ranges[^1].End != range.Start)
        {
            _starts.Add(range.Start);
            _offsets.Add(Length);
        }
        _ranges.AddJoined(range);
        Length += (int)range.Length;
        return room.Slice(Length - (int)range.Length, (int)range.Length);
    }

    public ReadOnlySpan<byte> Slice(Extent wanted)
    {
        int index = Sorted.CountAtMost(CollectionsMarshal.AsSpan(_starts), wanted.Start) - 1;
        ByteReader.Require(index >= 0 && wanted.End <= _ranges[index].End, "a block does not hold the addresses that the map says");
        return room.Span.Slice(_offsets[index] + (int)(wanted.Start - _starts[index]), (int)wanted.Length);
    }

    public void Encode(ByteWriter writer, RecordFrame frame, bool compress)
    {
        int start = RecordFrame.Begin(writer, RecordKind.Block);
        writer.Ranges(Ranges);
        Span<byte> encoded = writer.Extend(1 + Length);
        ReadOnlySpan<byte> content = room.Span[..Length];
        Zstd zstd = Zstd.Contexts.Rent();
        if (compress && zstd.TryCompress(content, encoded[1..^1], out int written))
        {
            encoded[0] = ZstdCodec;
            writer.Truncate(writer.Length - Length + written);
        }
        else
        {
            encoded[0] = RawCodec;
            content.CopyTo(encoded[1..]);
        }
        Zstd.Contexts.Return(zstd);
        frame.End(writer, start);
    }

    public void Decode(ReadOnlySpan<byte> record, RecordFrame frame)
    {
        ByteWriter? plain = frame.IsSealing ? RentRecordBuffer() : null;
        DecodePayload(frame.Open(record, RecordKind.Block, room: plain));
        if (plain is not null) { RecordBuffers.Return(plain); }
    }

    private void DecodePayload(ByteReader reader)
    {
        Clear();
        foreach (Extent range in reader.Ranges())
        {
            ByteReader.Require(range.Length <= MaxContentBytes - Length, "a block is too large");
            Extend(range);
        }
        Span<byte> content = room.Span[..Length];
        byte codec = reader.Byte();
        if (codec == RawCodec)
        {
            reader.Raw(Length).CopyTo(content);
            return;
        }
        if (codec != ZstdCodec) { throw new NewerFormatException($"compression method {codec}"); }
        Zstd zstd = Zstd.Contexts.Rent();
        bool decoded = zstd.TryDecompress(reader.Rest, content);
        Zstd.Contexts.Return(zstd);
        ByteReader.Require(decoded, "a block cannot be decompressed");
    }
}
