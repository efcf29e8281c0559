using MountDedup.Lab.Containers;

namespace MountDedup.Lab.SlimStore;

/// <summary>
/// Caches chunks, and knows from the whole recipe how often each is still needed. Those in the look-ahead window stay in memory. Those
/// needed later make room, the longest waiting first, by going to the local disk. The rest are not kept. For one restore.
/// </summary>
internal sealed class FullVisionCache(ContainerStore containers, long cacheBytes, SlimDesign design, Tally tally) : IDisposable
{
    private readonly Dictionary<Fingerprint, Needed> _needed = [];
    private readonly LinkedList<Needed> _later = [];
    private readonly HashSet<int> _read = [];
    private FileStream? _disk;
    private long _memoryBytes;

    public IEnumerable<ReadOnlyMemory<byte>> Read(IReadOnlyList<ChunkRef> recipe)
    {
        foreach (ChunkRef chunk in recipe)
        {
            (_needed.TryGetValue(chunk.Id, out Needed? needed) ? needed : _needed[chunk.Id] = new()).Uses++;
        }
        (double windowLimit, long windowBytes) = (cacheBytes * (design.LookAheadPercent / 100.0), 0);
        for (int restored = 0, fetched = 0, seen = 0; restored < recipe.Count; restored++)
        {
            for (; seen == restored || (seen < recipe.Count && windowBytes + recipe[seen].Length <= windowLimit); seen++)
            {
                windowBytes += recipe[seen].Length;
                Needed soon = _needed[recipe[seen].Id];
                if (soon.UsesInWindow++ == 0 && soon.Bytes is not null) { _later.Remove(soon.Waiting!); }
            }
            for (; fetched < (design.Prefetching ? seen : restored + 1); fetched++) { Fetch(recipe[fetched]); }
            (ChunkRef chunk, Needed needed) = (recipe[restored], _needed[recipe[restored].Id]);
            yield return needed.Bytes;
            (windowBytes, needed.Uses, needed.UsesInWindow) = (windowBytes - chunk.Length, needed.Uses - 1, needed.UsesInWindow - 1);
            if (needed.Uses == 0)
            {
                _needed.Remove(chunk.Id);
                _memoryBytes -= chunk.Length;
            }
            else if (needed.UsesInWindow == 0) { needed.Waiting = _later.AddLast(needed); }
        }
    }

    public void Dispose() => _disk?.Dispose();

    private void Fetch(ChunkRef chunk)
    {
        Needed needed = _needed[chunk.Id];
        if (needed is { Bytes: null, DiskOffset: { } offset })
        {
            Hold(needed, new byte[chunk.Length]);
            _disk!.Position = offset;
            _disk.ReadExactly(needed.Bytes);
        }
        else if (needed.Bytes is null) { ReadContainer(chunk.Container); }
        while (_memoryBytes > cacheBytes && _later.Count > 0) { SwapOut(); }
    }

    private void ReadContainer(int id)
    {
        Container container = containers.Read(id);
        tally[Work.RepeatedReads] += _read.Add(id) ? 0 : 1;
        foreach (Fingerprint chunk in container.Chunks)
        {
            if (_needed.GetValueOrDefault(chunk) is { Bytes: null, DiskOffset: null } needed) { Hold(needed, container[chunk].ToArray()); }
        }
    }

    private void Hold(Needed needed, byte[] bytes)
    {
        (needed.Bytes, _memoryBytes) = (bytes, _memoryBytes + bytes.Length);
        if (needed.UsesInWindow == 0) { needed.Waiting = _later.AddLast(needed); }
    }

    private void SwapOut()
    {
        Needed needed = _later.First!.Value;
        byte[] bytes = needed.Bytes!;
        if (design.DiskCache && needed.DiskOffset is null)
        {
            _disk ??= File.Create(Path.GetTempFileName(), bufferSize: 0, FileOptions.DeleteOnClose);
            needed.DiskOffset = _disk.Seek(0, SeekOrigin.End);
            _disk.Write(bytes);
            tally[Work.DiskCacheBytes] += bytes.Length;
        }
        _later.RemoveFirst();
        (needed.Bytes, _memoryBytes) = (null, _memoryBytes - bytes.Length);
    }

    /// <summary>A chunk that is still to be restored. The counts are exact, where the paper has a counting Bloom filter.</summary>
    private sealed class Needed
    {
        public int Uses { get; set; }

        public int UsesInWindow { get; set; }

        public byte[]? Bytes { get; set; }

        public long? DiskOffset { get; set; }

        /// <summary>Its place in line, while it is in memory and outside the window.</summary>
        public LinkedListNode<Needed>? Waiting { get; set; }
    }
}
