using MountDedup.Engine.Basics;
using MountDedup.Engine.Format.Records;
using MountDedup.Engine.Reading.Objects;

namespace MountDedup.Engine.Reading.Packs;

/// <summary>Names a block in the cache: by its place, or by its first address while it has no place yet.</summary>
internal readonly record struct BlockKey(ObjectId Pack, long Position)
{
    public static BlockKey Of(BlockLocation location) => new(location.Pack, location.Offset);

    public static BlockKey Unpublished(long firstAddress) => new(default, firstAddress);
}

/// <summary>Decoded blocks. Threads that want the same block share one read, and a block in use outlives its eviction.</summary>
internal sealed class BlockCache
{
    private readonly ObjectReader _objects;
    private readonly RecordFrame _frame;
    private readonly StoreOptions _options;
    private readonly Lock _lock = new();
    private readonly LruCache<BlockKey, Slot> _slots;

    public BlockCache(ObjectReader objects, RecordFrame frame, StoreOptions options)
    {
        _objects = objects;
        _frame = frame;
        _options = options;
        _slots = new(options.BlockCacheBytes, slot => slot.Release());
    }

    public void Read(ListedObject pack, BlockLocation location, Extent wanted, Span<byte> destination) =>
        Read(BlockKey.Of(location), wanted, destination, block => Fetch(pack, location, block));

    public void Read(BlockKey key, Extent wanted, Span<byte> destination, Action<Block> load)
    {
        Slot slot = Acquire(key, out _);
        try { Load(key, slot, load).Slice(wanted).CopyTo(destination); }
        finally { slot.Release(); }
    }

    /// <summary>Lends a block to <paramref name="use"/>. Unless <paramref name="keep"/>, a large one then leaves the cache.</summary>
    public void Use(ListedObject pack, BlockLocation location, bool keep, Action<Block> use)
    {
        Slot slot = Acquire(BlockKey.Of(location), out _);
        try
        {
            Block loaded = Load(BlockKey.Of(location), slot, block => Fetch(pack, location, block));
            use(loaded);
            if (keep || loaded.IsSmall) { return; }
            lock (_lock) { _slots.Remove(BlockKey.Of(location)); }
        }
        finally
        {
            slot.Release();
        }
    }

    /// <summary>Starts loading a block, or marks it as wanted soon if it is here already.</summary>
    public void Prefetch(ListedObject pack, BlockLocation location)
    {
        Slot slot = Acquire(BlockKey.Of(location), out bool added);
        slot.Release();
        if (!added) { return; }
        _options.Start(() =>
        {
            // An evicted block is not worth loading any more.
            if (!slot.TryRetain()) { return; }
            try { Load(BlockKey.Of(location), slot, block => Fetch(pack, location, block)); }
            catch (IOException) { /* Whoever needs the block meets the error again, and reports it. */ }
            finally { slot.Release(); }
        });
    }

    /// <summary>Reads and decodes a block, bypassing the cache.</summary>
    public void Fetch(ListedObject pack, BlockLocation location, Block block)
    {
        ByteWriter record = Block.RentRecordBuffer();
        record.Extend(location.Size);
        _objects.FromAnyCopy(pack, name =>
        {
            _objects.Read(pack, name, location.Offset, record.Written);
            block.Decode(record.Written, _frame);
            return block;
        });
        Block.RecordBuffers.Return(record);
    }

    private Block Load(BlockKey key, Slot slot, Action<Block> load)
    {
        Block block = slot.Load(load, out bool isNew);
        if (isNew && block.IsCompact)
        {
            lock (_lock) { _slots.Reweigh(key, block.MemoryBytes); }
        }
        return block;
    }

    private Slot Acquire(BlockKey key, out bool added)
    {
        lock (_lock)
        {
            added = !_slots.TryGet(key, out Slot? slot);
            if (added) { _slots.Put(key, slot = new Slot(), Block.MaxContentBytes); }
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
            if (Interlocked.Decrement(ref _owners) == 0 && _block is { IsCompact: false } block) { Block.Pool.Return(block); }
        }

        public Block Load(Action<Block> load, out bool isNew)
        {
            isNew = false;
            if (_block is { } ready) { return ready; }
            lock (_loadLock)
            {
                if (_block is { } loaded) { return loaded; }
                Block block = Block.Pool.Rent();
                load(block);
                isNew = true;
                if (block.Length > Block.MaxContentBytes / 2) { return _block = block; }
                // A file with a long history draws on hundreds of small blocks, and they should all fit.
                _block = block.Compact();
                Block.Pool.Return(block);
                return _block;
            }
        }
    }
}
