using MountDedup.Engine.Basics;
using MountDedup.Engine.Format.Records;
using MountDedup.Engine.Reading.Objects;
using MountDedup.Engine.Reading.Packs;
using MountDedup.Engine.Writing.Publishing;

namespace MountDedup.Scale;

/// <summary>A full pack of uncompressed zeros. Its id and first address say all about it, so its bytes are made when read.</summary>
internal sealed class HollowPack
{
    public const int ContentBytes = BlockCount * Block.NarrowBytes;
    private const int BlockCount = 32;

    private readonly List<(int Offset, int Size, Extent[] Ranges)> _blocks = new(BlockCount);
    private readonly ByteWriter _table = new();
    private readonly ObjectId _id;
    private readonly RecordFrame _frame;
    private readonly int _tableOffset;

    public HollowPack(ObjectId id, long address, RecordFrame frame)
    {
        _id = id;
        _frame = frame;
        for (int i = 0; i < BlockCount; i++)
        {
            Extent[] ranges = [new(address + ((long)i * Block.NarrowBytes), Block.NarrowBytes)];
            _table.Ranges(ranges);
            int size = RecordFrame.OverheadBytes + _table.Length + 1 + Block.NarrowBytes;
            _table.Truncate(0);
            _blocks.Add((_tableOffset, size, ranges));
            _tableOffset += size;
        }
        ObjectReader.WriteTrailer(_table, frame, RecordKind.PackTable, id, table => PackTable.Encode(table, _blocks));
    }

    public WrittenPack Describe() => WrittenPack.Of(
        _id, _tableOffset + _table.Length, [.. _blocks.Select(block => new MapEntry(block.Ranges[0], new(_id, block.Offset, block.Size)))]);

    public void Read(long offset, Span<byte> destination)
    {
        long end = offset + destination.Length;
        Block block = Block.RentEmpty();
        ByteWriter record = RecordBuffers.Rent();
        foreach ((int start, _, Extent[] ranges) in _blocks.Where(each => each.Offset < end && offset < each.Offset + each.Size))
        {
            block.Clear();
            block.Extend(ranges[0]).Clear();
            record.Truncate(0);
            block.Encode(record, _frame, compress: false);
            CopyOverlap(record.Written, start - offset, destination);
        }
        if (end > _tableOffset) { CopyOverlap(_table.Written, _tableOffset - offset, destination); }
        RecordBuffers.Return(record);
        block.Return();
    }

    private static void CopyOverlap(ReadOnlySpan<byte> bytes, long at, Span<byte> destination)
    {
        bytes = bytes[(int)Math.Max(0, -at)..];
        destination = destination[(int)Math.Max(0, at)..];
        bytes[..Math.Min(bytes.Length, destination.Length)].CopyTo(destination);
    }
}
