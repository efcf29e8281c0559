using System.Buffers.Binary;
using MountDedup.Engine.Basics;
using MountDedup.Engine.Format.Records;
using MountDedup.Engine.Reading.Objects;

namespace MountDedup.Engine.Reading.Packs;

/// <summary>A pack's own account of its blocks, from which a lost map is rebuilt.</summary>
internal static class PackTable
{
    // Each costs hashing up to a block, and a forged pack could hold millions.
    private const int MaxFalseStarts = 10_000;

    public static void Encode(ByteWriter table, IReadOnlyCollection<(int Offset, int Size, Extent[] Ranges)> blocks)
    {
        table.Number(blocks.Count);
        foreach ((_, int size, Extent[] ranges) in blocks)
        {
            table.Number(size);
            table.Ranges(ranges);
        }
    }

    public static List<MapEntry> Read(ObjectReader objects, ListedObject pack, string name) =>
        objects.ReadTrailer(pack, name, RecordKind.PackTable, table =>
    {
        var entries = new List<MapEntry>();
        for (int count = table.Count(), offset = 0; count > 0; count--)
        {
            var block = new BlockLocation(pack.Id, offset, table.Int(Math.Min(Block.MaxRecordBytes, pack.SizeBytes - offset)));
            entries.AddRange(EntriesOf(table.Ranges(), block));
            offset += block.Size;
        }
        return entries;
    });

    /// <summary>Where the table is damaged, finds the sound blocks by their checksums. Throws if the pack cannot be read at all.</summary>
    public static List<MapEntry> ReadOrScan(ObjectReader objects, RecordFrame frame, ListedObject pack)
    {
        try
        {
            return objects.FromAnyCopy(pack, name => Read(objects, pack, name));
        }
        catch (DamagedDataException)
        {
            return objects.FromAnyCopy(pack, name =>
            {
                long size = name == ObjectReader.ThroughParity ? pack.SizeBytes : objects.SizeOf(name);
                byte[] bytes = new byte[Math.Min(size, pack.SizeBytes)];
                objects.Read(pack, name, 0, bytes);
                return Scan(bytes, frame, pack.Id);
            });
        }
    }

    /// <summary>Reads all of a pack to the start of a buffer, from whatever gives the bytes as they were written.</summary>
    public static void ReadWhole(ObjectReader objects, ListedObject pack, NativeBuffer buffer) => objects.FromAnyCopy(pack, name =>
    {
        ReadWhole(objects, pack, name, buffer.Span[..pack.SizeBytes]);
        return true;
    });

    /// <summary>Reads all of one copy of a pack, and tests that every byte is as it was written.</summary>
    public static void ReadWhole(ObjectReader objects, ListedObject pack, string name, Span<byte> bytes)
    {
        Invariant.Holds(bytes.Length == pack.SizeBytes, "there is room for exactly the pack");
        objects.Read(pack, name, 0, bytes, plansAhead: true);
        int end = bytes.Length - sizeof(int), last = 0;
        ByteReader.Require(end > 0, "it is too small");
        for (int offset = 0; offset < end; offset += objects.Frame.Measure(bytes[offset..end])) { last = offset; }
        ByteReader.Require(BinaryPrimitives.ReadInt32LittleEndian(bytes[end..]) == end - last, "its last record cannot be found");
        ByteReader table = objects.Frame.Open(bytes[last..end], RecordKind.PackTable);
        ByteReader.Require(table.Number() == pack.Id.Value, "it holds another object's content");
    }

    /// <summary>Whether every byte of one copy of a pack is as it was written.</summary>
    public static bool IsSound(ObjectReader objects, ListedObject pack, string name)
    {
        using var content = new NativeBuffer(pack.SizeBytes);
        try
        {
            ReadWhole(objects, pack, name, content.Span);
            return true;
        }
        catch (DamagedDataException)
        {
            return false;
        }
    }

    private static IEnumerable<MapEntry> EntriesOf(Extent[] ranges, BlockLocation block)
    {
        ByteReader.Require(ranges.All(range => range.Length <= Block.WideBytes), "a block is too large");
        return ranges.Select(range => new MapEntry(range, block));
    }

    private static List<MapEntry> Scan(ReadOnlySpan<byte> bytes, RecordFrame frame, ObjectId pack)
    {
        var entries = new List<MapEntry>();
        for (int offset = 0, falseStarts = 0; offset + RecordFrame.OverheadBytes <= bytes.Length; offset++)
        {
            long size = BinaryPrimitives.ReadUInt32LittleEndian(bytes[(offset + RecordFrame.LengthOffset)..]) +
                (long)RecordFrame.OverheadBytes;
            if (bytes[offset] != (byte)RecordKind.Block || size > Math.Min(Block.MaxRecordBytes, bytes.Length - offset)) { continue; }
            try
            {
                entries.AddRange(
                    EntriesOf(frame.Open(bytes.Slice(offset, (int)size), RecordKind.Block).Ranges(), new(pack, offset, (int)size)));
                offset += (int)size - 1;
            }
            catch (DamagedDataException) when (++falseStarts <= MaxFalseStarts) { /* It only looked like the start of a block. */ }
        }
        return entries;
    }
}
