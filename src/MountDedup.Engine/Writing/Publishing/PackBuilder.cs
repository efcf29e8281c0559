using MountDedup.Engine.Basics;
using MountDedup.Engine.Format.Records;
using MountDedup.Engine.Reading.Objects;
using MountDedup.Engine.Reading.Packs;

namespace MountDedup.Engine.Writing.Publishing;

/// <summary>A pack in memory: blocks in address order, to be followed by their table. Only <see cref="Packer"/> uses it.</summary>
internal sealed class PackBuilder(RecordFrame frame, int maxBytes)
{
    private readonly ByteWriter _bytes = new(maxBytes + Block.MaxRecordBytes + Block.NarrowBytes);
    private readonly List<(int Offset, int Size, Extent[] Ranges)> _blocks = [];
    private bool _hasTightBlocks, _hasLooseBlocks;

    public int SizeBytes => _bytes.Length;

    public void Clear()
    {
        _bytes.Truncate(0);
        _blocks.Clear();
        _hasTightBlocks = false;
        _hasLooseBlocks = false;
    }

    /// <summary>Adds a block's record, and returns its offset.</summary>
    public int Add(ReadOnlySpan<byte> record, ReadOnlySpan<Extent> ranges, bool isTight)
    {
        _blocks.Add((_bytes.Length, record.Length, ranges.ToArray()));
        _hasTightBlocks |= isTight;
        _hasLooseBlocks |= !isTight && !Block.HardlyCompresses(record.Length, _blocks[^1].Ranges.Sum(range => range.Length));
        _bytes.Raw(record);
        return _blocks[^1].Offset;
    }

    public ReadOnlySpan<byte> RecordAt(int offset, int size) => _bytes.Written.Slice(offset, size);

    /// <summary>Makes the pack durable under a new id. After a failure it can be called again.</summary>
    public WrittenPack Write(Publisher publisher)
    {
        Extent last = _blocks[^1].Ranges[^1];
        publisher.Reserve(last);
        ObjectId id = publisher.NewId();
        _bytes.Truncate(_blocks[^1].Offset + _blocks[^1].Size);
        ObjectReader.WriteTrailer(_bytes, frame, RecordKind.PackTable, id, table => PackTable.Encode(table, _blocks));
        MapEntry[] entries =
            [.. _blocks.SelectMany(block =>
                block.Ranges.Select(range => new MapEntry(range, new BlockLocation(id, block.Offset, block.Size))))];
        var written = WrittenPack.Of(id, _bytes.Length, entries);
        if (_hasTightBlocks)
        {
            written = written with { Listed = written.Listed with { HasWideBlocks = true, IsTight = !_hasLooseBlocks } };
        }

        publisher.Create(written.Listed, _bytes.Written);
        return written;
    }
}
