using System.Collections.Concurrent;
using MountDedup.Engine.Basics;
using MountDedup.Engine.Format.Heads;
using MountDedup.Engine.Format.Records;
using MountDedup.Engine.Reading.Objects;
using MountDedup.Engine.Reading.Packs;
using MountDedup.Storage;
using Serilog;

namespace MountDedup.Engine.Writing.Publishing;

/// <summary>
/// Holds the order that makes crashes harmless: new objects become durable, a head lists them, and only then do old ones go.
/// </summary>
internal sealed class Publisher(HeadLog log, IObjectStore objects, AddressMap addressMap, RecordFrame frame, ILogger logger)
{
    // Addresses are cheap and heads are not. This lasts 256 GiB, and allows millions of writers.
    private const long ReservationBytes = 1L << 38;

    private readonly int _epoch = log.State.Epoch + 1;
    private readonly RankedLock _lock = new(LockRank.Publisher, log);
    private readonly List<ListedObject> _abandoned = [];
    private uint _serial;
    private long _createdBytes;

    /// <summary>The size of all the objects that it has created, but for heads.</summary>
    public long CreatedBytes => Volatile.Read(ref _createdBytes);

    /// <summary>The first call claims this writer's epoch, so a writer that writes nothing leaves no trace.</summary>
    public ObjectId NewId()
    {
        using (_lock.Enter())
        {
            Reserve(default);
            return new ObjectId(_epoch, checked(++_serial));
        }
    }

    /// <summary>Makes sure that no later writer gives out these addresses, even if no head ever lists their pack.</summary>
    public void Reserve(Extent addresses)
    {
        using (_lock.Enter())
        {
            Watermark reserved = log.State.Reserved;
            AddressSpace space = Watermark.SpaceOf(addresses.Start);
            if (log.State.Epoch == _epoch && addresses.End <= reserved[space]) { return; }
            var next = new Watermark(
                Math.Max(reserved.Data, space == AddressSpace.Data ? addresses.End : 0) + ReservationBytes,
                Math.Max(reserved.Pages, addresses.End) + ReservationBytes);
            log.Append(new Head { Epoch = _epoch, Claim = Guid.NewGuid(), Reserved = next });
        }
    }

    public void Create(ListedObject listed, ReadOnlySpan<byte> content)
    {
        Invariant.Holds(content.Length <= ListedObject.MaxSizeBytes, "an object is small enough to be listed");
        try
        {
            foreach (string name in listed.Names) { objects.Create(name, content); }
            Interlocked.Add(ref _createdBytes, listed.StoredBytes);
        }
        catch (ObjectStoreException error) when (error.Fault != StorageFault.AlreadyExists)
        {
            // A service that does not answer would not take the deletion either, and the next writer sweeps.
            if (error.Fault != StorageFault.Unavailable) { Delete([listed]); }
            throw;
        }
    }

    /// <summary>Creates an object that is one record.</summary>
    public ListedObject Create(ObjectKind kind, RecordKind recordKind, Action<ByteWriter> writePayload)
    {
        ObjectId id = NewId();
        var writer = new ByteWriter();
        ObjectReader.WriteTrailer(writer, frame, recordKind, id, writePayload);
        var listed = new ListedObject(kind, id, writer.Length);
        Create(listed, writer.Written);
        return listed;
    }

    /// <summary>
    /// Publishes a change with the packs that it adds and the objects that it replaces, and deletes those. After a failure
    /// the change's own objects are abandoned, and the packs are still the caller's.
    /// </summary>
    public void Publish(Head change, IReadOnlyList<WrittenPack> packs, IReadOnlyList<ListedObject> replaced, bool replaceMaps = false)
    {
        using (_lock.Enter())
        {
            List<ListedObject> added = [.. change.Added], removed = [.. replaced];
            Head Complete() =>
                change with { Added = [.. added, .. packs.Select(pack => pack.Listed)], Removed = [.. removed.Select(old => old.Id)] };
            try
            {
                Reserve(default);
                if (packs.Count > 0 || replaceMaps)
                {
                    (ListedObject map, ListedObject[] oldMaps) = WriteMap(Complete(), packs, replaceMaps);
                    added.Add(map);
                    removed.AddRange(oldMaps);
                }
                log.Append(Complete());
            }
            catch (IOException)
            {
                Abandon(added);
                throw;
            }
            Delete([.. removed, .. _abandoned]);
            _abandoned.Clear();
        }
    }

    /// <summary>Deletes objects that were written in vain, as soon as no head can list them.</summary>
    public void Abandon(IEnumerable<ListedObject> unlisted)
    {
        using (_lock.Enter())
        {
            if (log.HasDoubtfulHead) { _abandoned.AddRange(unlisted); }
            else { Delete(unlisted); }
        }
    }

    /// <summary>Deletes what earlier writers left unlisted when they died.</summary>
    public void Sweep()
    {
        HashSet<ObjectId> listed = [.. log.State.Objects.Select(each => each.Id)];
        var names = new ConcurrentQueue<IReadOnlyList<string>>();
        objects.ForEach(ListedObject.Folders, folder => names.Enqueue(objects.List(folder)));
        string[] strays = [.. names.SelectMany(folder => folder)
            .Where(name => ObjectId.TryParseName(name, out ObjectId id) && id.Epoch < _epoch && !listed.Contains(id))];
        if (strays.Length == 0) { return; }
        // The state that was read may not be durable yet. This writer's own head makes it so, and shuts out any older writer.
        Reserve(default);
        objects.ForEach(strays, objects.Delete);
    }

    private (ListedObject Map, ListedObject[] Replaced) WriteMap(Head change, IReadOnlyList<WrittenPack> packs, bool replaceAll)
    {
        var next = new StoreState(log.State, change with { ParentHash = [] });
        (IEnumerable<MapEntry> entries, ListedObject[] replaced) =
            addressMap.Merge(next, [.. packs.SelectMany(pack => pack.Entries)], ListedObject.MaxMergeBytes(objects), replaceAll);
        ObjectId id = NewId();
        ByteWriter bytes = MapFile.Encode(entries, id, frame);
        var map = new ListedObject(ObjectKind.Map, id, bytes.Length);
        Create(map, bytes.Written);
        return (map, replaced);
    }

    private void Delete(IEnumerable<ListedObject> unlisted) => objects.ForEach(unlisted.SelectMany(listed => listed.Names), name =>
    {
        try { objects.Delete(name); }
        catch (ObjectStoreException error) { logger.Warning(error, "Cannot delete {Name}; the next writer will", name); }
    });
}
