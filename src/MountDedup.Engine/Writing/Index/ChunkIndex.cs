using System.Collections.Concurrent;
using MountDedup.Engine.Basics;
using MountDedup.Engine.Format.Heads;
using MountDedup.Engine.Format.Records;
using MountDedup.Engine.Format.Trees;
using MountDedup.Engine.Reading.Objects;

namespace MountDedup.Engine.Writing.Index;

/// <summary>Where a chunk's bytes start among a segment's, and the entry that they belong to. The default is nowhere.</summary>
internal readonly record struct IndexPlace(IndexSegment? Segment, int Entry, int Offset)
{
    public static IndexPlace Of(IndexSegment? segment, int entry) =>
        segment is null || entry < 0 ? default : new(segment, entry, segment.StartOf(entry));
}

/// <summary>
/// Remembers where chunks were stored, for any number of threads. Only hooks are in memory, and each leads to a segment. While all
/// fit, it is exact. Past that, a hook brings in its segment and the next, and the chunks around it are found there.
/// The stored hooks of an index that is too large for memory are looked up in the <see cref="HookCache"/>, so they never thin.
/// It only suggests: the reuse gate decides, so a stale or lost entry costs space and nothing else.
/// </summary>
internal sealed class ChunkIndex : IDisposable
{
    private const int RecentCount = 32, MemoryForEachMergedByte = 96;

    // A small edit is not worth loading a large index for. Going without can waste no more than this.
    private const int IndexBytesPerUncheckedByte = 256, MaxUncheckedBytes = 512 << 10;

    // The objects take a little less than this for each hook.
    private const int IndexBytesPerHook = 16;

    // Beside the folder of the store's metadata, which is trimmed to a size, and under a name by which it is deleted along with that.
    private const string HookFolderSuffix = "-hooks";

    private readonly HeadLog _log;
    private readonly ObjectReader _records;
    private readonly StoreOptions _options;
    private readonly HookTable _hooks;
    private readonly HookCache? _hookCache;
    private readonly LruCache<int, IndexSegment> _cache;
    private readonly ConcurrentDictionary<int, IndexSegment> _unsaved = new();
    private readonly IndexSegment?[] _recent = new IndexSegment[RecentCount];
    private readonly Lock _addLock = new(), _filesLock = new();
    private readonly ConcurrentDictionary<ListedObject, KnownFile> _filesByName = new();
    private volatile KnownFile[] _files = [];
    private volatile bool _isLoaded, _lacksHooks;
    private long _allowedUncheckedBytes = -1;
    private IndexSegment? _open;
    private int _lastNumber;
    private uint _lastRecent;
    private long _uncheckedBytes;

    public ChunkIndex(HeadLog log, ObjectReader records, StoreOptions options)
    {
        _log = log;
        _records = records;
        _options = options;
        _hooks = new(options.IndexBytes, NeedsHooksInMemory);
        if (options.MetadataCacheFolder is { } folder)
        {
            _hookCache = new(folder + HookFolderSuffix, records.Frame, _hooks.Capacity / 4, options.Log);
        }
        _cache = new(options.SegmentCacheBytes);
    }

    public bool HasUnsaved => !_unsaved.IsEmpty;

    public long HookBytes => _hooks.Bytes;

    /// <summary>Merging holds an object's old and new segments at once, which take several times its size.</summary>
    public long MaxMergeBytes => Math.Min(_options.MemoryBytes, StoreOptions.DefaultMemoryBytes) / MemoryForEachMergedByte;

    public bool IsSampled => _lacksHooks || _hooks.Level > 0;

    /// <summary>Set when an object could not be read, and cleared by whoever fingerprints the files again.</summary>
    public bool HasLostEntries { get; set; }

    /// <summary>Call before looking up the chunks of so many bytes.</summary>
    public void Prepare(long bytes)
    {
        if (!_isLoaded && Interlocked.Add(ref _uncheckedBytes, bytes) >= AllowedUncheckedBytes()) { Load(); }
        if (_isLoaded) { MendHookCache(); }
    }

    public IndexPlace Find(Fingerprint fingerprint)
    {
        IndexSegment? segment = SegmentOf(Hook.Of(fingerprint));
        var place = IndexPlace.Of(segment, segment?.Find(fingerprint) ?? -1);
        if (!IsSampled) { return place; }
        return place.Segment is null ? FindNearRecent(fingerprint) : BringInNeighbours(place);
    }

    /// <summary>Looks only in the segments that were written or found lately, and their neighbours.</summary>
    public IndexPlace FindNearRecent(Fingerprint fingerprint)
    {
        for (uint age = 0, last = _lastRecent; age < RecentCount; age++)
        {
            if (_recent[(last - age) % RecentCount] is { } segment && segment.Find(fingerprint) is >= 0 and int entry)
            {
                return BringInNeighbours(IndexPlace.Of(segment, entry));
            }
        }
        return default;
    }

    public IndexPlace FindSimilar(Sketch sketch) =>
        FindSimilar(sketch.First) is { Segment: not null } place ? place : FindSimilar(sketch.Second);

    /// <summary>The entry that was written after another.</summary>
    public IndexPlace After(IndexPlace place) => place.Entry + 1 < place.Segment!.Count
        ? IndexPlace.Of(place.Segment, place.Entry + 1)
        : Segment(place.Segment.Number + 1) is { Count: > 0 } next ? IndexPlace.Of(next, 0) : default;

    /// <summary>Null if there is none of that number, or it cannot be read.</summary>
    public IndexSegment? Segment(int number)
    {
        if (_unsaved.TryGetValue(number, out IndexSegment? segment) || _cache.TryGet(number, out segment)) { return segment; }
        if (FileOf(number) is not { } file) { return null; }
        segment = UnlessUnreadable(file.Listed, () => file.Read(_records, number));
        if (segment is not null) { _cache.Put(number, segment, segment.MemoryBytes); }
        return segment;
    }

    /// <summary>Records entries whose bytes are those of <paramref name="extents"/> from an offset on.</summary>
    public void Add(ReadOnlySpan<(IndexEntry Entry, long Offset)> entries, ReadOnlySpan<FileExtent> extents)
    {
        lock (_addLock)
        {
            foreach ((IndexEntry entry, long offset) in entries)
            {
                if (_open is not { IsFull: false })
                {
                    _open = new IndexSegment(Interlocked.Increment(ref _lastNumber));
                    NoteRecent(_unsaved[_open.Number] = _open);
                }
                _open.Add(entry, extents, offset);
                _hooks.Set(Hook.Of(entry.Fingerprint), _open.Number);
                if (entry.Sketch == default) { continue; }
                _hooks.Set(Hook.Of(entry.Sketch.First), _open.Number);
                _hooks.Set(Hook.Of(entry.Sketch.Second), _open.Number);
            }
        }
    }

    /// <summary>The segments that no object has yet, oldest first. Nothing more is added to them.</summary>
    public IndexSegment[] SealUnsaved()
    {
        lock (_addLock)
        {
            _open = null;
            return [.. _unsaved.Values.OrderBy(segment => segment.Number)];
        }
    }

    /// <summary>Call once a head has the change, or with no new file, to stop using some objects.</summary>
    public void Apply(IndexChange change)
    {
        lock (_filesLock)
        {
            IEnumerable<int> replaced = _files.Where(file => change.Replaced.Contains(file.Listed))
                .SelectMany(file => Enumerable.Range(file.FirstNumber, file.SegmentCount));
            HashSet<int> going = [.. change.Saved.Select(segment => segment.Number), .. replaced];
            if (change.Added is { } added && !_files.Any(file => file.Listed == added.Listed))
            {
                KnownFile file = Register([added.Outline])[0];
                file.Opened = added;
                SetHooks(file, change.Segments, number => going.Contains(number) || !IsAlive(number));
            }
            _files = [.. _files.Where(file => !change.Replaced.Contains(file.Listed))];
            foreach (ListedObject listed in change.Replaced) { _filesByName.TryRemove(listed, out _); }
            foreach (int number in going)
            {
                _unsaved.TryRemove(number, out _);
                _cache.Remove(number);
            }
            if (_isLoaded && IsLarge(_files.Select(file => file.Listed))) { CatchUp(); }
        }
    }

    public void Dispose() => _hookCache?.Dispose();

    /// <summary>The default if an object cannot be read. That is no damage if a newer head has merged it away.</summary>
    public T? UnlessUnreadable<T>(ListedObject listed, Func<T> read)
    {
        try
        {
            return read();
        }
        catch (IOException error) when (error is not NewerFormatException)
        {
            if (error is DamagedDataException && _log.State.Lists(listed) && _records.Suspects.TryAdd(listed, true))
            {
                _options.Log.Warning(error, "Going on without the fingerprints in {Name}", listed.Name);
                HasLostEntries = true;
            }
            return default;
        }
    }

    private static long BytesOf(IEnumerable<ListedObject> objects) => objects.Sum(listed => (long)listed.SizeBytes);

    private IndexPlace FindSimilar(uint feature) =>
        SegmentOf(Hook.Of(feature)) is { } segment ? IndexPlace.Of(segment, segment.FindSimilar(feature)) : default;

    private IndexSegment? SegmentOf(Hook hook)
    {
        if (_hooks.Find(hook) is > 0 and int number && Segment(number) is { } segment) { return segment; }
        if (!hook.IsStored || _hookCache is null || !(_lacksHooks || _hooks.Level >= Hook.StoredLevel)) { return null; }
        return _hookCache.TryFind(hook, out IndexOutline? outline, out int place) &&
            _filesByName.TryGetValue(outline.Listed, out KnownFile? file) ? Segment(file.FirstNumber + place) : null;
    }

    private IndexPlace BringInNeighbours(IndexPlace place)
    {
        NoteRecent(place.Segment);
        if (place.Entry >= place.Segment!.Count / 2) { NoteRecent(Segment(place.Segment.Number + 1)); }
        return place;
    }

    // Once only the stored hooks are left in memory, those that the cache has make room, so that the rest need not thin.
    private bool NeedsHooksInMemory(int number) => FileOf(number) is { } file
        ? _hooks.Level < Hook.StoredLevel || _hookCache?.Covering(file.Listed) is null
        : _unsaved.ContainsKey(number);

    private bool IsAlive(int number) => FileOf(number) is not null || _unsaved.ContainsKey(number);

    private KnownFile? FileOf(int number)
    {
        KnownFile[] files = _files;
        int next = Sorted.CountAtMost<KnownFile>(files, number, static file => file.FirstNumber);
        return next > 0 && number < files[next - 1].FirstNumber + files[next - 1].SegmentCount ? files[next - 1] : null;
    }

    private void NoteRecent(IndexSegment? segment)
    {
        if (segment is not null && Array.IndexOf(_recent, segment) < 0)
        {
            _recent[Interlocked.Increment(ref _lastRecent) % RecentCount] = segment;
        }
    }

    private bool IsLarge(IEnumerable<ListedObject> objects) => BytesOf(objects) / IndexBytesPerHook > _hooks.Capacity;

    private ListedObject[] Uncovered(IEnumerable<ListedObject> objects) =>
        [.. objects.Where(listed => _hookCache?.Covering(listed) is null)];

    private long AllowedUncheckedBytes()
    {
        if (Volatile.Read(ref _allowedUncheckedBytes) is >= 0 and long known) { return known; }
        lock (_filesLock)
        {
            IReadOnlyList<ListedObject> objects = _log.State.Indexes;
            if (!_isLoaded && IsLarge(objects)) { _hookCache?.Keep(objects); }
            return _allowedUncheckedBytes = Math.Min(BytesOf(Uncovered(objects)) / IndexBytesPerUncheckedByte, MaxUncheckedBytes);
        }
    }

    private KnownFile[] Register(IEnumerable<IndexOutline> outlines)
    {
        KnownFile[] files = [.. outlines.OrderBy(outline => outline.Order).Select(outline =>
            new KnownFile(outline, Interlocked.Add(ref _lastNumber, outline.SegmentCount) - outline.SegmentCount + 1))];
        _files = [.. _files, .. files];
        foreach (KnownFile file in files) { _filesByName[file.Listed] = file; }
        return files;
    }

    // Newest first, since an earlier hook stays.
    private void SetHooks(KnownFile file, IReadOnlyList<IndexSegment> segments, Func<int, bool> mayReplace)
    {
        Span<Hook> hooks = stackalloc Hook[IndexSegment.MaxHooks];
        for (int place = segments.Count - 1; place >= 0; place--)
        {
            foreach (Hook hook in hooks[..segments[place].CopyHooks(hooks)]) { _hooks.Set(hook, file.FirstNumber + place, mayReplace); }
        }
        file.HasHooksInMemory = true;
    }

    private void Load()
    {
        lock (_filesLock)
        {
            if (_isLoaded) { return; }
            IReadOnlyList<ListedObject> objects = _log.State.Indexes;
            if (_hookCache is not null && IsLarge(objects)) { LoadThroughCache(_hookCache, objects); }
            else { LoadIntoMemory(objects); }
            _isLoaded = true;
        }
    }

    private void LoadIntoMemory(IReadOnlyList<ListedObject> objects)
    {
        var opened = objects.Where(listed => !_filesByName.ContainsKey(listed)).Select(listed => Open(listed)).OfType<IndexFile>()
            .ToDictionary(file => file.Listed);
        bool fits = opened.Values.Sum(file => file.HookCount) <= _hooks.Capacity;
        if (!fits) { _hooks.RaiseLevel(Hook.StoredLevel); }
        foreach (KnownFile file in Enumerable.Reverse(Register(opened.Values.Select(file => file.Outline))))
        {
            IndexFile stored = file.Opened = opened[file.Listed];
            if (fits) { SetHooks(file, UnlessUnreadable(file.Listed, () => stored.ReadAll(_records)) ?? [], static _ => false); }
            else { SetStoredHooks(file); }
        }
    }

    private void LoadThroughCache(HookCache cache, IReadOnlyList<ListedObject> objects)
    {
        _lacksHooks = true;
        Cover(cache, objects);
        Register(objects.Where(listed => !_filesByName.ContainsKey(listed))
            .Select(listed => cache.Covering(listed) ?? Open(listed)?.Outline).OfType<IndexOutline>());
        TakeUncoveredIntoMemory();
    }

    private void MendHookCache()
    {
        if (_hookCache is not { HasMetDamage: true }) { return; }
        lock (_filesLock) { CatchUp(); }
    }

    private void CatchUp()
    {
        if (_hookCache is null) { return; }
        Cover(_hookCache, [.. _files.Select(file => file.Listed)]);
        TakeUncoveredIntoMemory();
    }

    // The newest few objects wait, since they will soon be merged, and since a small checkpoint is to write no more than it must.
    private void Cover(HookCache cache, IReadOnlyList<ListedObject> objects)
    {
        cache.Keep(objects);
        ListedObject[] uncovered = Uncovered(objects);
        if (BytesOf(uncovered) > _hooks.Capacity / 4) { cache.Add(uncovered, (listed, stored) => Open(listed, stored)?.Outline); }
    }

    private void TakeUncoveredIntoMemory()
    {
        foreach (KnownFile file in Enumerable.Reverse(_files))
        {
            if (_hookCache!.Covering(file.Listed) is not null) { file.HasHooksInMemory &= _hooks.Level < Hook.StoredLevel; }
            else if (!file.HasHooksInMemory) { SetStoredHooks(file); }
        }
    }

    private void SetStoredHooks(KnownFile file)
    {
        Func<int, bool> isOfThisFile = number => FileOf(number) == file;
        Open(file.Listed, (hook, place) => _hooks.Set(hook, file.FirstNumber + place, isOfThisFile));
        file.HasHooksInMemory = true;
    }

    private IndexFile? Open(ListedObject listed, Action<Hook, int>? stored = null) =>
        UnlessUnreadable(listed, () => IndexFile.Open(_records, listed, stored));
}
