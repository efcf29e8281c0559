using MountDedup.Engine.Basics;
using MountDedup.Engine.Format.Heads;
using MountDedup.Engine.Operations.Forget;
using MountDedup.Engine.Operations.Verify;
using MountDedup.Engine.Reading.Files;
using MountDedup.Engine.Writing.Arranging;
using MountDedup.Engine.Writing.Lifetimes;
using MountDedup.Engine.Writing.Parity;
using MountDedup.Engine.Writing.Publishing;
using MountDedup.Engine.Writing.Staging;
using MountDedup.Engine.Writing.Writer;
using MountDedup.Storage;

namespace MountDedup.Engine.Operations.Copy;

/// <summary>
/// Brings forgotten versions back, all or none: first the addresses that the store no longer has, then a test of every file, and then
/// one head. Staging goes on changing meanwhile.
/// </summary>
internal sealed class Unforgetter(
    Store store, WriterLocks locks, StagingArea staging, Checkpointer checkpoints, LiveHistory history, Arranger arranger, ReuseGate gate,
    Publisher publisher, ParityKeeper parity, Forgetter forgetter)
{
    public static Unforgetter For(StoreWriter writer) => new(
        writer.Store, writer.Locks, writer.Staging, writer.Checkpoints, writer.History, writer.Arranger, writer.Pipeline.Gate,
        writer.Publisher, writer.Parity, Forgetter.For(writer));

    /// <summary>It passes over versions that the store has. <paramref name="announce"/> is called once the others are back.</summary>
    public void Run(IPast? past, int[] numbers, Work work, Action? announce = null)
    {
        if (past is null) { throw new StoreException($"'{store.Objects.Location}' does not keep what is deleted. Nothing has changed."); }

        // No version uses what is fetched until the end, so nothing may be reclaimed before. Nor may anything be erased.
        using (locks.Enter(Exclude.Arranging))
        {
            var moments = new StoreMoments(store, past);
            List<VersionInfo> versions = [];
            List<BackupSource> sources = [];
            foreach (IGrouping<DateTimeOffset, ForgottenVersion> group in Find(moments, numbers, work).GroupBy(each => each.Moment))
            {
                Store earlier = moments.Open(group.Key);
                VersionInfo[] some = [.. VersionOwners.Complete(earlier.Pages, earlier.State)
                    .IntersectBy(group.Select(each => each.Version.Number), version => version.Number)];
                Fetch(earlier, some, work);
                versions.AddRange(some.Select(version => version with { IsPinned = true }));
                sources.AddRange(FormerSources.Owning(some, earlier.State, store.State));
            }

            if (versions.Count > 0) { Publish(versions, sources); }
        }

        announce?.Invoke();
        arranger.Run(ArrangeMode.Lazy, work: work);
    }

    private static TreeScan Scan(Store within, VersionInfo[] versions) => new(within.Pages, versions.Select(version => version.Root));

    private List<ForgottenVersion> Find(StoreMoments moments, int[] numbers, Work work)
    {
        HashSet<int> wanted = [.. numbers.Except(store.State.Versions.Keys)];
        List<ForgottenVersion> found = moments.FindForgotten(wanted.Contains, work).FindAll(each => !each.MayHoldErased);
        wanted.ExceptWith(found.Select(each => each.Version.Number));
        return wanted.Count == 0
            ? found
            : throw new StoreException($"Version {wanted.Min()} can no longer be brought back. Nothing has changed.");
    }

    private void Fetch(Store earlier, VersionInfo[] versions, Work work)
    {
        IntervalSet used = Scan(earlier, versions).Used;
        if (!used.Intersect(store.State.Draft.End.Later()).IsEmpty)
        {
            throw new StoreException($"The store has been set back since version {versions[0].Number}. Nothing has changed.")
            {
                Remedy = Remedy.AsOf,
            };
        }

        if (!used.Intersect(Kinship.CededSince(earlier, store)).IsEmpty)
        {
            throw new StoreException(
                "This replica has been copied to since it forgot versions of its own, so those cannot come back. Nothing has changed.")
            {
                Remedy = Remedy.AsOf,
            };
        }

        IntervalSet reused = IntervalSet.Of(used.Intersect(store.Map.Sound()).Extents.Where(gate.TryPin).ToList());
        new AddressTransfer(earlier, store, publisher, work) { Parity = parity }.RunByLifetime(used.Except(reused));

        work.Begin("Checking files");
        var verifier = new ContentVerifier(store.Readers, store.Pages, store.Options.IndexBytes, work);
        IntervalSet sound = store.Map.Sound();
        if (AreWhole(versions)) { return; }

        VersionInfo broken = Array.Find(versions, version => !AreWhole([version])) ?? versions[0];
        throw new StoreException($"Some files of version {broken.Number} are damaged or no longer kept, so no version was brought back.")
        {
            Remedy = Remedy.AsOf,
        };

        // Whoever could forget versions could also put other bytes at their addresses. The map is asked too, since caches outlive packs.
        bool AreWhole(VersionInfo[] some)
        {
            TreeScan here = Scan(store, some);
            IntervalSet usedThen = some == versions ? used : Scan(earlier, some).Used;
            return here.LostPages.Count == 0 && here.Used.SameAs(usedThen) && usedThen.Except(sound).IsEmpty &&
                here.Contents().All(verifier.IsSound);
        }
    }

    private void Publish(List<VersionInfo> versions, List<BackupSource> sources)
    {
        // Owners that are not recorded follow from the version before, which is about to be another.
        forgetter.RecordOwners();
        using (locks.Enter(Exclude.Checkpoints))
        {
            checkpoints.Checkpoint();
            StoreState state = store.State;

            // Staging counts its changes from the newest version.
            VersionInfo newest = VersionOrder.Latest(state.Versions.Values.Concat(versions).OrderBy(version => version.Number))!;
            if (newest.Number != state.Newest?.Number)
            {
                staging.NoteUnversioned(Safekeeping.Compare(store.Pages, newest, state.Draft.Root));
            }

            // A backup may have made one of the sources its own again.
            var change = new Head
            {
                Versions = versions,
                Sources = [.. sources.ExceptBy(state.Sources.Keys, source => source.Key)],
                Events = state.Events with { Revivals = state.Events.Revivals + 1 },
            };

            // The live sets go in the same head, since each is a difference from the version before.
            checkpoints.CheckpointWith(change, state.Lives);
            history.StartAfresh();
        }
    }
}
