using System.Buffers.Binary;
using System.Diagnostics.CodeAnalysis;
using MountDedup.Engine.Basics;

namespace MountDedup.Engine.Format.Records;

/// <summary>Reads what <see cref="ByteWriter"/> wrote, and trusts none of it: bad input is a <see cref="DamagedDataException"/>.</summary>
internal ref struct ByteReader(ReadOnlySpan<byte> bytes)
{
    /// <summary>Keeps a forged record from asking for much more memory than it takes room.</summary>
    public const int MaxExpansion = 1000;

    public ReadOnlySpan<byte> Rest { get; private set; } = bytes;

    public readonly bool AtEnd => Rest.IsEmpty;

    public static void Require([DoesNotReturnIf(false)] bool condition, string otherwise)
    {
        if (!condition) { throw new DamagedDataException(otherwise); }
    }

    /// <summary>Fields with odd tags may be passed over. One with an even tag changes the meaning of its record.</summary>
    public static void SkipUnknownField(int tag, string record)
    {
        if (tag % 2 == 0) { throw new NewerFormatException($"field {tag} of a {record}"); }
    }

    /// <summary>As <see cref="SkipUnknownField"/>, and returns the field as it is encoded, to be written again.</summary>
    public static byte[] KeepUnknownField(int tag, ByteReader value, string record)
    {
        SkipUnknownField(tag, record);
        var field = new ByteWriter();
        field.Number(tag);
        field.Bytes(value.Rest);
        return field.Written.ToArray();
    }

    public ReadOnlySpan<byte> Raw(int count)
    {
        Require((uint)count <= (uint)Rest.Length, "a record ends too soon");
        ReadOnlySpan<byte> taken = Rest[..count];
        Rest = Rest[count..];
        return taken;
    }

    public byte Byte() => Raw(1)[0];

    public uint Fixed32() => BinaryPrimitives.ReadUInt32LittleEndian(Raw(sizeof(uint)));

    public ulong Fixed64() => BinaryPrimitives.ReadUInt64LittleEndian(Raw(sizeof(ulong)));

    public ReadOnlySpan<byte> Bytes() => Raw(Count());

    public long Number(long max = long.MaxValue)
    {
        ulong value = Varint();
        Require(max >= 0 && value <= (ulong)max, "a number is out of range");
        return (long)value;
    }

    public int Int(int max = int.MaxValue) => (int)Number(max);

    /// <summary>A number of items that take at least a byte each, so that it is safe to allocate for them.</summary>
    public int Count() => Int(Rest.Length);

    public long Signed()
    {
        ulong value = Varint();
        return (long)(value >> 1) ^ -(long)(value & 1);
    }

    public Extent Extent()
    {
        long length = Number(Watermark.AddressLimit);
        return length == 0 ? default : new Extent(Number(Watermark.AddressLimit - length), length);
    }

    public Extent NextExtent(ref long previousEnd)
    {
        long start = previousEnd + Number(Watermark.AddressLimit - previousEnd);
        var extent = new Extent(start, Number(Watermark.AddressLimit - start));
        Require(!extent.IsEmpty, "an extent is empty");
        previousEnd = extent.End;
        return extent;
    }

    public Extent[] Ranges()
    {
        var ranges = new Extent[Count()];
        long end = 0;
        for (int i = 0; i < ranges.Length; i++) { ranges[i] = NextExtent(ref end); }
        return ranges;
    }

    public bool TryField(out int tag, out ByteReader value)
    {
        bool found = !AtEnd;
        tag = found ? Int() : 0;
        value = found ? new ByteReader(Bytes()) : default;
        return found;
    }

    /// <summary>A reader of what <see cref="ByteWriter.Compressed"/> wrote.</summary>
    public ByteReader Decompressed()
    {
        byte[] plain = new byte[Int((int)Math.Min((long)Rest.Length * MaxExpansion, Array.MaxLength))];
        if (plain.Length == 0) { return this; }
        Zstd zstd = Zstd.Contexts.Rent();
        bool isSound = zstd.TryDecompress(Rest, plain);
        Zstd.Contexts.Return(zstd);
        Require(isSound, "a record cannot be decompressed");
        return new(plain);
    }

    private ulong Varint()
    {
        ulong value = 0;
        for (int shift = 0; shift < 64; shift += 7)
        {
            byte next = Byte();
            value |= (ulong)(next & 0x7f) << shift;
            if (next < 0x80) { return value; }
        }
        throw new DamagedDataException("a number is too long");
    }
}
