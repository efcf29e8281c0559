using MountDedup.Engine.Addresses;
using MountDedup.Engine.Chunking;
using MountDedup.Engine.Format;
using MountDedup.Engine.Versions;

namespace MountDedup.Engine.Dedup;

internal readonly record struct IndexEntry(Fingerprint Fingerprint, Extent Extent);

/// <summary>
/// Remembers where each chunk was stored. Its objects keep entries in the order written, and load at the first lookup.
/// It only suggests: <see cref="ReuseGate"/> decides, so a stale or lost entry costs space and nothing else.
/// </summary>
internal sealed class ChunkIndex
{
    // Merging holds an object's entries in memory.
    private const int MaxObjectBytes = 4 << 20, EncodedEntryBytes = Fingerprint.SizeBytes + 3;

    private readonly Store _store;
    private readonly Lazy<FingerprintTable> _table;
    private readonly Lock _lock = new();
    private readonly List<IndexEntry> _unsaved = [];

    public ChunkIndex(Store store)
    {
        _store = store;
        _table = new(Load, LazyThreadSafetyMode.ExecutionAndPublication);
    }

    public int UnsavedCount
    {
        get { lock (_lock) { return _unsaved.Count; } }
    }

    /// <summary>Set when an object could not be read, and cleared by whoever fingerprints the files again.</summary>
    public bool HasLostEntries { get; set; }

    public bool TryFind(Fingerprint fingerprint, out long address) => _table.Value.TryGet(fingerprint, out address);

    /// <summary>Records chunks that were stored one after another from <paramref name="address"/> on.</summary>
    public void Add(ReadOnlySpan<Chunk> chunks, long address)
    {
        FingerprintTable table = _table.Value;
        lock (_lock)
        {
            foreach (Chunk chunk in chunks)
            {
                table.Set(chunk.Fingerprint, address);
                _unsaved.Add(new(chunk.Fingerprint, new Extent(address, chunk.Length)));
                address += chunk.Length;
            }
        }
    }

    /// <summary>Writes the first <paramref name="count"/> unsaved entries as an object that replaces some small ones.</summary>
    public (ListedObject Added, ListedObject[] Replaced) Write(Publisher publisher, int count)
    {
        ListedObject[] replaced = ListedObject.TiersToMerge(_store.State.Indexes, ((long)count * EncodedEntryBytes) + 32,
            Math.Min(MaxObjectBytes, _store.MaxMergeBytes));
        List<IndexEntry> entries = [.. replaced.SelectMany(ReadUnlessDamaged).Where(IsWorthKeeping)];
        lock (_lock) { entries.AddRange(_unsaved[..count]); }
        return (publisher.Create(ObjectKind.Index, RecordKind.Index, writer => Encode(writer, entries)), replaced);
    }

    /// <summary>Rewrites the objects from the first that names bytes which are gone. No checkpoint may be under way.</summary>
    public void Prune(Publisher publisher)
    {
        foreach (ListedObject listed in _store.State.Indexes.SkipWhile(listed => ReadUnlessDamaged(listed).All(IsWorthKeeping)))
        {
            List<IndexEntry> entries = [.. ReadUnlessDamaged(listed).Where(IsWorthKeeping)];
            ListedObject[] added = entries.Count == 0 ? [] : [publisher.Create(ObjectKind.Index, RecordKind.Index, writer => Encode(writer, entries))];
            publisher.Publish(new Head { Added = added }, [], [listed]);
        }
    }

    /// <summary>Every saved entry, oldest first, read from the store.</summary>
    public IEnumerable<IndexEntry> SavedEntries() => _store.State.Indexes.SelectMany(ReadUnlessDamaged);

    public void MarkSaved(int count)
    {
        lock (_lock) { _unsaved.RemoveRange(0, count); }
    }

    public static IndexEntry[] Decode(ByteReader reader)
    {
        var entries = new IndexEntry[reader.Int(reader.Rest.Length / Fingerprint.SizeBytes)];
        long end = 0;
        foreach (ref IndexEntry entry in entries.AsSpan())
        {
            entry = new(new Fingerprint(reader.Fixed64(), reader.Fixed64()),
                new Extent(end + reader.Signed(), reader.Int(StoreConfig.ChunkLimitBytes)));
            ByteReader.Require(entry.Extent.Start is >= 0 and < Watermark.FirstPageAddress, "an index entry is impossible");
            end = entry.Extent.End;
        }
        return entries;
    }

    private static void Encode(ByteWriter writer, List<IndexEntry> entries)
    {
        writer.Number(entries.Count);
        long end = 0;
        foreach ((Fingerprint fingerprint, Extent extent) in entries)
        {
            writer.Fixed64(fingerprint.Low);
            writer.Fixed64(fingerprint.High);
            writer.Signed(extent.Start - end);
            writer.Number(extent.Length);
            end = extent.End;
        }
    }

    // The fingerprints of damaged bytes stay, since healing goes by them.
    private bool IsWorthKeeping(IndexEntry entry) =>
        _store.Addresses.Holds(entry.Extent, static _ => true) || _store.State.Damaged.Overlaps(entry.Extent);

    private FingerprintTable Load()
    {
        var table = new FingerprintTable(_store.Options.IndexBytes);
        long roomBytes = table.Capacity * EncodedEntryBytes;
        IEnumerable<ListedObject> newestThatFit = _store.State.Indexes.Reverse()
            .TakeWhile(listed => (roomBytes -= listed.SizeBytes) + listed.SizeBytes > 0);
        foreach (ListedObject listed in newestThatFit.Reverse())
        {
            try
            {
                foreach (IndexEntry entry in ReadUnlessDamaged(listed)) { table.Set(entry.Fingerprint, entry.Extent.Start); }
            }
            catch (IOException error)
            {
                _store.Options.Log.Warning(error, "Going on without the fingerprints in {Name}", listed.Name);
            }
        }
        return table;
    }

    private IndexEntry[] ReadUnlessDamaged(ListedObject listed)
    {
        try
        {
            return _store.Records.ReadTrailer(listed, RecordKind.Index, Decode);
        }
        catch (DamagedDataException error)
        {
            _store.Options.Log.Warning(error, "Going on without the fingerprints in {Name}", listed.Name);
            HasLostEntries |= _store.State.Lists(listed);
            return [];
        }
    }
}
