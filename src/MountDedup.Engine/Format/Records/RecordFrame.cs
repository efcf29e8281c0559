using System.Buffers.Binary;
using System.IO.Hashing;
using MountDedup.Engine.Basics;

namespace MountDedup.Engine.Format.Records;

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
    Key = (byte)'K',
    StripeTable = (byte)'P',
    Roster = (byte)'R',
}

/// <summary>Where a record lies, for one whose payload does not say what it belongs to.</summary>
internal readonly record struct RecordPlace(ObjectId Object, long Offset);

/// <summary>
/// The frame around every stored byte: kind, version, payload length, payload, checksum. The checksum is seeded by the
/// store, so a record that strayed in from another store counts as damage. With a cipher, payloads are sealed.
/// </summary>
internal sealed class RecordFrame(long seed, RecordCipher? cipher = null)
{
    public const int LengthOffset = 2, HeaderBytes = LengthOffset + sizeof(uint), OverheadBytes = HeaderBytes + sizeof(ulong);
    private const byte Version = 1;

    /// <summary>For the config and the keys, which are read before anything is known of the store.</summary>
    public static RecordFrame Unseeded { get; } = new(0);

    public bool IsSealing => cipher is not null;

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

    public void End(ByteWriter writer, int recordStart, RecordPlace place = default)
    {
        if (cipher is not null) { writer.Extend(RecordCipher.OverheadBytes); }
        Span<byte> record = writer.Written[recordStart..];
        BinaryPrimitives.WriteInt32LittleEndian(record[LengthOffset..], record.Length - HeaderBytes);
        cipher?.Seal(record[HeaderBytes..], Associated(record, place));
        writer.Fixed64(XxHash3.HashToUInt64(record, seed));
    }

    /// <summary>
    /// With <paramref name="within"/>, the writer holds that object from its start, and the record is bound to its place there.
    /// </summary>
    public void Write(ByteWriter writer, RecordKind kind, Action<ByteWriter> writePayload, ObjectId? within = null)
    {
        int start = Begin(writer, kind);
        writePayload(writer);
        End(writer, start, within is { } id ? new(id, start) : default);
    }

    /// <summary>
    /// Checks a span that should be exactly one record, and returns its payload, which may then lie in <paramref name="room"/>.
    /// </summary>
    public ByteReader Open(ReadOnlySpan<byte> record, RecordKind kind, RecordPlace place = default, ByteWriter? room = null)
    {
        ByteReader.Require(record.Length >= OverheadBytes + (cipher is null ? 0 : RecordCipher.OverheadBytes), "a record is cut short");
        ReadOnlySpan<byte> payload = record[HeaderBytes..^sizeof(ulong)];
        ByteReader.Require(
            BinaryPrimitives.ReadInt32LittleEndian(record[LengthOffset..]) == payload.Length && HasItsChecksum(record),
            "a record does not match its checksum");
        ByteReader.Require(record[0] == (byte)kind, "a record is of the wrong kind");
        if (cipher is not null)
        {
            Span<byte> plain = (room ?? new(payload.Length)).Extend(payload.Length - RecordCipher.OverheadBytes);
            ByteReader.Require(cipher.TryOpen(payload, Associated(record, place), plain), "a record has been tampered with");
            payload = plain;
        }
        return record[1] == Version ? new(payload) : throw new NewerFormatException($"version {record[1]} of the {kind} record");
    }

    /// <summary>Tests the checksum of the record that some bytes start with, and returns its size.</summary>
    public int Measure(ReadOnlySpan<byte> bytes)
    {
        ByteReader.Require(bytes.Length >= OverheadBytes, "a record is cut short");
        long size = BinaryPrimitives.ReadUInt32LittleEndian(bytes[LengthOffset..]) + (long)OverheadBytes;
        ByteReader.Require(size <= bytes.Length && HasItsChecksum(bytes[..(int)size]), "a record does not match its checksum");
        return (int)size;
    }

    private static byte[] Associated(ReadOnlySpan<byte> record, RecordPlace place)
    {
        var data = new ByteWriter(32);
        data.Raw(record[..HeaderBytes]);
        data.Fixed64((ulong)place.Object.Value);
        data.Fixed64((ulong)place.Offset);
        return data.Written.ToArray();
    }

    private bool HasItsChecksum(ReadOnlySpan<byte> record) =>
        BinaryPrimitives.ReadUInt64LittleEndian(record[^sizeof(ulong)..]) == XxHash3.HashToUInt64(record[..^sizeof(ulong)], seed);
}
