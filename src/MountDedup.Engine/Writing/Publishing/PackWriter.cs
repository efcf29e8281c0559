using System.Runtime.ExceptionServices;
using System.Runtime.InteropServices;
using MountDedup.Engine.Basics;
using MountDedup.Engine.Format.Records;
using MountDedup.Engine.Reading.Packs;

namespace MountDedup.Engine.Writing.Publishing;

/// <summary>What new bytes may share their blocks with.</summary>
internal enum Placement
{
    Shared,

    /// <summary>Short parts are patches, whose blocks are kept small.</summary>
    OfLargeFile,

    /// <summary>With nothing, since their neighbours in time belong to far parts of the file and will die at other times.</summary>
    Alone,
}

/// <summary>
/// Gives new bytes their addresses, fills blocks with them, has workers compress those, and hands them in order to a
/// <see cref="Packer"/>. It serves reads of every byte until a head lists its pack.
/// </summary>
internal sealed class PackWriter(
    Packer packer, BlockEncoder encoder, BlockCache blocks, RecordFrame frame, StoreOptions options, long firstAddress) : IUnpublished
{
    // A wide block takes more memory, and keeps its worker busy for longer.
    private const int WeightOfWideBlock = 3;

    [ThreadStatic]
    private static List<Copy>? ThreadsCopies;

    // Taken before the packer's.
    private readonly object _lock = new();
    private readonly List<PendingBlock> _unpublished = [];
    private readonly Queue<PendingBlock> _compressing = new();
    private PendingBlock? _openBlock;
    private long _nextAddress = firstAddress, _compressingBytes;
    private int _compressingWeight;
    private ExceptionDispatchInfo? _bug;

    public long NextAddress => Volatile.Read(ref _nextAddress);

    /// <summary>The size of all the packs that it has written, copies included.</summary>
    public long StoredBytes => packer.StoredBytes;

    /// <summary>A bound on the room that it still needs in the store.</summary>
    public long UnwrittenBytes
    {
        get
        {
            lock (_lock) { return _compressingBytes + (_openBlock?.CapacityBytes ?? Block.NarrowBytes) + packer.UnwrittenBytes; }
        }
    }

    /// <summary>Never waits and never fails, so callers bound it with <see cref="WaitForRoom"/>.</summary>
    public Extent Append(ReadOnlySpan<byte> bytes) => new(Append(bytes, [new(0, bytes.Length)], Placement.Shared), bytes.Length);

    /// <summary>Appends some parts of a buffer with nothing between them, and returns their first address.</summary>
    public long Append(ReadOnlySpan<byte> buffer, ReadOnlySpan<Extent> parts, Placement placement)
    {
        List<Copy> copies = ThreadsCopies ??= [];
        copies.Clear();
        long start;
        lock (_lock)
        {
            start = _nextAddress;
            if (placement == Placement.Alone) { SealBlock(); }
            foreach (Extent part in parts)
            {
                Reserve(part, placement, copies);
                if (placement == Placement.OfLargeFile && part.Length < Block.PatchBytes) { CountPatch((int)part.Length); }
            }
            if (placement == Placement.Alone) { SealBlock(); }
        }
        // With no lock held, so that writers of different files copy side by side.
        foreach ((PendingBlock block, int from, int to, int count) in copies)
        {
            buffer.Slice(from, count).CopyTo(block.Content!.Room[to..]);
            Release(block);
        }
        return start;
    }

    /// <summary>Slows a writer to the pace of the workers and the store. While the store fails, tries it again and throws.</summary>
    public void WaitForRoom()
    {
        lock (_lock)
        {
            while (_bug is null && _compressingWeight > (2 * options.Workers) + 2) { Monitor.Wait(_lock); }
        }
        packer.WaitForRoom();
        ThrowIfFailing();
    }

    public void ThrowIfFailing()
    {
        _bug?.Throw();
        packer.ThrowIfFailing();
    }

    /// <summary>Makes all that was appended so far durable, and returns the packs that no head lists yet.</summary>
    public WrittenPack[] Flush()
    {
        lock (_lock)
        {
            SealBlock();
            long end = _nextAddress;
            while (_bug is null && _compressing.TryPeek(out PendingBlock? block) && block.Start < end) { Monitor.Wait(_lock); }
            _bug?.Throw();
        }
        return packer.Flush();
    }

    /// <summary>Lets go of the result of <see cref="Flush"/>, now that the map leads to it.</summary>
    public void MarkPublished(WrittenPack[] packs)
    {
        packer.MarkPublished(packs);
        // Each block is one range, and so one entry.
        lock (_lock) { _unpublished.RemoveRange(0, packs.Sum(pack => pack.Entries.Length)); }
    }

    /// <summary>Waits for the uploads under way and starts no other, so that the writer's lock can be released.</summary>
    public void Close() => packer.Close();

    /// <summary>The first address that this writer still holds; it holds all later ones too.</summary>
    public long FirstUnpublished()
    {
        lock (_lock) { return _unpublished.Count > 0 ? _unpublished[0].Start : _nextAddress; }
    }

    public int Read(long address, Span<byte> destination)
    {
        PendingBlock block;
        Extent wanted;
        lock (_lock)
        {
            int index = Sorted.CountAtMost(CollectionsMarshal.AsSpan(_unpublished), address, static block => block.Start) - 1;
            if (index < 0 || address >= _unpublished[index].End) { return 0; }
            block = _unpublished[index];
            wanted = new Extent(address, Math.Min(destination.Length, block.End - address));
            if (block.Content is { } content)
            {
                content.Slice(wanted).CopyTo(destination);
                return (int)wanted.Length;
            }
        }
        var key = BlockKey.Unpublished(Extent.Between(block.Start, block.End));
        blocks.Read(key, wanted, destination, decoded => Load(block.Place, decoded));
        return (int)wanted.Length;
    }

    /// <summary>Addresses that no head lists a pack for.</summary>
    public byte[] CopyOf(Extent range)
    {
        lock (_lock)
        {
            // Until another thread's copy ends, its room holds whatever the block held in an earlier life.
            SpinWait.SpinUntil(() => !_compressing.Any(block => block.Fillers > 0) && _openBlock is not { Fillers: > 1 });
        }

        byte[] bytes = new byte[range.Length];
        for (int done = 0, count; done < bytes.Length; done += count)
        {
            count = Read(range.Start + done, bytes.AsSpan(done));
            Invariant.Holds(count > 0, "the writer still holds what is to be copied");
        }

        return bytes;
    }

    private void Load(Packer.Place place, Block decoded)
    {
        ByteWriter record = RecordBuffers.Rent();
        ListedObject? written = packer.CopyOrLocate(place, record);
        if (written is null) { decoded.Decode(record.Written, frame); }
        else { blocks.Fetch(written, new BlockLocation(written.Id, place.Offset, place.Size), decoded); }
        RecordBuffers.Return(record);
    }

    private void Reserve(Extent part, Placement placement, List<Copy> copies)
    {
        for (int from = (int)part.Start, count; from < part.End; from += count)
        {
            if (_openBlock is null)
            {
                _openBlock = new PendingBlock(_nextAddress, Block.RentEmpty(encoder.StyleFor(placement)), placement);
                _unpublished.Add(_openBlock);
            }
            Block content = _openBlock.Content!;
            count = Math.Min((int)part.End - from, content.RoomBytes);
            copies.Add(new(_openBlock, from, content.Length, count));
            content.Extend(new Extent(_nextAddress, count));
            _openBlock.AddFiller();
            _openBlock.End = _nextAddress += count;
            if (content.RoomBytes == 0) { SealBlock(); }
        }
    }

    private void CountPatch(int bytes)
    {
        if (_openBlock is not { } block) { return; }
        block.PatchBytes += bytes;
        // Mostly patches, or a file's short last run would cut a block of other files short.
        if (block.PatchBytes >= Block.PatchBytes && 2 * block.PatchBytes > block.Content!.Length) { SealBlock(); }
    }

    private void SealBlock()
    {
        if (_openBlock is not { } block) { return; }
        _openBlock = null;
        _compressing.Enqueue(block);
        _compressingBytes += block.CapacityBytes;
        _compressingWeight += block.Weight;
        Release(block);
    }

    private void Release(PendingBlock block)
    {
        if (block.RemoveFiller() == 0) { options.Start(() => Compress(block)); }
    }

    private void Compress(PendingBlock block)
    {
        try
        {
            ByteWriter record = encoder.Encode(block.Content!);
            lock (_lock)
            {
                block.Record = record;
                // Blocks enter the pack in address order, whichever worker finishes first.
                while (_compressing.TryPeek(out PendingBlock? next) && next.Record is not null) { MoveToPack(_compressing.Dequeue()); }
                Monitor.PulseAll(_lock);
            }
        }
        catch (Exception error)
        {
            // Nobody awaits the workers, so a fault of theirs must reach those who wait for their results.
            lock (_lock)
            {
                _bug ??= ExceptionDispatchInfo.Capture(error);
                Monitor.PulseAll(_lock);
            }
        }
    }

    private void MoveToPack(PendingBlock block)
    {
        _compressingBytes -= block.CapacityBytes;
        _compressingWeight -= block.Weight;
        block.Place = packer.AddWithoutWaiting(block.Record!.Written, block.Content!.Ranges, block.Content.Style == BlockStyle.Tight);
        encoder.Learn(block.Content, block.Placement, block.Record.Length);
        RecordBuffers.Return(block.Record);
        block.Content.Return();
        block.Record = null;
        block.Content = null;
    }

    /// <summary>Room in a block that is still to be filled from an offset in the caller's buffer.</summary>
    private readonly record struct Copy(PendingBlock Block, int From, int To, int Count);

    /// <summary>One range of addresses, whose bytes are in <see cref="Content"/>, or else at <see cref="Place"/>.</summary>
    private sealed class PendingBlock(long start, Block content, Placement placement)
    {
        // Each copy that is under way, and one for being open.
        private int _fillers = 1;

        public long Start { get; } = start;

        public long End { get; set; } = start;

        public Block? Content { get; set; } = content;

        /// <summary>That of its first bytes.</summary>
        public Placement Placement => placement;

        public int CapacityBytes { get; } = content.CapacityBytes;

        public int Weight => CapacityBytes == Block.WideBytes ? WeightOfWideBlock : 1;

        public ByteWriter? Record { get; set; }

        public Packer.Place Place { get; set; }

        public int PatchBytes { get; set; }

        public int Fillers => Volatile.Read(ref _fillers);

        public void AddFiller() => Interlocked.Increment(ref _fillers);

        public int RemoveFiller() => Interlocked.Decrement(ref _fillers);
    }
}
