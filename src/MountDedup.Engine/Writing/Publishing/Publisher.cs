using System.Collections.Concurrent;
using MountDedup.Engine.Basics;
using MountDedup.Engine.Format.Heads;
using MountDedup.Engine.Format.Records;
using MountDedup.Engine.Reading.Files;
using MountDedup.Engine.Reading.Objects;
using MountDedup.Engine.Reading.Packs;
using MountDedup.Storage;

namespace MountDedup.Engine.Writing.Publishing;

/// <summary>
/// Holds the order that makes crashes harmless: new objects become durable, a head lists them, and only then do old ones go.
/// </summary>
internal sealed class Publisher(
    HeadLog log, ReservingObjectStore objects, AddressMap addressMap, RecordFrame frame, Spares spares, StoreOptions options,
    ObjectReader records)
{
    // Addresses are cheap and heads are not. This lasts 64 GiB.
    private const long ReservationBytes = 1L << 36;

    // For the heads, maps and pages that come after.
    private const long MarginBytes = 2 << 20;

    private readonly int _epoch = log.State.Epoch + 1;
    private readonly RankedLock _lock = new(LockRank.Publisher, log);
    private readonly List<ListedObject> _abandoned = [], _awaitingSpares = [];
    private readonly ConcurrentDictionary<ObjectId, ListedObject> _pending = new();
    private long _createdBytes, _bytesInPacks = PackSizes.BytesInPacks(log.State), _sparedSequence = log.State.Sequence;

    // It goes on where the last writer stopped, so that packs spread over their folders.
    private uint _serial = log.State.LastId.Folder;

    /// <summary>Raised, on any thread, when a store without settings gets its first rosters or wide blocks.</summary>
    public event Action? OutgrewFirstRelease;

    /// <summary>The size of all the objects that it has created, but for heads, rosters and parity.</summary>
    public long CreatedBytes => Volatile.Read(ref _createdBytes);

    public int Epoch => _epoch;

    public IObjectStore Objects => objects;

    /// <summary>The size at which a new pack is full.</summary>
    public int PackBytes => PackSizes.Next(log.State, Volatile.Read(ref _bytesInPacks), options);

    /// <summary>The packs that are durable, and that a head is still to list. They leave only after the state has them.</summary>
    public ICollection<ListedObject> Pending => _pending.Values;

    public StripeStream Stripes => LazyInitializer.EnsureInitialized(ref field, () => new StripeStream(this, frame, options));

    /// <summary>Whether it has written a head since it last kept the spares.</summary>
    public bool OwesSpares => log.State is { Settings: not null } state && state.Sequence != Volatile.Read(ref _sparedSequence);

    /// <summary>Whether the store is still as release 0.1.0 left it, in a place where only some commands may change that.</summary>
    public bool AwaitsUpgrade => log.State.Settings is null && StoreSettings.DefaultFor(objects) is not null;

    /// <summary>Where this writer's new bytes begin.</summary>
    public Watermark FirstAddresses { get; } =
        new(log.State.Reserved.Data + options.SkippedAddresses, log.State.Reserved.Pages + options.SkippedAddresses);

    public static Publisher For(Store store) =>
        new(store.Log, store.Objects, store.Map, store.Frame, Spares.Of(store), store.Options, store.Records);

    /// <summary>What can be written without touching the room that freeing space needs.</summary>
    public long SpareRoomBytes() => objects.GetSpace().AvailableBytes - objects.OwedBytes - MarginBytes;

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
            if (log.State.Epoch == _epoch && addresses.End <= log.State.Reserved[Watermark.SpaceOf(addresses.Start)]) { return; }
            log.Append(WithClaim(new Head(), addresses));
        }
    }

    public void Create(ListedObject listed, ReadOnlySpan<byte> content)
    {
        Invariant.Holds(content.Length <= ListedObject.MaxSizeBytes, "an object is small enough to be listed");
        try
        {
            Objects.CreateCopies(listed.Names, content);
        }
        catch (ObjectStoreException error) when (error.Fault != StorageFault.AlreadyExists)
        {
            // A service that does not answer would not take the deletion either, and the next writer sweeps.
            if (error.Fault != StorageFault.Unavailable) { Delete([listed]); }
            throw;
        }
        records.Keep(listed, content);
        if (listed.Kind is not (ObjectKind.Parity or ObjectKind.Roster)) { Interlocked.Add(ref _createdBytes, listed.StoredBytes); }
        if (!listed.IsPack) { return; }
        _pending[listed.Id] = listed;
        Interlocked.Add(ref _bytesInPacks, listed.SizeBytes);
        if (log.State.HasParity && listed.SizeBytes >= options.MinPackBytes) { Stripes.Add(listed, content); }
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
    /// Publishes a change with the packs that it adds and the objects that it replaces, and deletes those that no stripe needs. After a
    /// failure the change's own objects are abandoned, and the packs are still the caller's.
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
                IEnumerable<ListedObject> joining = change.Stripes.SelectMany(stripe => stripe.Members).Select(member => member.Pack);
                Unfold(replaced.Concat(joining));

                // A writer's first head that comes after no object of its own can be its claim too, which saves requests.
                if (objects.IsRemote && log.State.Epoch != _epoch && !replaceMaps) { change = WithClaim(change, default); }
                else { Reserve(default); }
                if (packs.Count > 0 || replaceMaps)
                {
                    (ListedObject map, ListedObject[] oldMaps) = WriteMap(Complete(), packs, replaceMaps);
                    added.Add(map);
                    removed.AddRange(oldMaps);
                }
                Append(Complete());
            }
            catch (IOException)
            {
                Abandon([.. added, .. change.Stripes.SelectMany(stripe => stripe.Parity)]);
                throw;
            }
            foreach (WrittenPack pack in packs) { _pending.TryRemove(pack.Listed.Id, out _); }
            Interlocked.Add(ref _bytesInPacks, -removed.Where(old => old.IsPack).Sum(pack => (long)pack.SizeBytes));

            DeleteOnceSpared([.. removed.Where(old => !old.IsMetadata)]);
            Delete([.. removed.Where(old => old.IsMetadata), .. _abandoned]);
            _abandoned.Clear();
        }
    }

    /// <summary>
    /// Puts new stripes in the place of old ones, and deletes the packs that only those held. If a member has been deleted meanwhile, it
    /// abandons the new ones, and returns false.
    /// </summary>
    public bool TryReplaceStripes(IReadOnlyList<Stripe> old, IReadOnlyList<Stripe> added)
    {
        using (_lock.Enter())
        {
            StoreState state = log.State;
            bool IsThere(StripeMember member) => IsLive(member.Pack.Id) || state.Stripes.Holds(member.Pack.Id);
            if (!added.All(stripe => stripe.Members.All(IsThere)))
            {
                Abandon(added.SelectMany(stripe => stripe.Parity));
                return false;
            }
            Publish(new Head { Stripes = added }, [], [.. old.SelectMany(stripe => stripe.Parity)]);
            DeleteOnceSpared([.. old.SelectMany(stripe => stripe.Members).Select(member => member.Pack).Where(pack => !IsLive(pack.Id))]);
            return true;
        }
    }

    /// <summary>
    /// Publishes a head that only changes where or how things are listed, so that nothing is deleted. It is made from the newest state,
    /// and null stands for none.
    /// </summary>
    public void Relist(Func<StoreState, Head?> describe)
    {
        using (_lock.Enter())
        {
            if (describe(log.State) is not { } change) { return; }

            Reserve(default);
            Append(change);
        }
    }

    /// <summary>Removes each roster that is or lists one of some objects. The heads then list all that it did.</summary>
    public void Unfold(IEnumerable<ListedObject> touched)
    {
        using (_lock.Enter())
        {
            StoreState state = log.State;
            if (state.Rosters.IsEmpty) { return; }

            HashSet<Roster> going = [.. touched.Select(state.RosterOf).OfType<Roster>()];
            if (going.Count == 0) { return; }

            Relist(_ => state.Rosters.Unfold(going));
            DeleteOnceSpared([.. going.Select(roster => roster.Listed)]);
        }
    }

    /// <summary>Whether a pack is listed, or is going to be.</summary>
    public bool IsLive(ObjectId pack) => _pending.ContainsKey(pack) || log.State.Packs.ContainsKey(pack);

    /// <summary>With <paramref name="checkAll"/>, it reads those that are there, and replaces the damaged.</summary>
    public void KeepSpares(bool checkAll = false)
    {
        using (_lock.Enter())
        {
            if (checkAll) { spares.DeleteUnsound(); }
            spares.Keep();
            Volatile.Write(ref _sparedSequence, log.State.Sequence);
            DeleteAwaiting();
        }
    }

    /// <summary>Deletes objects that were written in vain, as soon as no head can list them.</summary>
    public void Abandon(IEnumerable<ListedObject> unlisted)
    {
        using (_lock.Enter())
        {
            ListedObject[] needless = [.. unlisted];
            foreach (ListedObject listed in needless)
            {
                if (_pending.TryRemove(listed.Id, out _)) { Interlocked.Add(ref _bytesInPacks, -listed.SizeBytes); }
            }
            if (log.HasDoubtfulHead) { _abandoned.AddRange(needless); }
            else { Delete(needless); }
        }
    }

    /// <summary>
    /// Deletes what earlier writers left unlisted when they died. While anything is lost, those objects may hold it, so they stay, and
    /// this returns false.
    /// </summary>
    public bool TrySweep()
    {
        StoreState state = log.State;
        var present = Inventory.Of(objects, state);
        string[] strays = [.. present.Strays(state).Where(stray => stray.Id.Epoch < _epoch).Select(stray => stray.Name)];
        if (strays.Length == 0) { return true; }
        bool lacksAPack = state.Packs.Values.Any(pack => !pack.Names.Any(present.Has));
        if (lacksAPack || state.HasLoss || log.FindRivals().Count > 0) { return false; }

        // The state that was read may not be durable yet. This writer's own head makes it so, and shuts out any older writer.
        Reserve(default);
        KeepSparesIfThereIsRoom();
        objects.DeleteAll(strays);
        return true;
    }

    private void Append(Head change)
    {
        StoreState before = log.State;
        bool needsFeature = change.Rosters.Count > 0 || change.Added.Any(pack => pack.HasWideBlocks);
        bool outgrows = needsFeature && before is { Settings: null, Rosters.IsEmpty: true } &&
            !before.Packs.Values.Any(pack => pack.HasWideBlocks);
        log.Append(change);
        if (outgrows) { OutgrewFirstRelease?.Invoke(); }
    }

    private Head WithClaim(Head change, Extent addresses)
    {
        Watermark reserved = log.State.Reserved.Max(FirstAddresses);
        var next = new Watermark(
            Math.Max(reserved.Data, Watermark.SpaceOf(addresses.Start) == AddressSpace.Data ? addresses.End : 0) + ReservationBytes,
            Math.Max(reserved.Pages, addresses.End) + ReservationBytes);
        return change with { Epoch = _epoch, Claim = Guid.NewGuid(), Reserved = next };
    }

    /// <summary>Were both copies of a new head lost, the state before it would need what that head has let go.</summary>
    private void DeleteOnceSpared(ListedObject[] unlisted)
    {
        if (unlisted.Length == 0) { return; }
        _awaitingSpares.AddRange(unlisted);
        try
        {
            if (OwesSpares) { KeepSparesIfThereIsRoom(); }
            DeleteAwaiting();
        }
        catch (IOException error)
        {
            options.Log.Warning(error, "Cannot write the spares, so old objects stay for now");
        }
    }

    private void DeleteAwaiting()
    {
        Delete(_awaitingSpares);
        _awaitingSpares.Clear();
    }

    private void KeepSparesIfThereIsRoom()
    {
        try { KeepSpares(); }
        catch (ObjectStoreException error) when (error.Fault == StorageFault.Full) { options.Log.Warning(error, "No room for the spares"); }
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

    private void Delete(IEnumerable<ListedObject> unlisted)
    {
        // A roster has only packs that are listed. This must read none, since nothing may fail once a head has been written.
        StripeSet stripes = log.State.Stripes.InHeads;
        string[] names = [.. unlisted.Where(listed => !listed.IsPack || !stripes.Holds(listed.Id)).SelectMany(listed => listed.Names)];
        foreach (string[] some in objects.IsRemote ? [names] : names.Chunk(1))
        {
            try { objects.DeleteAll(some); }
            catch (ObjectStoreException error) { options.Log.Warning(error, "Cannot delete {Names}; the next writer will", some); }
        }
    }
}
