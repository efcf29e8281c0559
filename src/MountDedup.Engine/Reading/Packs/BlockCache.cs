using MountDedup.Engine.Basics;
using MountDedup.Engine.Format.Records;
using MountDedup.Engine.Reading.Objects;

namespace MountDedup.Engine.Reading.Packs;

/// <summary>Names a block in the cache: by its place, or by its first address while it has no place yet.</summary>
internal readonly record struct BlockKey(ObjectId Pack, long Position, bool IsWide)
{
    public int RoomBytes => IsWide ? Block.WideBytes : Block.NarrowBytes;

    /// <summary>Its width is a guess, since the map has only its compressed size.</summary>
    public static BlockKey Of(ListedObject pack, BlockLocation location) =>
        new(location.Pack, location.Offset, pack.HasWideBlocks && location.Size > Block.PatchBytes);

    public static BlockKey Unpublished(Extent range) => new(default, range.Start, range.Length > Block.NarrowBytes);
}

/// <summary>Decoded blocks. Threads that want the same block share one read, and a block in use outlives its eviction.</summary>
internal sealed class BlockCache
{
    // A stream needs the block that it is in and those that are fetched ahead of it, however little memory there is.
    private const int MinWideBlocks = 5;

    private readonly ObjectReader _objects;
    private readonly RecordFrame _frame;
    private readonly StoreOptions _options;
    private readonly Lock _lock = new();
    private readonly LruCache<BlockKey, Slot> _narrow, _wide;

    public BlockCache(ObjectReader objects, RecordFrame frame, StoreOptions options)
    {
        _objects = objects;
        _frame = frame;
        _options = options;
        _narrow = new(options.BlockCacheBytes, slot => slot.Release());
        _wide = new(Math.Max(options.BlockCacheBytes / 2, MinWideBlocks * (Block.WideBytes + 4096L)), slot => slot.Release());
    }

    public void Read(ListedObject pack, BlockLocation location, Extent wanted, Span<byte> destination) =>
        Read(BlockKey.Of(pack, location), wanted, destination, block => Fetch(pack, location, block));

    public void Read(BlockKey key, Extent wanted, Span<byte> destination, Action<Block> load)
    {
        Slot slot = Acquire(key, out _);
        try { Load(key, slot, load).Slice(wanted).CopyTo(destination); }
        finally { slot.Release(); }
    }

    /// <summary>Lends a block to <paramref name="use"/>. Unless <paramref name="keep"/>, a large one then leaves the cache.</summary>
    public void Use(ListedObject pack, BlockLocation location, bool keep, Action<Block> use)
    {
        var key = BlockKey.Of(pack, location);
        Slot slot = Acquire(key, out _);
        try
        {
            Block loaded = Load(key, slot, block => Fetch(pack, location, block));
            use(loaded);
            if (keep || loaded.IsSmall) { return; }
            lock (_lock) { SlotsFor(key).Remove(key); }
        }
        finally
        {
            slot.Release();
        }
    }

    /// <summary>Starts loading a block, or marks it as wanted soon if it is here already.</summary>
    public void Prefetch(ListedObject pack, BlockLocation location)
    {
        var key = BlockKey.Of(pack, location);
        Slot slot = Acquire(key, out bool added);
        slot.Release();
        if (!added) { return; }
        _options.Start(() =>
        {
            // An evicted block is not worth loading any more.
            if (!slot.TryRetain()) { return; }
            try { Load(key, slot, block => Fetch(pack, location, block)); }
            catch (IOException) { /* Whoever needs the block meets the error again, and reports it. */ }
            finally { slot.Release(); }
        });
    }

    /// <summary>Reads and decodes a block, bypassing the cache.</summary>
    public void Fetch(ListedObject pack, BlockLocation location, Block block)
    {
        ByteWriter record = RecordBuffers.Rent();
        record.Extend(location.Size);
        _objects.FromAnyCopy(pack, name =>
        {
            _objects.Read(pack, name, location.Offset, record.Written);
            block.Decode(record.Written, _frame);
            return block;
        });
        RecordBuffers.Return(record);
    }

    private Block Load(BlockKey key, Slot slot, Action<Block> load)
    {
        Block block = slot.Load(load, out bool isNew);
        if (isNew && block.Room.Length != key.RoomBytes)
        {
            lock (_lock) { SlotsFor(key).Reweigh(key, block.MemoryBytes); }
        }
        return block;
    }

    private LruCache<BlockKey, Slot> SlotsFor(BlockKey key) => key.IsWide ? _wide : _narrow;

    private Slot Acquire(BlockKey key, out bool added)
    {
        lock (_lock)
        {
            added = !SlotsFor(key).TryGet(key, out Slot? slot);
            if (added) { SlotsFor(key).Put(key, slot = new Slot(), key.RoomBytes); }
            Invariant.Holds(slot!.TryRetain(), "a cached block has an owner");
            return slot;
        }
    }

    /// <summary>Counts its owners: the cache, and each thread that is using it.</summary>
    private sealed class Slot
    {
        private readonly Lock _loadLock = new();
        private volatile Block? _block;
        private int _owners = 1;

        public bool TryRetain()
        {
            for (int owners = Volatile.Read(ref _owners); owners > 0; owners = Volatile.Read(ref _owners))
            {
                if (Interlocked.CompareExchange(ref _owners, owners + 1, owners) == owners) { return true; }
            }
            return false;
        }

        public void Release()
        {
            if (Interlocked.Decrement(ref _owners) == 0) { _block?.Return(); }
        }

        public Block Load(Action<Block> load, out bool isNew)
        {
            isNew = false;
            if (_block is { } ready) { return ready; }
            lock (_loadLock)
            {
                if (_block is { } loaded) { return loaded; }
                Block block = Block.RentEmpty();
                try { load(block); }
                catch
                {
                    // The arena never gets a block's room back.
                    block.Return();
                    throw;
                }

                isNew = true;
                if (block.Length > Block.NarrowBytes / 2) { return _block = block; }
                // A file with a long history draws on hundreds of small blocks, and they should all fit.
                _block = block.Compact();
                block.Return();
                return _block;
            }
        }
    }
}
