using MountDedup.Engine.Basics;
using MountDedup.Engine.Format.Heads;
using MountDedup.Engine.Format.Records;
using MountDedup.Engine.Format.Trees;
using MountDedup.Engine.Operations.Verify;
using MountDedup.Engine.Reading.Files;
using MountDedup.Engine.Writing.Arranging;
using MountDedup.Engine.Writing.Lifetimes;
using MountDedup.Engine.Writing.Publishing;
using MountDedup.Engine.Writing.Staging;
using MountDedup.Engine.Writing.Writer;

namespace MountDedup.Engine.Operations.Copy;

/// <summary>
/// Carries out a <see cref="CopyPlan"/>: first the addresses that the replica lacks, and then, in one head, the versions. Its staging
/// becomes the newest version, so its writer must be closed afterwards.
/// </summary>
internal sealed class Replicator(
    Store target, WriterLocks locks, StagingArea staging, LiveHistory history, Arranger arranger, Publisher publisher)
{
    private const int MaxRounds = 5;

    public static Replicator For(StoreWriter replica) =>
        new(replica.Store, replica.Locks, replica.Staging, replica.History, replica.Arranger, replica.Publisher);

    public CopyResult CopyFrom(Store source, bool mirror, Work work)
    {
        Kinship.RequireRelated(source, target);
        StoreState before = target.State;
        using (locks.Enter(Exclude.Arranging))
        {
            // A writer may forget or rewrite a version meanwhile.
            int round = 0;
            CopyPlan plan = Moves.Follow(
                source.State, tried => ++round < MaxRounds ? source.Log.NewerThan(tried) : null,
                state => BringUp(source, state, mirror, work));
            var result = CopyResult.Of(plan, before, publisher.CreatedBytes);
            if (target.State != before)
            {
                // Release 0.1.0 counts no erasures, and a version that it has since forgotten may have held what it erased.
                bool purges = plan.Purges || result.Dropped.Length > 0;
                result = result with { Leftover = arranger.Run(purges ? ArrangeMode.Purge : ArrangeMode.Lazy, work: work).Leftover };
            }

            return result with { Damaged = DamagedFiles.Recorded(target.Pages, target.State) };
        }
    }

    private CopyPlan BringUp(Store source, StoreState origin, bool mirror, Work work)
    {
        var plan = new CopyPlan(source, origin, target, mirror);
        IntervalSet lost = plan.HasWork ? Fetch(source, plan, work) : IntervalSet.Empty;
        if (!mirror) { RequireNoLoss(source, plan, work); }

        if (plan.ReplacesStaging) { PublishVersions(plan, lost); }
        else { PublishNews(plan); }

        return plan;
    }

    /// <summary>Returns the addresses that the coming trees use, and that the origin could not give.</summary>
    private IntervalSet Fetch(Store source, CopyPlan plan, Work work)
    {
        IntervalSet lacking = plan.FindLacking();
        var index = new IndexCopy(source, plan.Origin, target, publisher);
        index.DropOthers();
        NoteLineage(Kinship.LineageOf(source, plan.Origin));
        new AddressTransfer(source, target, publisher, work).RunByLifetime(lacking.Except(target.State.Lineage!.Until.Later()));

        // The trees, as the replica now has them, say whether that was all.
        IntervalSet lost = plan.UsedByComingTrees(target.Pages).Except(target.Map.Sound());
        ByteReader.Require(lost.IsEmpty || source.State == plan.Origin, "The origin keeps changing. Copy it again when it is quieter.");
        if (!lost.IsEmpty && plan.Rewritten.Length > 0)
        {
            string finding = $"'{source.Objects.Location}' is damaged, and would replace versions that the replica has whole.";
            throw new DamagedDataException(finding) { Remedy = Remedy.RepairFromReplica };
        }

        index.AddMissing(work);
        return lost;
    }

    /// <summary>Optimizing gives old versions new trees. So could a thief, to spoil the replica through its origin.</summary>
    private void RequireNoLoss(Store source, CopyPlan plan, Work work)
    {
        if (plan.Rewritten.Length == 0) { return; }

        work.Begin("Comparing rewritten versions");
        var ofWhole = new TreeLikeness(target.Pages, target.Addresses, work);
        var ofSalvaged = new TreeLikeness(target.Pages, target.Addresses, work) { AllowsMoreEntries = true };
        foreach (VersionInfo offered in plan.Rewritten)
        {
            VersionInfo held = plan.Present.Versions[offered.Number];

            // A repair may have brought its entries back.
            if ((held.IsSalvaged ? ofSalvaged : ofWhole).AreAlike(held.Root, offered.Root)) { continue; }

            throw new StoreException(
                $"Version {held.Number} of '{source.Objects.Location}' no longer holds what it did when it was copied, and no " +
                "command does that. The replica's versions are as they were. Find out who has changed the store.");
        }
    }

    private void PublishVersions(CopyPlan plan, IntervalSet lost)
    {
        StoreState origin = plan.Origin;
        StoreState present = target.State;
        int[] added = [.. plan.Changed.Select(version => version.Number).Except(present.Versions.Keys)];
        int highest = present.Versions.Keys.LastOrDefault();
        bool keepsLiveSets = plan.Rewritten.Length == 0 && !plan.Erases && added.All(number => number > highest);
        TreeRoot newest = VersionOrder.Latest(plan.Versions)?.Root ?? origin.Draft.Root.Emptied();
        long nextFileId = Math.Max(origin.Draft.NextFileId, present.Draft.NextFileId);
        var change = new Head
        {
            Versions = plan.Changed,
            Forgotten = keepsLiveSets ? [] : plan.Dropped,
            LastNumber = origin.LastNumber,
            Draft = new(newest, nextFileId, origin.Draft.End.Max(present.Draft.End), Unversioned.Nothing),
            OnlySources = [.. origin.Sources.Values, .. FormerSources.Owning(plan.Versions, earlier: present, now: origin)],
            Imported = [.. origin.Imported.Except(present.Imported)],
            Damaged = present.Damaged.Union(lost),
            Lineage = present.Lineage! with { Ledger = plan.Ledger },
            Events = new(
                present.Events.Erasures + (plan.Erases ? 1 : 0),
                present.Events.Revivals + (added.Any(number => number <= present.LastNumber) ? 1 : 0)),
        };
        staging.CloseUnused();
        publisher.Publish(change, [], keepsLiveSets ? [] : present.Lives);
        if (!keepsLiveSets) { history.StartAfresh(); }
        else if (plan.Dropped.Length > 0) { history.Forget(plan.Dropped.ToHashSet(), publisher); }
    }

    /// <summary>A backup that found no change still counts as a success, and the replica has all that it saw.</summary>
    private void PublishNews(CopyPlan plan)
    {
        StoreState origin = plan.Origin;
        StoreState present = target.State;
        bool IsNewer(BackupSource source) => present.Sources.GetValueOrDefault(source.Key) is { } held &&
            (source.LastSuccess > held.LastSuccess || source.IsRetired != held.IsRetired);
        bool takesSources = present.LastNumber == origin.LastNumber && origin.Sources.Values.Any(IsNewer);
        if (!takesSources && (present.Lineage is null || plan.Ledger.SameAs(present.Lineage.Ledger))) { return; }

        // A snapshot, so that a repair of the log cannot keep the ledger and lose the versions that it counts as sent.
        var change = new Head
        {
            OnlySources = [.. (takesSources ? present.Sources.SetItems(origin.Sources) : present.Sources).Values],
            Lineage = present.Lineage is { } lineage ? lineage with { Ledger = plan.Ledger } : null,
        };
        publisher.Publish(change, [], []);
    }

    private void NoteLineage(Lineage lineage)
    {
        Lineage? earlier = target.State.Lineage;
        lineage = lineage with { Ledger = earlier?.Ledger };
        if (earlier?.OriginId == lineage.OriginId) { lineage = lineage with { Until = lineage.Until.Max(earlier.Until) }; }

        foreach (AddressSpace space in Enum.GetValues<AddressSpace>()) { publisher.Reserve(new Extent(lineage.Until[space], 0)); }
        if (lineage != earlier) { publisher.Publish(new Head { Lineage = lineage }, [], []); }
    }
}
