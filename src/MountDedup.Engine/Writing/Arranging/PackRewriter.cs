using MountDedup.Engine.Basics;
using MountDedup.Engine.Format.Heads;
using MountDedup.Engine.Format.Records;
using MountDedup.Engine.Reading.Objects;
using MountDedup.Engine.Reading.Packs;
using MountDedup.Engine.Writing.Lifetimes;
using MountDedup.Engine.Writing.Publishing;

namespace MountDedup.Engine.Writing.Arranging;

/// <summary>Live addresses of one label in one block.</summary>
internal readonly record struct LivePart(long Label, Extent Range, BlockLocation Block);

/// <summary>
/// Copies live bytes into new packs: one label after another, one category to a block, in address order. Whether or not it fails, the
/// caller then takes the packs from the packer. Use it once.
/// </summary>
internal sealed class PackRewriter(
    ObjectReader records, BlockCache blocks, StoreOptions options, StoreState state, Packer packer, Categories categories, Work work)
{
    private readonly Queue<(Task Done, ByteWriter Record, Extent[] Ranges, bool IsTight)> _encoding = new();
    private Block? _open;
    private (BlockLocation Block, bool IsSmall) _lastRepacked;

    /// <summary>The frame of the packer's store, if that is another. Parts that cannot be read are then left out.</summary>
    public RecordFrame? OtherFrame { get; init; }

    /// <summary>With the tiny parts of this many volumes or more, they share a pack, in which each has blocks of its own.</summary>
    public int MinVolumesToShare { get; init; } = int.MaxValue;

    /// <summary>Whether blocks become tight. Otherwise each byte keeps the style of the block that it comes from.</summary>
    public bool Tightens { get; init; }

    /// <summary>The pack that was last read, which is the one to blame for damage.</summary>
    public ObjectId Source { get; private set; }

    /// <summary>Within one store, it takes all the parts of some packs, garbage included.</summary>
    public void Rewrite(List<LivePart> parts)
    {
        Dictionary<BlockLocation, int> partsInBlock = new(parts.CountBy(part => part.Block));
        ILookup<long, LivePart> volumes = parts.Where(part => part.Label != Label.Garbage).ToLookup(part => part.Label);
        HashSet<long> sharing = [.. volumes.Where(IsTiny).Select(volume => volume.Key)];
        if (sharing.Count < MinVolumesToShare) { sharing.Clear(); }
        foreach (IGrouping<long, LivePart> volume in volumes.OrderBy(volume => sharing.Contains(volume.Key) ? volume.Key : 0))
        {
            LivePart[] sorted = [.. volume.OrderBy(part => part.Range.Start)];
            for (int next = 0, counted = 0; next < sorted.Length;)
            {
                work.Pause();
                Source = sorted[next].Block.Pack;
                int count = partsInBlock[sorted[next].Block];
                try
                {
                    bool isWhole = next + count <= sorted.Length && CanStayWhole(sorted.AsSpan(next, count)) &&
                        TryCopyVerbatim(sorted[next..(next + count)]);
                    if (!isWhole) { Repack(sorted[next]); }
                    next += isWhole ? count : 1;
                }
                catch (DamagedDataException) when (OtherFrame is not null)
                {
                    next++;
                }
                for (; counted < next; counted++) { work.Advance(sorted[counted].Range.Length); }
            }
            SealBlock();
            if (!sharing.Contains(volume.Key)) { SealPack(); }
        }
        SealPack();
    }

    private static bool IsTiny(IGrouping<long, LivePart> volume) =>
        volume.Key != Label.Active && volume.Sum(part => part.Range.Length) < PackUsage.TinyVolumeBytes;

    private void SealPack()
    {
        while (_encoding.Count > 0) { PackOldest(); }
        packer.Flush();
    }

    /// <summary>Whether these are all of one block, which is in one category and large enough to compress well.</summary>
    private bool CanStayWhole(ReadOnlySpan<LivePart> parts)
    {
        long bytes = 0;
        foreach (LivePart part in parts)
        {
            if (part.Block != parts[0].Block) { return false; }
            bytes += part.Range.Length;
        }
        return bytes >= Block.NarrowBytes / 2 && parts[^1].Range.End <= categories.BorderAfter(parts[0].Range.Start);
    }

    /// <summary>
    /// False if the block is still to be tightened, or another store would get bytes that it was not meant to, such as erased ones.
    /// </summary>
    private bool TryCopyVerbatim(LivePart[] parts)
    {
        BlockLocation location = parts[0].Block;
        ListedObject source = state.Packs[location.Pack];
        bool mustBeTight = Tightens && !Block.HardlyCompresses(location.Size, parts.Sum(part => part.Range.Length));
        if (mustBeTight && !source.HasWideBlocks) { return false; }

        bool isTight = false;
        ByteWriter record = RecordBuffers.Rent(), plain = RecordBuffers.Rent(), moved = RecordBuffers.Rent();
        record.Extend(location.Size);
        IntervalSet wanted = IntervalSet.Of(parts.Select(part => part.Range));
        bool isCopied = records.FromAnyCopy(source, name =>
        {
            records.Read(source, name, location.Offset, record.Written);
            plain.Truncate(0);
            ByteReader payload = records.Frame.Open(record.Written, RecordKind.Block, room: plain), header = payload;
            IntervalSet held = IntervalSet.Of(header.Ranges());
            ByteReader.Require(wanted.Except(held).IsEmpty, "a block does not hold the addresses that the map says");
            isTight = Block.IsTight(header);
            if (mustBeTight && !isTight) { return false; }

            if (OtherFrame is null || !held.SameAs(wanted)) { return OtherFrame is null; }
            RecordFrame.Begin(moved, RecordKind.Block);
            moved.Raw(payload.Rest);
            OtherFrame.End(moved, 0);
            ByteWriter spare = record;
            record = moved;
            moved = spare;
            return true;
        });
        RecordBuffers.Return(plain);
        RecordBuffers.Return(moved);
        if (!isCopied)
        {
            RecordBuffers.Return(record);
            return false;
        }
        SealBlock();
        Enqueue(Task.CompletedTask, record, [.. wanted.Extents], isTight);
        return true;
    }

    private void Repack(LivePart part)
    {
        blocks.Use(state.Packs[part.Block.Pack], part.Block, keep: true, source =>
        {
            BlockStyle style = Tightens ? BlockStyle.Tight : source.Style;
            if (part.Block != _lastRepacked.Block && !JoinsOpenBlock(source, style)) { SealBlock(); }
            _lastRepacked = (part.Block, source.IsSmall);
            for (long address = part.Range.Start, end; address < part.Range.End; address = end)
            {
                if (_open is not null && (_open.RoomBytes == 0 || address >= categories.BorderAfter(_open.Ranges[0].Start)))
                {
                    SealBlock();
                }
                _open ??= Block.RentEmpty(style);
                end = Math.Min(Math.Min(part.Range.End, address + _open.RoomBytes), categories.BorderAfter(address));
                source.Slice(Extent.Between(address, end)).CopyTo(_open.Extend(Extent.Between(address, end)));
            }
        });
    }

    /// <summary>What was kept apart stays apart, unless that leaves large blocks mostly empty.</summary>
    private bool JoinsOpenBlock(Block source, BlockStyle style)
    {
        if (_open?.Style != style || source.IsSmall != _lastRepacked.IsSmall) { return false; }

        return _open.Length < (source.IsSmall ? Block.PatchBytes : _open.CapacityBytes - (Block.NarrowBytes / 2));
    }

    private void SealBlock()
    {
        if (_open is not { } block) { return; }
        _open = null;
        ByteWriter record = RecordBuffers.Rent();
        Extent[] ranges = [.. block.Ranges];
        bool isTight = block.Style == BlockStyle.Tight;
        Task done = options.Start(() =>
        {
            block.Encode(record, OtherFrame ?? records.Frame, options.Compress);
            block.Return();
        });
        Enqueue(done, record, ranges, isTight);
    }

    private void Enqueue(Task done, ByteWriter record, Extent[] ranges, bool isTight)
    {
        _encoding.Enqueue((done, record, ranges, isTight));
        while (_encoding.Count > (isTight ? options.TightWorkers : options.Workers)) { PackOldest(); }
    }

    private void PackOldest()
    {
        (Task done, ByteWriter record, Extent[] ranges, bool isTight) = _encoding.Dequeue();
        done.Wait();
        packer.Add(record.Written, ranges, isTight);
        RecordBuffers.Return(record);
    }
}
