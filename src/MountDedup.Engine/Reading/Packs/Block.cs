using System.Runtime.InteropServices;
using MountDedup.Engine.Basics;
using MountDedup.Engine.Format.Records;

namespace MountDedup.Engine.Reading.Packs;

/// <summary>
/// The bytes of some ascending address ranges, compressed as one. Its record names the ranges and says nothing of its
/// place, so it can be copied verbatim.
/// </summary>
internal sealed class Block
{
    public const int NarrowBytes = 512 << 10, WideBytes = 4 << 20, MaxRanges = 4096;

    /// <summary>Patches to large files are read a few at a time, among those of many other versions, so their blocks are small.</summary>
    public const int PatchBytes = 32 << 10;

    public const int MaxHeaderBytes = (20 * MaxRanges) + 64, MaxRecordBytes = WideBytes + MaxHeaderBytes;

    private const byte RawCodec = 0, ZstdCodec = 1, TightCodec = 2;

    private static readonly Pool<Block> Pool = Arena.NewPool(NarrowBytes, room => new Block(room), block => block._narrowRoom);

    // Unlike the narrow rooms these go back to the system, or a cache that turns from one kind to the other would keep both.
    private static readonly Pool<NativeBuffer> WideRooms = new(() => new NativeBuffer(WideBytes), maxIdle: 4);

    private readonly List<long> _starts = [];
    private readonly List<int> _offsets = [];
    private readonly List<Extent> _ranges = [];
    private readonly Memory<byte> _narrowRoom;
    private NativeBuffer? _wideRoom;

    private Block(Memory<byte> narrowRoom) => _narrowRoom = narrowRoom;

    /// <summary>What it was rented for, or after <see cref="Decode"/>, what it was written with.</summary>
    public BlockStyle Style { get; private set; }

    public int Length { get; private set; }

    public int MemoryBytes => Room.Length + (32 * _ranges.Count) + 256;

    public bool IsSmall => Length <= 2 * PatchBytes;

    /// <summary>The length at which a block of its style is full.</summary>
    public int CapacityBytes => Style is BlockStyle.Wide or BlockStyle.Tight ? WideBytes : NarrowBytes;

    public int RoomBytes => _ranges.Count < MaxRanges ? CapacityBytes - Length : 0;

    public ReadOnlySpan<Extent> Ranges => CollectionsMarshal.AsSpan(_ranges);

    public Span<byte> Content => Room[..Length];

    /// <summary>The block grows up to its capacity without moving this, so several threads can fill parts of it.</summary>
    public Span<byte> Room => _wideRoom is null ? _narrowRoom.Span : _wideRoom.Span;

    private ZstdLevel Level => Style switch
    {
        BlockStyle.Fast => ZstdLevel.Fast,
        BlockStyle.Wide => ZstdLevel.FarSighted,
        BlockStyle.Tight => ZstdLevel.Tight,
        _ => ZstdLevel.Usual,
    };

    public static Block RentEmpty(BlockStyle style = BlockStyle.Usual)
    {
        Block block = Pool.Rent();
        block.Clear();
        block.Style = style;
        if (block.CapacityBytes == WideBytes) { block.Widen(); }

        return block;
    }

    /// <summary>Whether compression has gained so little that trying harder would be in vain.</summary>
    public static bool HardlyCompresses(long storedBytes, long contentBytes) => 10 * storedBytes >= 9 * contentBytes;

    /// <summary>Takes a record's payload after its ranges.</summary>
    public static bool IsTight(ByteReader afterRanges) => afterRanges.Byte() == TightCodec;

    public void Return()
    {
        if (_wideRoom is not null) { WideRooms.Return(_wideRoom); }

        _wideRoom = null;
        if (_narrowRoom.Length == NarrowBytes) { Pool.Return(this); }
    }

    /// <summary>A copy that takes only the memory that it needs.</summary>
    public Block Compact()
    {
        var copy = new Block(GC.AllocateUninitializedArray<byte>(Length)) { Style = Style };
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
    public Span<byte> Extend(Extent range)
    {
        if (_wideRoom is null && Length + range.Length > _narrowRoom.Length) { Widen(); }

        if (_ranges.Count == 0 || _ranges[^1].End != range.Start)
        {
            _starts.Add(range.Start);
            _offsets.Add(Length);
        }

        _ranges.AddJoined(range);
        Length += (int)range.Length;
        return Content[^(int)range.Length..];
    }

    public ReadOnlySpan<byte> Slice(Extent wanted)
    {
        int index = Sorted.CountAtMost(CollectionsMarshal.AsSpan(_starts), wanted.Start) - 1;
        ByteReader.Require(index >= 0 && wanted.End <= _ranges[index].End, "a block does not hold the addresses that the map says");
        return Room.Slice(_offsets[index] + (int)(wanted.Start - _starts[index]), (int)wanted.Length);
    }

    public void Encode(ByteWriter writer, RecordFrame frame, bool compress)
    {
        int start = RecordFrame.Begin(writer, RecordKind.Block);
        writer.Ranges(Ranges);
        if (!compress || !TryWriteCompressed(writer))
        {
            writer.Byte(RawCodec);
            writer.Raw(Content);
        }

        frame.End(writer, start);
    }

    public void Decode(ReadOnlySpan<byte> record, RecordFrame frame)
    {
        ByteWriter? plain = frame.IsSealing ? RecordBuffers.Rent() : null;
        DecodePayload(frame.Open(record, RecordKind.Block, room: plain));
        if (plain is not null) { RecordBuffers.Return(plain); }
    }

    private void Widen()
    {
        NativeBuffer wide = WideRooms.Rent();
        Content.CopyTo(wide.Span);
        _wideRoom = wide;
    }

    private bool TryWriteCompressed(ByteWriter writer)
    {
        // The writer's own buffer would have to grow to the size of the content.
        NativeBuffer? wide = Length > NarrowBytes ? WideRooms.Rent() : null;
        int start = writer.Length;
        writer.Byte(Style == BlockStyle.Tight ? TightCodec : ZstdCodec);
        Span<byte> target = wide is null ? writer.Extend(Length - 1) : wide.Span[..(Length - 1)];

        Zstd zstd = Zstd.Contexts.Rent();
        bool gains = zstd.TryCompress(Content, target, Level, out int written);
        Zstd.Contexts.Return(zstd);

        writer.Truncate(gains ? start + 1 + written : start);
        if (wide is null) { return gains; }

        if (gains) { writer.Raw(target[..written]); }

        WideRooms.Return(wide);
        return gains;
    }

    private void DecodePayload(ByteReader reader)
    {
        Clear();
        foreach (Extent range in reader.Ranges())
        {
            ByteReader.Require(range.Length <= WideBytes - Length, "a block is too large");
            Extend(range);
        }

        byte codec = reader.Byte();
        if (codec == TightCodec) { Style = BlockStyle.Tight; }
        else { Style = Length > NarrowBytes ? BlockStyle.Wide : BlockStyle.Usual; }

        if (codec == RawCodec)
        {
            reader.Raw(Length).CopyTo(Content);
            return;
        }

        if (codec is not (ZstdCodec or TightCodec)) { throw new NewerFormatException($"compression method {codec}"); }

        Zstd zstd = Zstd.Contexts.Rent();
        bool decoded = zstd.TryDecompress(reader.Rest, Content);
        Zstd.Contexts.Return(zstd);
        ByteReader.Require(decoded, "a block cannot be decompressed");
    }
}
