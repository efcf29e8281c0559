using MountDedup.Engine.Basics;
using MountDedup.Engine.Format.Heads;
using MountDedup.Engine.Reading.Files;
using MountDedup.Engine.Writing.Arranging;
using MountDedup.Engine.Writing.Publishing;
using MountDedup.Engine.Writing.Writer;

namespace MountDedup.Engine.Operations.Forget;

/// <summary>Takes paths out of staging and of every version in one head, and then rewrites each pack that has a dead byte.</summary>
internal sealed class Eraser(StoreWriter writer, PackWriter pages)
{
    private readonly Store _store = writer.Store;

    public static Eraser For(StoreWriter writer) => new(writer, writer.Pipeline.Pages);

    /// <summary>
    /// Does nothing if a path is unseen. Once <paramref name="removed"/> has been called the paths are gone, and if the rest fails,
    /// a purge finishes it. The result has the bytes that were really freed.
    /// </summary>
    public EraseForecast Erase(byte[][][] paths, Work work, Action? removed = null)
    {
        EraseForecast plan = null!;
        long bytesBefore = 0;
        lock (writer.Arranger.Lock)
        {
            writer.Checkpoints.Exclusively(() =>
            {
                if (writer.Staging.Gate.KeepsPins)
                {
                    throw new StoreException("A backup is running, so nothing was erased. Try again after it.");
                }
                writer.Checkpoints.Checkpoint();
                (plan, bytesBefore) = (EraseForecast.Of(_store, paths, withBytesFreed: false, work), _store.State.StoredBytes);
                if (plan.Unseen.Length == 0) { Remove(paths, plan.Versions, work); }
            });
        }
        if (plan.Unseen.Length > 0) { return plan; }
        removed?.Invoke();
        ArrangeResult purged = Forgetter.For(writer).Forget([], purge: true, work: work, erased: paths);
        bool isInUse = _store.Map.FromNewestState(state => plan.Doomed.Extents.Any(extent => _store.Map.Entries(state, extent).Any()));
        bool leftGarbage = purged.Leftover == Leftover.PackPassedOver;
        if (!leftGarbage && !isInUse) { return plan with { FreedBytes = Math.Max(0, bytesBefore - _store.State.StoredBytes) }; }
        string advice = leftGarbage
            ? "A pack is damaged, or the disk has no room to rewrite it. Run 'mountdedup repair' or make room"
            : "A program is using them. Let it finish";
        throw new StoreException(
            $"The paths are gone, but some of their bytes may still be stored. {advice}, and then run 'mountdedup forget --purge'.");
    }

    private void Remove(byte[][][] paths, int[] numbers, Work work)
    {
        Forgetter.For(writer).RecordOwners();
        var removal = new PathRemoval(_store.Pages, pages.Append, paths);
        var versions = new List<VersionInfo>();
        work.Begin("Rewriting versions", numbers.Length, WorkUnit.Versions);
        foreach (VersionInfo version in numbers.Select(number => _store.State.Versions[number]))
        {
            work.Pause();
            pages.WaitForRoom();
            versions.Add(version with { Root = removal.From(version.Root) });
            work.Advance(1);
        }
        writer.Staging.Erase(paths);
        try
        {
            writer.ReplaceVersions(versions);
        }
        catch (IOException)
        {
            // Staging now lacks what the newest version still has.
            writer.Staging.NoteUnversioned(Unversioned.OnlyDeletions);
            throw;
        }
    }
}
