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
/// It only suggests: the reuse gate decides, so a stale or lost entry costs space and nothing else.
/// </summary>
internal sealed class ChunkIndex
{
    private const int RecentCount = 32;

    // A small edit is not worth loading a large index for. Going without can waste no more than this.
    private const int IndexBytesPerUncheckedByte = 256, MaxUncheckedBytes = 1 << 20;

    private readonly HeadLog _log;
    private readonly ObjectReader _records;
    private readonly StoreOptions _options;
    private readonly HookTable _hooks;
    private readonly LruCache<int, IndexSegment> _cache;
    private readonly ConcurrentDictionary<int, IndexSegment> _unsaved = new();
    private readonly IndexSegment?[] _recent = new IndexSegment[RecentCount];
    private readonly Lock _addLock = new(), _filesLock = new();
    private volatile IndexFile[] _files = [];
    private volatile bool _isLoaded;
    private IndexSegment? _open;
    private int _lastNumber;
    private uint _lastRecent;
    private long _uncheckedBytes;

    public ChunkIndex(HeadLog log, ObjectReader records, StoreOptions options)
    {
        _log = log;
        _records = records;
        _options = options;
        _hooks = new(options.IndexBytes, IsAlive);
        _cache = new(options.SegmentCacheBytes);
    }

    public bool HasUnsaved => !_unsaved.IsEmpty;

    public long HookBytes => _hooks.Bytes;

    public bool IsSampled => _hooks.Level > 0;

    /// <summary>Set when an object could not be read, and cleared by whoever fingerprints the files again.</summary>
    public bool HasLostEntries { get; set; }

    /// <summary>Call before looking up the chunks of so many bytes.</summary>
    public void Prepare(long bytes)
    {
        if (_isLoaded) { return; }
        long allowed = Math.Min(_log.State.Indexes.Sum(listed => (long)listed.SizeBytes) / IndexBytesPerUncheckedByte, MaxUncheckedBytes);
        if (Interlocked.Add(ref _uncheckedBytes, bytes) >= allowed) { Load(); }
    }

    public IndexPlace Find(Fingerprint fingerprint)
    {
        IndexSegment? segment = SegmentOf(Hook.Of(fingerprint));
        var place = IndexPlace.Of(segment, segment?.Find(fingerprint) ?? -1);
        if (!IsSampled) { return place; }
        for (uint age = 0, last = _lastRecent; place.Segment is null && age < RecentCount; age++)
        {
            segment = _recent[(last - age) % RecentCount];
            place = IndexPlace.Of(segment, segment?.Find(fingerprint) ?? -1);
        }
        if (place.Segment is not null)
        {
            NoteRecent(place.Segment);
            if (place.Entry >= place.Segment.Count / 2) { NoteRecent(Segment(place.Segment.Number + 1)); }
        }
        return place;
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
        segment = UnlessUnreadable(file.Listed, () => file.Read(_records, number - file.FirstNumber));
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
                SetHooks(Register(added), change.Segments, number => going.Contains(number) || !IsAlive(number));
            }
            _files = [.. _files.Where(file => !change.Replaced.Contains(file.Listed))];
            foreach (int number in going)
            {
                _unsaved.TryRemove(number, out _);
                _cache.Remove(number);
            }
        }
    }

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

    private IndexPlace FindSimilar(uint feature) =>
        SegmentOf(Hook.Of(feature)) is { } segment ? IndexPlace.Of(segment, segment.FindSimilar(feature)) : default;

    private IndexSegment? SegmentOf(Hook hook) => _hooks.Find(hook) is > 0 and int number ? Segment(number) : null;

    private bool IsAlive(int number) => FileOf(number) is not null || _unsaved.ContainsKey(number);

    private IndexFile? FileOf(int number)
    {
        IndexFile[] files = _files;
        int next = Sorted.CountAtMost<IndexFile>(files, number, static file => file.FirstNumber);
        return next > 0 && number < files[next - 1].FirstNumber + files[next - 1].SegmentCount ? files[next - 1] : null;
    }

    private void NoteRecent(IndexSegment? segment)
    {
        if (segment is not null && Array.IndexOf(_recent, segment) < 0)
        {
            _recent[Interlocked.Increment(ref _lastRecent) % RecentCount] = segment;
        }
    }

    private IndexFile Register(IndexFile file)
    {
        file = file with { FirstNumber = Interlocked.Add(ref _lastNumber, file.SegmentCount) - file.SegmentCount + 1 };
        _files = [.. _files, file];
        return file;
    }

    // Newest first, since an earlier hook stays.
    private void SetHooks(IndexFile file, IReadOnlyList<IndexSegment> segments, Func<int, bool> mayReplace)
    {
        for (int place = segments.Count - 1; place >= 0; place--)
        {
            foreach (Hook hook in IndexFile.HooksOf(segments[place])) { _hooks.Set(hook, file.FirstNumber + place, mayReplace); }
        }
    }

    private void Load()
    {
        lock (_filesLock)
        {
            if (_isLoaded) { return; }
            IndexFile[] files = [.. _log.State.Indexes.Except(_files.Select(file => file.Listed))
                .Select(listed => UnlessUnreadable(listed, () => IndexFile.Open(_records, listed))).OfType<IndexFile>()
                .OrderBy(file => file.Order).Select(Register)];
            bool fits = files.Sum(file => file.HookCount) <= _hooks.Capacity;
            if (!fits) { _hooks.RaiseLevel(Hook.StoredLevel); }
            foreach (IndexFile file in Enumerable.Reverse(files))
            {
                if (fits) { SetHooks(file, UnlessUnreadable(file.Listed, () => file.ReadAll(_records)) ?? [], static _ => false); }
                else { SetStoredHooks(file); }
            }
            _isLoaded = true;
        }
    }

    private void SetStoredHooks(IndexFile file)
    {
        Func<int, bool> isOfThisFile = number => FileOf(number) == file;
        UnlessUnreadable(file.Listed, () =>
            IndexFile.Open(_records, file.Listed, (hook, place) => _hooks.Set(hook, file.FirstNumber + place, isOfThisFile)));
    }
}
