using MountDedup.Engine.Basics;
using MountDedup.Engine.Format.Heads;
using MountDedup.Engine.Format.Trees;
using MountDedup.Engine.Reading.Files;
using MountDedup.Engine.Writing.Arranging;
using MountDedup.Engine.Writing.Publishing;
using MountDedup.Engine.Writing.Staging;
using MountDedup.Engine.Writing.Writer;

namespace MountDedup.Engine.Operations.Forget;

/// <summary>Takes paths out of staging and of every version in one head, and then rewrites each pack that has a dead byte.</summary>
internal sealed class Eraser(
    Store store, WriterLocks locks, StagingArea staging, Checkpointer checkpoints, ReuseGate gate, PackWriter pages, Forgetter forgetter)
{
    public static Eraser For(StoreWriter writer) => new(
        writer.Store, writer.Locks, writer.Staging, writer.Checkpoints, writer.Pipeline.Gate, writer.Pipeline.Pages, Forgetter.For(writer));

    /// <summary>
    /// Does nothing if a path is unseen. Once <paramref name="removed"/> has been called the paths are gone, and if the rest fails,
    /// a purge finishes it. The result has the bytes that were really freed.
    /// </summary>
    public EraseForecast Erase(byte[][][] paths, Work work, Action? removed = null)
    {
        EraseForecast plan;
        long bytesBefore;
        using (locks.Enter(Exclude.Arranging))
        {
            RefuseDuringBackup();
            checkpoints.Checkpoint();
            int lastSearched = store.State.LastNumber;
            plan = EraseForecast.Of(store, paths, withBytesFreed: false, work);
            if (plan.Unseen.Length > 0) { return plan; }

            bytesBefore = store.State.StoredBytes;
            plan = plan with { Versions = Remove(paths, [.. plan.Versions.Where(number => number <= lastSearched)], lastSearched, work) };
        }

        removed?.Invoke();
        ArrangeResult purged = forgetter.Forget([], purge: true, work: work, erased: paths);
        bool isInUse = store.Log.FromNewestState(state => plan.Doomed.Extents.Any(extent => store.Map.Entries(state, extent).Any()));
        if (purged.Leftover == Leftover.PackPassedOver)
        {
            throw NotAllFreed("A pack is damaged, or the disk has no room to rewrite it.", Remedy.RepairOrMakeRoomThenPurge);
        }

        if (purged.Leftover == Leftover.StraysKept)
        {
            throw NotAllFreed("While part of the store is lost, objects that no head lists are kept.", Remedy.EndLossThenPurge);
        }

        if (isInUse) { throw NotAllFreed("A program is using them.", Remedy.Purge); }
        return plan with { FreedBytes = Math.Max(0, bytesBefore - store.State.StoredBytes) };
    }

    private static IEnumerable<VersionInfo> MadeAfter(StoreState state, int number) =>
        state.Versions.Values.Where(version => version.Number > number);

    private static StoreException NotAllFreed(string cause, Remedy remedy) =>
        new($"The paths are gone, but some of their bytes may still be stored. {cause}") { Remedy = remedy };

    private void RefuseDuringBackup()
    {
        if (gate.KeepsPins) { throw new StoreException("A backup is running, so nothing was erased. Try again after it."); }
    }

    /// <summary>Returns the versions that had the paths: those that were found, and any that the drive has made since.</summary>
    private int[] Remove(byte[][][] paths, int[] found, int lastSearched, Work work)
    {
        forgetter.RecordOwners();
        var removal = new PathRemoval(store.Pages, pages.Append, paths);
        work.Begin("Rewriting versions", found.Length, WorkUnit.Versions);
        List<VersionInfo> versions = [];
        foreach (int number in found)
        {
            work.Pause();
            versions.AddRange(Rewrite([store.State.Versions[number]], removal));
            work.Advance(1);
        }

        // Twice, so that checkpoints wait only for the few versions of the last moment.
        StoreState state = store.State;
        versions.AddRange(Rewrite(MadeAfter(state, lastSearched), removal));
        using (locks.Enter(Exclude.Checkpoints))
        {
            RefuseDuringBackup();

            // A failed checkpoint may have left a version waiting.
            if (checkpoints.Failure is not null) { checkpoints.Checkpoint(); }

            versions.AddRange(Rewrite(MadeAfter(store.State, state.LastNumber), removal));
            Publish(paths, versions);
        }

        return [.. versions.Select(version => version.Number)];
    }

    /// <summary>Those that change.</summary>
    private IEnumerable<VersionInfo> Rewrite(IEnumerable<VersionInfo> versions, PathRemoval removal)
    {
        foreach (VersionInfo version in versions)
        {
            pages.WaitForRoom();
            TreeRoot root = removal.From(version.Root);
            if (!ReferenceEquals(root, version.Root)) { yield return version with { Root = root }; }
        }
    }

    private void Publish(byte[][][] paths, List<VersionInfo> versions)
    {
        staging.Erase(paths);
        try
        {
            forgetter.ReplaceVersions(versions, isErasure: true);
        }
        catch (IOException)
        {
            // Staging now lacks what the newest version still has.
            staging.NoteUnversioned(Unversioned.OnlyDeletions);
            throw;
        }
    }
}
