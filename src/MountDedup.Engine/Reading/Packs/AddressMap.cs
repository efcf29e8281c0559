using System.Collections.Concurrent;
using MountDedup.Engine.Basics;
using MountDedup.Engine.Format.Heads;
using MountDedup.Engine.Format.Records;
using MountDedup.Engine.Reading.Objects;

namespace MountDedup.Engine.Reading.Packs;

/// <summary>
/// Finds the block that holds an address. It asks a state's map files from newest to oldest, and passes over entries
/// whose pack the state no longer lists. A file that cannot be read is replaced by the packs' own tables.
/// </summary>
internal sealed class AddressMap(ObjectReader objects, RecordFrame frame, HeadLog log, StoreOptions options)
{
    private const int EncodedEntryBytes = 12;

    // A merged file is built in memory while a checkpoint waits, so a large store has more files rather than larger ones.
    private const int MemoryForEachMergedByte = 32;

    private static readonly TimeSpan RetryInterval = TimeSpan.FromMinutes(1);

    private readonly LruCache<(ObjectId, int), MapEntry[]> _pages = new(options.MapCacheBytes);
    private readonly ConcurrentDictionary<long, MapFile> _files = new();
    private readonly ConcurrentDictionary<ObjectId, Rebuilt> _rebuilt = new();
    private readonly Lock _rebuildLock = new();
    private readonly Func<StoreState, StoreState?> _newerState = log.NewerThan;

    /// <summary>False while a map and a pack's table are both unreadable: that pack may hold more than the map says.</summary>
    public bool IsComplete => !log.State.Maps.Any(map => _rebuilt.GetValueOrDefault(map.Id) is { RetryAt: not null });

    /// <summary>The block that holds the address, with the addresses from there on that it holds. Null if none does.</summary>
    public MapEntry? Find(StoreState state, long address) => Resolve(state, state.Maps, address).Entry;

    /// <summary>
    /// Whether packs that pass a test hold every address of the extent. It runs for each duplicate chunk, so it allocates nothing.
    /// </summary>
    public bool Holds(Extent extent, Func<ListedObject, bool> isUsable) => Moves.Follow(
        log.State, _newerState, static (state, map, asked) => map.HoldsIn(state, asked.extent, asked.isUsable), this, (extent, isUsable));

    /// <summary>Reads a file past all caches. If it is damaged this throws, and the packs' tables stand in for it from then on.</summary>
    public void Check(ListedObject map)
    {
        try
        {
            MapFile file = MapFile.Open(objects, map, new(0));
            for (long address = 0; address < Watermark.AddressLimit;) { address = file.Find(address).Until; }
        }
        catch (DamagedDataException error) when (log.State.Maps.Contains(map))
        {
            Rebuild(log.State, map, error);
            throw;
        }
    }

    /// <summary>All addresses that some pack holds, and that are not known to be damaged.</summary>
    public IntervalSet Sound() => log.FromNewestState(state =>
    {
        var held = new List<Extent>();
        foreach (MapEntry entry in Entries(state, Watermark.AllAddresses)) { held.AddJoined(entry.Range); }
        return IntervalSet.Of(held).Except(state.Damaged);
    });

    /// <summary>All entries within a range of addresses, in order.</summary>
    public IEnumerable<MapEntry> Entries(StoreState state, Extent within) => Entries(state, state.Maps, within);

    /// <summary>
    /// The entries of the next map file, and the files that it replaces. <paramref name="state"/> already lists the
    /// packs of <paramref name="added"/>. With <paramref name="all"/> it replaces every file, and gives up on what cannot be read.
    /// </summary>
    public (IEnumerable<MapEntry> Entries, ListedObject[] Replaced) Merge(StoreState state, MapEntry[] added, long maxBytes, bool all)
    {
        maxBytes = Math.Min(maxBytes, options.MemoryBytes / MemoryForEachMergedByte);
        ListedObject[] replaced = all
            ? [.. state.Maps]
            : ListedObject.TiersToMerge(state.Maps, (added.Length * EncodedEntryBytes) + 256, maxBytes);
        ListedObject[] fromDamage = [.. state.Maps.SkipWhile(map => !_rebuilt.ContainsKey(map.Id))];
        if (fromDamage.Length > replaced.Length) { replaced = fromDamage; }
        IEnumerable<MapEntry> older = Entries(state, replaced, Watermark.AllAddresses);
        IEnumerable<MapEntry> merged = MapEntries.Overlay(older, added);
        if (all) { return (merged, replaced); }

        // A file built on an incomplete picture would hide the loss from later writers. Only reading the old ones shows whether it is.
        _ = older.Count();
        return IsComplete ? (IfStillComplete(merged), replaced) : (MapEntries.Overlay([], added), []);
    }

    private IEnumerable<MapEntry> IfStillComplete(IEnumerable<MapEntry> entries)
    {
        foreach (MapEntry entry in entries) { yield return entry; }
        ByteReader.Require(IsComplete, "A map and a pack became unreadable while the map was being merged.");
    }

    private bool HoldsIn(StoreState state, Extent extent, Func<ListedObject, bool> isUsable)
    {
        for (long address = extent.Start; address < extent.End;)
        {
            if (Find(state, address) is not { } entry || !isUsable(state.Packs[entry.Block.Pack])) { return false; }
            address = entry.Range.End;
        }
        return true;
    }

    private IEnumerable<MapEntry> Entries(StoreState state, IReadOnlyList<ListedObject> tiers, Extent within) =>
        MapEntries.Joined(Parts(state, tiers, within));

    private IEnumerable<MapEntry> Parts(StoreState state, IReadOnlyList<ListedObject> tiers, Extent within)
    {
        for (long address = within.Start; address < within.End;)
        {
            (MapEntry? found, address) = Resolve(state, tiers, address);
            if (found is { } entry) { yield return entry; }
        }
    }

    private (MapEntry? Entry, long Until) Resolve(StoreState state, IReadOnlyList<ListedObject> tiers, long address)
    {
        long limit = long.MaxValue;
        for (int tier = tiers.Count - 1; tier >= 0; tier--)
        {
            (MapEntry? found, long until) = FindIn(state, tiers[tier], address);
            limit = Math.Min(limit, until);
            if (found is { } entry && state.Packs.ContainsKey(entry.Block.Pack))
            {
                return (entry with { Range = Extent.Between(address, limit) }, limit);
            }
        }
        return (null, limit);
    }

    private (MapEntry? Entry, long Until) FindIn(StoreState state, ListedObject map, long address)
    {
        if (_rebuilt.TryGetValue(map.Id, out Rebuilt? rebuilt))
        {
            if (!(rebuilt.RetryAt <= options.Clock.GetUtcNow())) { return rebuilt.File.Find(address); }
            _rebuilt.TryRemove(map.Id, out _);
        }
        try
        {
            return (_files.TryGetValue(map.Id.Value, out MapFile? file) ? file : Open(state, map)).Find(address);
        }
        catch (DamagedDataException error)
        {
            // A newer head may have merged the file away.
            log.Refresh();
            if (!log.State.Maps.Contains(map)) { throw new BytesMovedException(error); }
            return Rebuild(state, map, error).Find(address);
        }
    }

    private MapFile Open(StoreState state, ListedObject map)
    {
        ObjectId[] listed = [.. state.Maps.Concat(log.State.Maps).Select(each => each.Id)];
        foreach (long old in _files.Keys.Except(listed.Select(id => id.Value))) { _files.TryRemove(old, out _); }

        // One that lacks packs stays, since a state that is yet to be published may list it.
        foreach (ObjectId old in _rebuilt.Where(each => each.Value.RetryAt is null).Select(each => each.Key).Except(listed))
        {
            _rebuilt.TryRemove(old, out _);
        }

        return _files[map.Id.Value] = MapFile.Open(objects, map, _pages);
    }

    private MapFile Rebuild(StoreState state, ListedObject map, Exception cause)
    {
        lock (_rebuildLock)
        {
            if (_rebuilt.TryGetValue(map.Id, out Rebuilt? rebuilt)) { return rebuilt.File; }
            options.Log.Warning(cause, "Rebuilding map {Name} from the packs' tables", map.Name);
            var entries = new List<MapEntry>();
            DateTimeOffset? retryAt = null;
            // The state may be one that is yet to be published, and may never be.
            foreach (ListedObject pack in state.Packs.Values.Union(log.State.Packs.Values))
            {
                try
                {
                    entries.AddRange(PackTable.ReadOrScan(objects, frame, pack));
                }
                catch (DamagedDataException error)
                {
                    log.Refresh();
                    if (!log.State.Packs.ContainsKey(pack.Id)) { continue; }
                    options.Log.Error(error, "Cannot read pack {Name}", pack.Name);
                    retryAt = options.Clock.GetUtcNow() + RetryInterval;
                }
            }
            return (_rebuilt[map.Id] = new(MapFile.InMemory([.. MapEntries.Overlay([], [.. entries])]), retryAt)).File;
        }
    }

    /// <summary>One that lacks some packs is built again later, since the fault may pass.</summary>
    private sealed record Rebuilt(MapFile File, DateTimeOffset? RetryAt);
}
