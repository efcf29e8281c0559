using MountDedup.Engine.Basics;
using MountDedup.Engine.Format.Heads;
using MountDedup.Engine.Format.Records;
using MountDedup.Engine.Format.Trees;
using MountDedup.Engine.Operations.Copy;
using MountDedup.Engine.Operations.Verify;
using MountDedup.Engine.Reading.Files;
using MountDedup.Engine.Reading.Packs;
using MountDedup.Engine.Writing.Arranging;
using MountDedup.Engine.Writing.Index;
using MountDedup.Engine.Writing.Ingest;
using MountDedup.Engine.Writing.Lifetimes;
using MountDedup.Engine.Writing.Parity;
using MountDedup.Engine.Writing.Publishing;
using MountDedup.Engine.Writing.Staging;
using MountDedup.Engine.Writing.Writer;

namespace MountDedup.Engine.Operations.Repair;

/// <summary>
/// What a repair found, what is still wrong after it, and the entries that it had to drop because their tree pages are lost.
/// </summary>
internal sealed record RepairResult(VerifyResult Before, VerifyResult After, IReadOnlyList<DamagedFile> Dropped)
{
    public IEnumerable<ObjectFault> GivenUp => Before.Faults.Where(fault =>
        fault.Object.IsPack && (After.Damaged.Overlaps(fault.Object.Span) || (Dropped.Count > 0 && !fault.Lost.IsEmpty)));
}

/// <summary>The writer's answer to damage: it records what is lost, heals what it can, and replaces what can be rebuilt.</summary>
internal sealed class Repairer(
    Store store, WriterLocks locks, StagingArea staging, Checkpointer checkpoints, LiveHistory history, Arranger arranger,
    WritePipeline pipeline, IndexUpkeep upkeep, Publisher publisher, ParityKeeper parity)
{
    private (Draft Draft, IntervalSet Damaged)? _lastHealing;

    public static Repairer For(StoreWriter writer) => new(
        writer.Store, writer.Locks, writer.Staging, writer.Checkpoints, writer.History, writer.Arranger, writer.Pipeline,
        writer.IndexUpkeep, writer.Publisher, writer.Parity);

    /// <summary>Does what loses nothing, about the objects that reads have found at fault. On a sound store it does nothing.</summary>
    public void Tend(Work? work = null)
    {
        using (locks.Enter(Exclude.Arranging))
        {
            ListedObject[] suspects = [.. store.Records.Suspects.Keys];
            Treat(suspects.Length > 0 ? Record(suspects) : [], work ?? new());
        }
    }

    /// <summary>As <see cref="Tend"/>, for what a check has found. Returns what is still wrong.</summary>
    public List<string> Mend(IEnumerable<ListedObject> suspects, Work work)
    {
        using (locks.Enter(Exclude.Arranging))
        {
            RestoreCopies();
            ObjectFault[] faults = Record(suspects.Union(store.Records.Suspects.Keys));
            Treat(faults, work);
            IEnumerable<ObjectFault> left = faults.Where(fault => store.State.Lists(fault.Object));
            return [.. RecordCheck.FindProblems(store), .. left.Select(fault => fault.Reason)];
        }
    }

    /// <summary>Reads some objects, and the packs of earlier damage, again. Then it records which addresses are unreadable now.</summary>
    public ObjectFault[] Record(IEnumerable<ListedObject> suspects)
    {
        using (locks.Enter(Exclude.Arranging))
        {
            ListedObject[] given = [.. suspects];
            ObjectFault?[] ofMetadata = [.. given.Where(listed => !listed.IsPack && store.State.Lists(listed))
                .Select(listed => ObjectCheck.OfMetadata(store, listed))];
            (StoreState state, MapEntry[] mapped) =
                store.Log.FromNewestState(newest => (newest, store.Map.Entries(newest, Watermark.AllAddresses).ToArray()));
            ILookup<ObjectId, MapEntry> byPack = mapped.ToLookup(entry => entry.Block.Pack);
            IEnumerable<ObjectId> packs = given.Select(listed => listed.Id).Where(state.Packs.ContainsKey)
                .Union(mapped.Where(entry => state.Damaged.Overlaps(entry.Range)).Select(entry => entry.Block.Pack));
            IEnumerable<ObjectFault?> ofPacks =
                packs.Select(id => ObjectCheck.OfPack(store.Records, store.Frame, state.Packs[id], byPack[id], sizeOnly: false));
            ObjectFault[] faults = [.. ofMetadata.Concat(ofPacks).OfType<ObjectFault>()];
            IntervalSet unmapped = TreeScan.OfAll(store.Pages, state).Used.Except(IntervalSet.Of(mapped.Select(entry => entry.Range)))
                .Except(state.Inline.Addresses);
            IntervalSet damaged = faults.Aggregate(unmapped, (sum, fault) => sum.Union(fault.Lost));
            if (!damaged.SameAs(state.Damaged))
            {
                store.Options.Log.Error("Recording {Bytes} damaged bytes: {Reasons}", damaged.TotalBytes,
                    faults.Select(fault => fault.Reason));
                publisher.Publish(new Head { Damaged = damaged }, [], []);
            }
            foreach (ListedObject listed in given.Concat(faults.Select(fault => fault.Object)))
            {
                store.Records.Suspects.TryRemove(listed, out _);
            }
            return faults;
        }
    }

    /// <summary>
    /// Checks everything, and keeps all that can be read. Damaged blocks are given up; their files keep their place, and can still be
    /// healed. Trees with lost pages are rebuilt only if <paramref name="stagingIsUnused"/>, and the writer must then be closed.
    /// </summary>
    public RepairResult Repair(bool stagingIsUnused, Work? work = null, Store? replica = null)
    {
        if (replica is not null) { Kinship.RequireRelated(store, replica); }
        checkpoints.Checkpoint();
        using (locks.Enter(Exclude.Arranging))
        {
            VerifyResult before = new Verifier(store, quick: false, work).Run();
            if (before.IsSound && !store.State.HasLoss)
            {
                parity.Cover(long.MaxValue, work);
                return new(before, before, []);
            }

            RestoreCopies();
            ObjectFault[] faults = Record(before.Faults.Select(fault => fault.Object));
            bool hasLostPages = before.HasLostPages;
            var roots = new RootSalvage(store, pipeline.Pages, publisher);
            if (Recover(roots, replica, work ?? new()))
            {
                faults = Record(faults.Select(fault => fault.Object));
                hasLostPages = new Verifier(store, quick: true).Run().HasLostPages;
            }
            if (hasLostPages && replica is not null) { throw CannotGiveFolders(replica); }

            ObjectFault[] refused = [.. faults.Where(fault => fault.Object.IsPack && fault.MayPass)];
            if (refused.FirstOrDefault(fault =>
                !store.Map.IsComplete || (fault.Object.Kind == ObjectKind.PagePack && !fault.Lost.IsEmpty)) is { } unsure)
            {
                throw new StoreException(
                    $"{unsure.Reason} It may be intact, so nothing is given up. " +
                    "Fix the disk or the permissions, or move the file away, and repair again.");
            }
            if (hasLostPages && !stagingIsUnused)
            {
                throw new StoreException(
                    "Some folders have lost entries, and mending them needs the store to itself. Unmount it, and repair it again.");
            }
            // Before the trees are salvaged: it may make a checkpoint, and staging in memory has the old tree.
            Rebuild(faults, giveUpDamage: true, work ?? new());
            List<DamagedFile> dropped = [];
            if (hasLostPages || (stagingIsUnused && store.State.Salvage.Trees.Count > 0))
            {
                staging.CloseUnused();
                dropped = roots.Run();
                Record([]);
            }

            history.StartAfresh();
            Heal();
            Evacuate(faults.Except(refused).Select(fault => fault.Object), giveUpDamage: true);
            Evacuate(refused.Select(fault => fault.Object), giveUpDamage: false);

            // Such a stripe waits for its lost packs, and covers nothing meanwhile.
            Evacuate(parity.FindBroken().SelectMany(stripe => stripe.Members).Select(member => member.Pack), giveUpDamage: false);
            history.Save(publisher);
            Record([]);
            RenewParity(faults);
            parity.Cover(long.MaxValue, work);

            // Only reading files shows that bytes which were lost, or which failed a file's check, are right now.
            return new(before, new Verifier(store, quick: before.Files.Count == 0, work).Run(), dropped);
        }
    }

    private StoreException CannotGiveFolders(Store replica)
    {
        int[] lacking = [.. store.State.Versions.Keys.Except(replica.State.Versions.Keys)];
        string cause = lacking.Length > 0 ? $" It lacks {lacking.Length} of this store's versions, the first being {lacking[0]}." : "";
        return new(
            $"Some folders are lost, and the other store could not give them.{cause} Nothing is given up, and all that it could give " +
            "is back. 'mountdedup verify' names the rest.")
        {
            Remedy = Remedy.RepairWithoutReplica,
        };
    }

    private void Treat(ObjectFault[] faults, Work work)
    {
        try
        {
            Rebuild(faults, giveUpDamage: false, work);
        }
        catch (OperationCanceledException)
        {
            foreach (ObjectFault fault in faults) { store.Records.Suspects[fault.Object] = true; }

            throw;
        }

        // A fault that cost nothing in use, such as one bad copy, is mended by moving them.
        Evacuate(faults.Select(fault => fault.Object), giveUpDamage: false);
        if (faults.Any(fault => fault.Object.Kind == ObjectKind.Live)) { history.Save(publisher); }
        RenewParity(faults);

        // Healing reads the whole index, and damage may stay for years.
        if (faults.Length > 0 || pipeline.Gate.HasMetDamage) { Heal(); }
    }

    private void RestoreCopies()
    {
        store.Config.Save(store.Objects);
        store.Log.RestoreTwins();
        publisher.KeepSpares(checkAll: true);
    }

    private void RenewParity(ObjectFault[] faults)
    {
        ObjectId[] damaged = [.. faults.Where(fault => fault.Object.Kind == ObjectKind.Parity).Select(fault => fault.Object.Id)];
        if (damaged.Length > 0) { parity.Cover(damagedParity: damaged); }
    }

    /// <summary>Takes lost bytes from unlisted packs, and then from the replica. Says whether they had any.</summary>
    private bool Recover(RootSalvage roots, Store? replica, Work work)
    {
        var strays = new StraySalvage(store, publisher, work);
        IntervalSet tried = IntervalSet.Empty;
        for (bool hasMended = false; ; hasMended = true)
        {
            IntervalSet Wanted() => store.State.Damaged.Union(roots.FindWanted()).Except(tried);

            IntervalSet wanted = Wanted();
            bool foundSome = strays.Run(wanted);
            if (replica is not null)
            {
                IntervalSet shared = Wanted().Intersect(wanted).Except(Kinship.SharedUntil(store, replica).Later());
                foundSome |= !new AddressTransfer(replica, store, publisher, work).Run(IntervalMap.Of(shared, Label.Active)).SameAs(shared);
            }

            if (!foundSome) { return hasMended; }

            // A page that is back may lead to more that is missing.
            Record([]);
            tried = tried.Union(wanted);
        }
    }

    private void Evacuate(IEnumerable<ListedObject> objects, bool giveUpDamage)
    {
        HashSet<ObjectId> packs = [.. objects.Where(listed => listed.IsPack).Select(pack => pack.Id)];
        if (packs.Count > 0) { arranger.Evacuate(packs, giveUpDamage); }
    }

    private void Heal()
    {
        // Only new data or new damage can change the outcome.
        StoreState state = store.State;
        if (state.Damaged.IsEmpty || _lastHealing == (state.Draft, state.Damaged)) { return; }
        ListedObject[] hurt = store.Log.FromNewestState(newest => state.Damaged.Extents
            .SelectMany(extent => store.Map.Entries(newest, extent)).Select(entry => newest.Packs[entry.Block.Pack]).Distinct().ToArray());
        long healedBytes = new Healer(store, pipeline.Fingerprinter, upkeep, publisher).Run();
        if (healedBytes > 0)
        {
            store.Options.Log.Information("Healed {Bytes} damaged bytes", healedBytes);
            // The bad blocks are still there, though the map leads past them. Their packs go once nothing in use is left to heal.
            Evacuate(hurt, giveUpDamage: false);
            Record([]);
        }
        _lastHealing = (state.Draft, store.State.Damaged);
    }

    private void Rebuild(IEnumerable<ObjectFault> faults, bool giveUpDamage, Work work)
    {
        ILookup<ObjectKind, ListedObject> broken = faults.ToLookup(fault => fault.Object.Kind, fault => fault.Object);
        publisher.Unfold(broken[ObjectKind.Roster]);
        if (store.Map.IsComplete ? broken.Contains(ObjectKind.Map) : giveUpDamage)
        {
            publisher.Publish(new Head(), [], [], replaceMaps: true);
        }
        if (broken.Contains(ObjectKind.Live)) { history.StartAfresh(); }
        ChunkIndex index = pipeline.Index;
        if (!broken.Contains(ObjectKind.Index) && !index.HasLostEntries) { return; }
        index.HasLostEntries = true;
        ListedObject[] unreadable = [.. store.State.Indexes.Where(listed => ObjectCheck.OfMetadata(store, listed) is not null)];
        index.Prepare(int.MaxValue);
        index.Apply(new(null, [], unreadable, []));
        // Only staging's files: what only old versions hold is not reused anyway.
        IEnumerable<FileContent> files = new TreeScan(store.Pages, [store.State.Draft.Root]).Contents();
        IndexRebuild.Run(store, pipeline, checkpoints, files, work);
        using (locks.Enter(Exclude.Checkpoints))
        {
            unreadable = [.. unreadable.Where(store.State.Lists)];
            if (unreadable.Length > 0) { publisher.Publish(new Head(), [], unreadable); }
        }

        checkpoints.Checkpoint(evenIfUnchanged: true);
        index.HasLostEntries = false;
    }
}
