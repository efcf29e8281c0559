using System.Buffers.Binary;
using System.Runtime.InteropServices;
using MountDedup.Engine.Basics;

namespace MountDedup.Engine.Format.Records;

/// <summary>A growing buffer that writes the format's primitives. <see cref="ByteReader"/> reads them.</summary>
internal sealed class ByteWriter
{
    private const int MaxVarintBytes = 10;

    // A pack's buffer is mostly never touched, and then takes no memory. Moving it would touch it all.
    private const int MinPinnedBytes = 8 << 20;

    private byte[] _buffer;
    private int _start;

    public ByteWriter(int capacityBytes = 256)
    {
        bool isPinned = capacityBytes >= MinPinnedBytes;
        _buffer = GC.AllocateUninitializedArray<byte>(capacityBytes + (isPinned ? Environment.SystemPageSize : 0), isPinned);
        if (isPinned) { _start = NativeBuffer.BytesToNextPage(Marshal.UnsafeAddrOfPinnedArrayElement(_buffer, 0)); }
    }

    public int Length { get; private set; }

    public int CapacityBytes => _buffer.Length - _start;

    public Span<byte> Written => _buffer.AsSpan(_start, Length);

    public void Truncate(int length) => Length = Math.Min(length, Length);

    /// <summary>Appends <paramref name="count"/> bytes that the caller must fill.</summary>
    public Span<byte> Extend(int count)
    {
        if (CapacityBytes - Length < count)
        {
            byte[] larger = new byte[Math.Max(checked(Length + count), (int)Math.Min(2L * Length, Array.MaxLength))];
            Written.CopyTo(larger);
            _buffer = larger;
            _start = 0;
        }
        Length += count;
        return _buffer.AsSpan(_start + Length - count, count);
    }

    public void Byte(byte value) => Extend(1)[0] = value;

    public void Fixed32(uint value) => BinaryPrimitives.WriteUInt32LittleEndian(Extend(sizeof(uint)), value);

    public void Fixed64(ulong value) => BinaryPrimitives.WriteUInt64LittleEndian(Extend(sizeof(ulong)), value);

    public void Raw(ReadOnlySpan<byte> bytes) => bytes.CopyTo(Extend(bytes.Length));

    /// <summary>Bytes, after their length.</summary>
    public void Bytes(ReadOnlySpan<byte> bytes)
    {
        Number(bytes.Length);
        Raw(bytes);
    }

    public void Number(long value)
    {
        Invariant.Holds(value >= 0, "a stored count is not negative");
        Varint((ulong)value);
    }

    public void Signed(long value) => Varint((ulong)((value << 1) ^ (value >> 63)));

    public void Extent(Extent extent)
    {
        Number(extent.Length);
        if (!extent.IsEmpty) { Number(extent.Start); }
    }

    /// <summary>The next of a series of ascending extents, relative to where the one before ended.</summary>
    public void NextExtent(Extent extent, ref long previousEnd)
    {
        Number(extent.Start - previousEnd);
        Number(extent.Length);
        previousEnd = extent.End;
    }

    public void Ranges(ReadOnlySpan<Extent> ranges)
    {
        Number(ranges.Length);
        long end = 0;
        foreach (Extent range in ranges) { NextExtent(range, ref end); }
    }

    /// <summary>A tagged field, whose length lets a reader step over it.</summary>
    public void Field(int tag, Action<ByteWriter> write)
    {
        var value = new ByteWriter();
        write(value);
        Number(tag);
        Bytes(value.Written);
    }

    /// <summary>What <paramref name="write"/> writes, compressed, to the end of the record.</summary>
    public void Compressed(Action<ByteWriter> write)
    {
        var plain = new ByteWriter();
        write(plain);
        byte[] packed = GC.AllocateUninitializedArray<byte>(plain.Length);
        Zstd zstd = Zstd.Contexts.Rent();
        bool gains = zstd.TryCompress(plain.Written, packed, ZstdLevel.Usual, out int length) &&
            plain.Length <= (long)length * ByteReader.MaxExpansion;
        Zstd.Contexts.Return(zstd);
        Number(gains ? plain.Length : 0);
        Raw(gains ? packed.AsSpan(0, length) : plain.Written);
    }

    private void Varint(ulong value)
    {
        Span<byte> room = Extend(MaxVarintBytes);
        int used = 0;
        for (; value >= 0x80; value >>= 7) { room[used++] = (byte)(value | 0x80); }
        room[used++] = (byte)value;
        Length -= MaxVarintBytes - used;
    }
}
