using System.Runtime.InteropServices;
using MountDedup.Engine.Basics;
using MountDedup.Engine.Format.Heads;
using MountDedup.Engine.Format.Records;
using MountDedup.Engine.Format.Trees;
using MountDedup.Engine.Reading.Packs;

namespace MountDedup.Engine.Reading.Files;

/// <summary>
/// A rolling forward assembly area for one stream through a file of many extents. A block is fetched when its first byte is nearly
/// due, and fills every spot of the area that needs it. As in SLIMSTORE, the plan looks further ahead than the area reaches, and only
/// a block that is needed out there too stays in the cache. Any number of threads may call it.
/// </summary>
internal sealed class ForwardAssembly(
    HeadLog log, AddressMap map, BlockCache blocks, PageStore pages, StoreOptions options, FileContent content, long start)
{
    private const int SliceBytes = 1 << 20, MaxFetchAheadBytes = 4 << 20, LookAheadAreas = 8, MaxPlannedParts = 1 << 16;

    private static readonly Pool<Slice> Slices = Arena.NewPool(SliceBytes, room => new Slice(room), slice => slice.Room);

    private readonly Lock _lock = new();
    private readonly IEnumerator<FileExtent> _recipe = content.ExtentsBetween(start, content.Size, pages).GetEnumerator();
    private readonly Dictionary<BlockLocation, Need> _needs = [];
    private readonly Queue<(long Offset, Need Need)> _dueInOrder = new();
    private readonly Dictionary<long, Slice> _slices = [];
    private readonly HashSet<long> _unplannedSlices = [];
    private readonly long _start = start;
    private FileExtent _unplanned;
    private long _plannedUntil = start, _keptFrom = start, _keptBytes, _lastUse = options.Clock.GetTimestamp();

    public bool IsClosed { get; private set; }

    public TimeSpan IdleTime => options.Clock.GetElapsedTime(Volatile.Read(ref _lastUse));

    public bool IsFor(FileContent other) => ReferenceEquals(content, other);

    /// <summary>False if the area has moved past these bytes or failed to get them. An ordinary read gets them, or says why not.</summary>
    public bool TryRead(long offset, Span<byte> destination)
    {
        lock (_lock)
        {
            if (IsClosed || offset < _keptFrom) { return false; }
            long end = offset + destination.Length;
            _lastUse = options.Clock.GetTimestamp();
            try
            {
                Advance(offset, end);
            }
            catch (IOException)
            {
                Close();
                return false;
            }
            for (long at = offset, count; at < end; at += count)
            {
                count = Math.Min(end - at, SliceBytes - (at % SliceBytes));
                Slice slice = SliceAt(at);
                slice.Wait();
                if (slice.HasFailed || _unplannedSlices.Contains(at / SliceBytes)) { return false; }
                slice.Bytes.Slice((int)(at % SliceBytes), (int)count).CopyTo(destination[(int)(at - offset)..]);
            }
            if (end == content.Size) { Close(); }
            return true;
        }
    }

    public void Close()
    {
        lock (_lock)
        {
            IsClosed = true;
            ReleaseBefore(long.MaxValue);
            _needs.Clear();
            _dueInOrder.Clear();
        }
    }

    private void Advance(long offset, long end)
    {
        // Requests may arrive a little out of order, so the slice behind stays.
        long behind = ((offset / SliceBytes) - 1) * SliceBytes;
        if (behind > _keptFrom)
        {
            _keptFrom = behind;
            ReleaseBefore(behind);
        }
        // It starts small, since many readers stop early.
        long streamed = end - _start;
        long fetchUntil = ((end + Math.Min(4 * streamed, MaxFetchAheadBytes)) / SliceBytes * SliceBytes) + SliceBytes;
        long areaBytes = Math.Min(64 * streamed, options.AssemblyBytes), areaEnd = Math.Max(fetchUntil, end + areaBytes);
        while (_plannedUntil < fetchUntil || (_plannedUntil < end + (LookAheadAreas * areaBytes) && _dueInOrder.Count < MaxPlannedParts))
        {
            PlanNextPart();
        }
        while (_dueInOrder.TryPeek(out var due) && due.Offset < fetchUntil)
        {
            _dueInOrder.Dequeue();
            if (!due.Need.Parts.TryPeek(out FileExtent first) || first.Offset != due.Offset) { continue; }
            // While the cache can hold the blocks that are needed again, filling far ahead would only take more memory.
            Fetch(due.Need, _keptBytes < options.BlockCacheBytes / 4 ? fetchUntil : areaEnd);
        }
    }

    private void PlanNextPart()
    {
        if (_unplanned.Length == 0 && !_recipe.MoveNext())
        {
            _plannedUntil = long.MaxValue;
            return;
        }
        FileExtent extent = _unplanned.Length > 0 ? _unplanned : _recipe.Current;
        StoreState state = log.State;
        MapEntry? found = map.Find(state, extent.Address);
        long length = Math.Min(SliceBytes - (extent.Offset % SliceBytes), found?.Range.Length ?? SliceBytes);
        FileExtent part = extent.Clip(0, extent.Offset + length);
        _unplanned = extent.Clip(part.EndOffset, long.MaxValue);
        _plannedUntil = part.EndOffset;
        if (found is not { Block: var block })
        {
            _unplannedSlices.Add(part.Offset / SliceBytes);
            return;
        }
        Need need = CollectionsMarshal.GetValueRefOrAddDefault(_needs, block, out _) ??= new(state.Packs[block.Pack], block);
        need.Parts.Enqueue(part);
        _dueInOrder.Enqueue((part.Offset, need));
    }

    private void Fetch(Need need, long areaEnd)
    {
        var spots = new List<(Slice Slice, FileExtent Part)>();
        while (need.Parts.TryPeek(out FileExtent part) && part.Offset < areaEnd)
        {
            need.Parts.Dequeue();
            if (part.Offset >= _keptFrom) { spots.Add((SliceAt(part.Offset), part)); }
        }
        bool isNeededLater = need.Parts.Count > 0;
        if (!isNeededLater) { _needs.Remove(need.Block); }
        if (isNeededLater != need.IsKept) { _keptBytes += isNeededLater ? need.MemoryBytes : -need.MemoryBytes; }
        need.IsKept = isNeededLater;
        if (spots.Count == 0) { return; }
        Task filling = options.Start(() =>
        {
            try
            {
                blocks.Use(need.Pack, need.Block, isNeededLater, block => spots.ForEach(spot =>
                    block.Slice(spot.Part.Addresses).CopyTo(spot.Slice.Bytes[(int)(spot.Part.Offset % SliceBytes)..])));
            }
            catch (IOException)
            {
                spots.ForEach(spot => spot.Slice.HasFailed = true);
            }
        });
        foreach ((Slice slice, _) in spots) { slice.WaitsFor(filling); }
    }

    private Slice SliceAt(long offset)
    {
        if (_slices.TryGetValue(offset / SliceBytes, out Slice? slice)) { return slice; }
        slice = _slices[offset / SliceBytes] = Slices.Rent();
        slice.HasFailed = false;
        if (content.DataBytes < content.Size) { slice.Bytes.Clear(); }
        return slice;
    }

    private void ReleaseBefore(long offset)
    {
        foreach ((long index, Slice slice) in _slices.Where(each => each.Key < offset / SliceBytes).ToArray())
        {
            slice.Wait();
            Slices.Return(slice);
            _slices.Remove(index);
            _unplannedSlices.Remove(index);
        }
    }

    /// <summary>What a block still owes to the planned part of the file, in the file's order.</summary>
    private sealed record Need(ListedObject Pack, BlockLocation Block)
    {
        public Queue<FileExtent> Parts { get; } = new();

        public bool IsKept { get; set; }

        /// <summary>A guess, since the map has only its compressed size.</summary>
        public int MemoryBytes => Math.Min(4 * Block.Size, BlockKey.Of(Pack, Block).RoomBytes);
    }

    private sealed class Slice(Memory<byte> bytes)
    {
        private readonly List<Task> _fills = [];

        public Memory<byte> Room => bytes;

        public Span<byte> Bytes => bytes.Span;

        public bool HasFailed { get; set; }

        public void WaitsFor(Task fill)
        {
            if (_fills is not [.., var last] || last != fill) { _fills.Add(fill); }
        }

        public void Wait()
        {
            Task.WaitAll(_fills);
            _fills.Clear();
        }
    }
}
