using System.Buffers.Binary;
using System.IO.Hashing;

namespace MountDedup.Engine.Format;

internal enum RecordKind : byte
{
    Config = (byte)'C',
    Head = (byte)'H',
    Block = (byte)'B',
    PackTable = (byte)'T',
    MapPage = (byte)'M',
    MapDirectory = (byte)'D',
    Index = (byte)'I',
    IndexSegment = (byte)'S',
    Live = (byte)'L',
}

/// <summary>
/// The frame around every stored byte: kind, version, payload length, payload, checksum. The checksum is seeded by the
/// store, so a record that strayed in from another store counts as damage.
/// </summary>
internal sealed class RecordFrame(long seed)
{
    public const int LengthOffset = 2, HeaderBytes = LengthOffset + sizeof(uint), OverheadBytes = HeaderBytes + sizeof(ulong);
    private const byte Version = 1;

    /// <summary>
    /// Starts a record at the end of <paramref name="writer"/>. Write the payload, then pass the result to <see cref="End"/>.
    /// </summary>
    public static int Begin(ByteWriter writer, RecordKind kind)
    {
        writer.Byte((byte)kind);
        writer.Byte(Version);
        writer.Fixed32(0);
        return writer.Length - HeaderBytes;
    }

    public void End(ByteWriter writer, int recordStart)
    {
        Span<byte> record = writer.Written[recordStart..];
        BinaryPrimitives.WriteInt32LittleEndian(record[LengthOffset..], record.Length - HeaderBytes);
        writer.Fixed64(XxHash3.HashToUInt64(record, seed));
    }

    public void Write(ByteWriter writer, RecordKind kind, Action<ByteWriter> writePayload)
    {
        int start = Begin(writer, kind);
        writePayload(writer);
        End(writer, start);
    }

    /// <summary>Checks a span that should be exactly one record, and returns its payload.</summary>
    public ByteReader Open(ReadOnlySpan<byte> record, RecordKind kind)
    {
        ByteReader.Require(record.Length >= OverheadBytes, "a record is cut short");
        ReadOnlySpan<byte> covered = record[..^sizeof(ulong)];
        ByteReader.Require(
            BinaryPrimitives.ReadInt32LittleEndian(record[LengthOffset..]) == record.Length - OverheadBytes &&
            BinaryPrimitives.ReadUInt64LittleEndian(record[covered.Length..]) == XxHash3.HashToUInt64(covered, seed),
            "a record does not match its checksum");
        ByteReader.Require(record[0] == (byte)kind, "a record is of the wrong kind");
        return record[1] == Version
            ? new ByteReader(covered[HeaderBytes..])
            : throw new NewerFormatException($"version {record[1]} of the {kind} record");
    }
}
