using System.Runtime.ExceptionServices;
using System.Runtime.InteropServices;
using MountDedup.Engine.Addresses;
using MountDedup.Engine.Format;
using MountDedup.Engine.Support;
using MountDedup.Engine.Versions;

namespace MountDedup.Engine.Packs;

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
/// Gives new bytes their addresses and carries them to durable packs: an open block, compression on workers, an open
/// pack, an upload. It keeps every byte, and serves reads of it, until a head lists its pack.
/// </summary>
internal sealed class PackWriter
{
    private readonly Store _store;
    private readonly Publisher _publisher;
    private readonly Pool<PackBuilder> _builders;
    private readonly object _lock = new();
    private readonly int _maxSealedPacks;
    private readonly List<PendingBlock> _unpublished = [];
    private readonly Queue<PendingBlock> _compressing = new();
    private readonly Queue<SealedPack> _sealed = new();
    private readonly List<WrittenPack> _written = [];
    private PendingBlock? _openBlock;
    private PackBuilder? _openPack;
    private long _nextAddress;
    private volatile bool _uploadFailed, _closed;
    private ExceptionDispatchInfo? _bug;

    public PackWriter(Store store, Publisher publisher, AddressSpace space)
    {
        _store = store;
        _publisher = publisher;
        // They upload side by side while one more fills.
        _maxSealedPacks = store.Tuning.MaxSealedPacks;
        _builders = new(() => new PackBuilder(store.Frame, store.Options.PackBytes), _maxSealedPacks + 1);
        _nextAddress = store.State.Reserved[space];
    }

    public long NextAddress => Volatile.Read(ref _nextAddress);

    /// <summary>The size of all the packs that it has written, copies included.</summary>
    public long StoredBytes { get; private set; }

    /// <summary>A bound on the room that it still needs in the store.</summary>
    public long UnwrittenBytes
    {
        get
        {
            lock (_lock)
            {
                return ((_compressing.Count + 1L) * Block.MaxContentBytes) + _sealed.Sum(pack => (long)pack.Builder.SizeBytes) +
                    (_openPack?.SizeBytes ?? 0);
            }
        }
    }

    /// <summary>Never waits and never fails, so callers bound it with <see cref="WaitForRoom"/>.</summary>
    public Extent Append(ReadOnlySpan<byte> bytes) => new(Append(bytes, [new(0, bytes.Length)], Placement.Shared), bytes.Length);

    /// <summary>Appends some parts of a buffer with nothing between them, and returns their first address.</summary>
    public long Append(ReadOnlySpan<byte> buffer, ReadOnlySpan<Extent> parts, Placement placement)
    {
        var copies = new List<(PendingBlock Block, Memory<byte> Room, int From)>(parts.Length + 1);
        long start;
        lock (_lock)
        {
            start = _nextAddress;
            if (placement == Placement.Alone) { SealBlock(); }
            foreach (Extent part in parts)
            {
                Reserve(part, copies);
                if (placement != Placement.OfLargeFile || part.Length >= Block.PatchBytes || _openBlock is not { } block) { continue; }
                // Mostly patches, or a file's short last run would cut a block of other files short.
                block.PatchBytes += (int)part.Length;
                if (block.PatchBytes >= Block.PatchBytes && 2 * block.PatchBytes > block.Content!.Length) { SealBlock(); }
            }
            if (placement == Placement.Alone) { SealBlock(); }
        }
        // With no lock held, so that writers of different files copy side by side.
        foreach ((PendingBlock block, Memory<byte> room, int from) in copies)
        {
            buffer.Slice(from, room.Length).CopyTo(room.Span);
            Release(block);
        }
        return start;
    }

    /// <summary>Slows a writer to the pace of the workers and the store. While the store fails, tries it again and throws.</summary>
    public void WaitForRoom()
    {
        lock (_lock)
        {
            while (_bug is null && !_uploadFailed &&
                (_compressing.Count > (2 * _store.Options.Workers) + 2 || _sealed.Count >= _maxSealedPacks))
            {
                Monitor.Wait(_lock);
            }
        }
        ThrowIfFailing();
    }

    public void ThrowIfFailing()
    {
        _bug?.Throw();
        if (_uploadFailed) { UploadSealed(); }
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
            SealPack();
        }
        UploadSealed();
        lock (_lock) { return [.. _written]; }
    }

    /// <summary>Lets go of the result of <see cref="Flush"/>, now that the map leads to it.</summary>
    public void MarkPublished(WrittenPack[] packs)
    {
        lock (_lock)
        {
            _written.RemoveRange(0, packs.Length);
            _unpublished.RemoveRange(0, packs.Sum(pack => pack.Entries.Length));
        }
    }

    /// <summary>Waits for the uploads under way and starts no other, so that the writer's lock can be released.</summary>
    public void Close()
    {
        _closed = true;
        foreach (SealedPack pack in SealedPacks())
        {
            lock (pack.Lock) { }
        }
    }

    /// <summary>The first address that this writer still holds; it holds all later ones too.</summary>
    public long FirstUnpublished()
    {
        lock (_lock) { return _unpublished.Count > 0 ? _unpublished[0].Start : _nextAddress; }
    }

    /// <summary>Reads from the one block that holds <paramref name="address"/>. Returns the count: zero if no such block is here.</summary>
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
        _store.Blocks.Read(BlockKey.Unpublished(block.Start), wanted, destination, decoded => Load(block, decoded));
        return (int)wanted.Length;
    }

    private void Load(PendingBlock block, Block decoded)
    {
        ByteWriter record = Block.RentRecordBuffer();
        ListedObject? written;
        lock (_lock)
        {
            written = block.WrittenTo;
            if (written is null) { record.Raw(block.Pack!.RecordAt(block.Offset, block.Size)); }
        }
        if (written is null) { decoded.Decode(record.Written, _store.Frame); }
        else { _store.Blocks.Fetch(written, new BlockLocation(written.Id, block.Offset, block.Size), decoded); }
        Block.RecordBuffers.Return(record);
    }

    private void Reserve(Extent part, List<(PendingBlock Block, Memory<byte> Room, int From)> copies)
    {
        for (int from = (int)part.Start, count; from < part.End; from += count)
        {
            if (_openBlock is null) { _unpublished.Add(_openBlock = new PendingBlock(_nextAddress, Block.RentEmpty())); }
            Block content = _openBlock.Content!;
            count = Math.Min((int)part.End - from, content.RoomBytes);
            copies.Add((_openBlock, content.Reserve(new Extent(_nextAddress, count)), from));
            _openBlock.AddFiller();
            _openBlock.End = _nextAddress += count;
            if (content.RoomBytes == 0) { SealBlock(); }
        }
    }

    private void SealBlock()
    {
        if (_openBlock is not { } block) { return; }
        _openBlock = null;
        _compressing.Enqueue(block);
        Release(block);
    }

    private void Release(PendingBlock block)
    {
        if (block.RemoveFiller() == 0) { _store.Options.Start(() => RecordBugs(() => Compress(block))); }
    }

    private void Compress(PendingBlock block)
    {
        ByteWriter record = Block.RentRecordBuffer();
        block.Content!.Encode(record, _store.Frame, _store.Options.Compress);
        lock (_lock)
        {
            block.Record = record;
            // Blocks enter the pack in address order, whichever worker finishes first.
            while (_compressing.TryPeek(out PendingBlock? next) && next.Record is not null)
            {
                MoveToPack(_compressing.Dequeue());
            }
            Monitor.PulseAll(_lock);
        }
    }

    private void MoveToPack(PendingBlock block)
    {
        block.Pack = _openPack ??= _builders.Rent();
        block.Offset = _openPack.Add(block.Record!.Written, block.Content!.Ranges);
        block.Size = block.Record.Length;
        Block.RecordBuffers.Return(block.Record);
        Block.Pool.Return(block.Content);
        (block.Record, block.Content) = (null, null);
        if (!_openPack.IsFull) { return; }
        SealedPack pack = SealPack()!;
        _store.Options.Start(() => RecordBugs(() => UploadInBackground(pack)), TaskCreationOptions.LongRunning);
    }

    private SealedPack? SealPack()
    {
        if (_openPack is null) { return null; }
        var pack = new SealedPack(_openPack);
        _sealed.Enqueue(pack);
        _openPack = null;
        return pack;
    }

    private SealedPack[] SealedPacks()
    {
        lock (_lock) { return [.. _sealed]; }
    }

    private void UploadInBackground(SealedPack pack)
    {
        try { Upload(pack); }
        catch (IOException error) { _store.Options.Log.Error(error, "Cannot write a pack; it is kept in memory"); }
    }

    private void UploadSealed()
    {
        if (_closed) { throw new StoreException("The store has been closed."); }
        Array.ForEach(SealedPacks(), Upload);
    }

    private void Upload(SealedPack pack)
    {
        lock (pack.Lock)
        {
            if (pack.Written is not null) { return; }
            WrittenPack? written = null;
            try { written = _closed ? throw new StoreException("The store has been closed.") : pack.Builder.Write(_publisher); }
            finally { NoteUpload(pack, written); }
        }
    }

    /// <summary>Packs count as written in address order, whichever upload ends first.</summary>
    private void NoteUpload(SealedPack pack, WrittenPack? outcome)
    {
        lock (_lock)
        {
            (pack.Written, pack.HasFailed) = (outcome, outcome is null);
            while (_sealed.TryPeek(out SealedPack? oldest) && oldest.Written is { } written)
            {
                foreach (PendingBlock block in _unpublished.Where(block => block.Pack == oldest.Builder))
                {
                    (block.Pack, block.WrittenTo) = (null, written.Listed);
                }
                _written.Add(written);
                StoredBytes += written.Listed.StoredBytes;
                _sealed.Dequeue().Builder.Clear();
                _builders.Return(oldest.Builder);
            }
            _uploadFailed = _sealed.Any(each => each.HasFailed);
            Monitor.PulseAll(_lock);
        }
    }

    /// <summary>Nobody awaits the workers, so a fault of theirs must reach those who wait for their results.</summary>
    private void RecordBugs(Action work)
    {
        try
        {
            work();
        }
        catch (Exception error)
        {
            lock (_lock)
            {
                _bug ??= ExceptionDispatchInfo.Capture(error);
                Monitor.PulseAll(_lock);
            }
        }
    }

    private sealed class SealedPack(PackBuilder builder)
    {
        /// <summary>Held by whoever uploads it.</summary>
        public Lock Lock { get; } = new();

        public PackBuilder Builder => builder;

        public WrittenPack? Written { get; set; }

        public bool HasFailed { get; set; }
    }

    /// <summary>
    /// One range of addresses, whose bytes are in <see cref="Content"/>, else <see cref="Pack"/>, else <see cref="WrittenTo"/>.
    /// </summary>
    private sealed class PendingBlock(long start, Block content)
    {
        // Each copy that is under way, and one for being open.
        private int _fillers = 1;

        public long Start { get; } = start;

        public long End { get; set; } = start;

        public Block? Content { get; set; } = content;

        public ByteWriter? Record { get; set; }

        public PackBuilder? Pack { get; set; }

        public ListedObject? WrittenTo { get; set; }

        public int PatchBytes { get; set; }

        public int Offset { get; set; }

        public int Size { get; set; }

        public void AddFiller() => Interlocked.Increment(ref _fillers);

        public int RemoveFiller() => Interlocked.Decrement(ref _fillers);
    }
}
