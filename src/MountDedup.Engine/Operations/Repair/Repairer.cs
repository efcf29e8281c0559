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
using MountDedup.Engine.Writing.Publishing;
using MountDedup.Engine.Writing.Staging;
using MountDedup.Engine.Writing.Writer;

namespace MountDedup.Engine.Operations.Repair;

/// <summary>
/// What a repair found, what is still wrong after it, and the entries that it had to drop because their tree pages are lost.
/// </summary>
internal sealed record RepairResult(VerifyResult Before, VerifyResult After, IReadOnlyList<DamagedFile> Dropped);

/// <summary>The writer's answer to damage: it records what is lost, heals what it can, and replaces what can be rebuilt.</summary>
internal sealed class Repairer(
    Store store, WriterLocks locks, StagingArea staging, Checkpointer checkpoints, LiveHistory history, Arranger arranger,
    WritePipeline pipeline, IndexUpkeep upkeep, Publisher publisher)
{
    private (Draft Draft, IntervalSet Damaged)? _lastHealing;

    public static Repairer For(StoreWriter writer) => new(
        writer.Store, writer.Locks, writer.Staging, writer.Checkpoints, writer.History, writer.Arranger, writer.Pipeline,
        writer.IndexUpkeep, writer.Publisher);

    /// <summary>Does what loses nothing, about the objects that reads have found at fault. On a sound store it does nothing.</summary>
    public void Tend(Work? work = null)
    {
        using (locks.Enter(Exclude.Arranging))
        {
            ListedObject[] suspects = [.. store.Records.Suspects.Keys];
            ObjectFault[] faults = suspects.Length > 0 ? Record(suspects) : [];
            Rebuild(faults, giveUpDamage: false, work ?? new());
            // A fault that cost nothing in use, such as one bad copy, is mended by moving them.
            Evacuate(faults.Select(fault => fault.Object), giveUpDamage: false);
            Heal();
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
            IntervalSet unmapped = TreeScan.OfAll(store.Pages, state).Used.Except(IntervalSet.Of(mapped.Select(entry => entry.Range)));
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
            if (before.IsSound && store.State.Damaged.IsEmpty) { return new(before, before, []); }
            store.Config.Save(store.Objects);
            store.Log.RestoreTwins();
            ObjectFault[] faults = Record(before.Faults.Select(fault => fault.Object));
            bool hasLostPages = before.HasLostPages;
            if (replica is not null && MendFrom(replica, work ?? new()))
            {
                faults = Record(faults.Select(fault => fault.Object));
                hasLostPages = hasLostPages && new Verifier(store, quick: true).Run().HasLostPages;
            }
            if (hasLostPages && replica is not null)
            {
                throw new StoreException("Some folders are lost, and the other store could not give them. Nothing is given up.")
                {
                    Remedy = Remedy.RepairWithoutReplica,
                };
            }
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
            List<DamagedFile> dropped = hasLostPages ? SalvageTrees() : [];
            history.StartAfresh();
            Heal();
            Evacuate(faults.Except(refused).Select(fault => fault.Object), giveUpDamage: true);
            Evacuate(refused.Select(fault => fault.Object), giveUpDamage: false);
            history.Save(publisher);
            Record([]);
            return new(before, new Verifier(store, quick: true).Run(), dropped);
        }
    }

    /// <summary>Says whether the replica had any of the damaged bytes.</summary>
    private bool MendFrom(Store replica, Work work)
    {
        IntervalSet trusted = IntervalSet.Of([Watermark.AllAddresses]).Except(Kinship.SharedUntil(store, replica).Later());
        var transfer = new AddressTransfer(replica, store, publisher, work);
        for (bool hasMended = false; ; hasMended = true)
        {
            IntervalSet wanted = store.State.Damaged.Intersect(trusted);
            if (transfer.Run(IntervalMap.Of(wanted, Label.Active)).SameAs(wanted)) { return hasMended; }
            // A page that is back may lead to more that is missing.
            Record([]);
            trusted = trusted.Except(wanted);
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

    private List<DamagedFile> SalvageTrees()
    {
        staging.CloseUnused();
        StoreState state = store.State;
        var scan = TreeScan.OfAll(store.Pages, state);
        List<DamagedFile> dropped = DamagedFiles.Find(store.Pages, state, scan, IntervalSet.Empty, _ => false);
        var salvage = new TreeSalvage(store.Pages, scan.PagesLeadingTo(IntervalSet.Empty, _ => false), pipeline.Pages.Append);
        VersionInfo[] versions = [.. state.Versions.Values.Select(version =>
        {
            TreeRoot root = salvage.Run(version.Root);
            return root.HasSamePages(version.Root) ? version : version with { Root = root, IsSalvaged = true };
        })];
        TreeRoot staged = salvage.Run(state.Draft.Root);
        Draft draft = state.Draft with { Root = staged, End = state.Draft.End with { Pages = pipeline.Pages.NextAddress } };
        WrittenPack[] pages = pipeline.Pages.Flush();
        // The live sets go in the same head, since they do not cover the new pages.
        publisher.Publish(new Head { Draft = draft, Versions = versions }, pages, state.Lives);
        pipeline.Pages.MarkPublished(pages);
        return dropped;
    }
}
