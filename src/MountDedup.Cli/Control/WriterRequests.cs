using MountDedup.Cli.Host;
using MountDedup.Cli.Output;
using MountDedup.Engine.Basics;
using MountDedup.Engine.Format.Records;
using MountDedup.Engine.Operations.Backup;
using MountDedup.Engine.Operations.Copy;
using MountDedup.Engine.Operations.Forget;
using MountDedup.Engine.Operations.Repair;
using MountDedup.Engine.Writing.Arranging;
using MountDedup.Engine.Writing.Writer;

namespace MountDedup.Cli.Control;

/// <summary>Carries out the requests that change a store, the same for a command's own writer and for a drive's.</summary>
internal static class WriterRequests
{
    private const string DriveIsBusy =
        "The drive is in use, so it goes on freeing space in the background. 'mountdedup forget --purge' frees all of it at once.";

    public static string? AfterRepair(StoreWriter writer, RepairResult result) =>
        result.After.Faults.Count > 0 && writer.Publisher.SpareRoomBytes() < 4L * writer.Publisher.PackBytes
            ? "The disk has too little room to mend everything. Free some, or forget old versions, and repair again."
            : Wording.Unsettled(writer.Store.State);

    /// <summary>
    /// <paramref name="stagingIsUnused"/> says that no program can have anything open in staging. <paramref name="announce"/> is called
    /// when users can see a change and more work follows.
    /// </summary>
    public static ControlResponse Perform(
        StoreWriter writer, ControlRequest request, Work work, bool stagingIsUnused, Action? announce = null)
    {
        switch (request.Verb)
        {
            case ControlVerb.Arrange:
                writer.Checkpoints.Checkpoint();
                Repairer.For(writer).Tend(work);
                return new(Arrange: ArrangeReport.Of(writer.Arranger.Run(request.Full ? ArrangeMode.Full : ArrangeMode.Lazy, work: work)));
            case ControlVerb.Forget when request.Purge: return writer.Staging.Brake.While(() => Forget(writer, request, work, announce));
            case ControlVerb.Forget: return Forget(writer, request, work, announce);
            case ControlVerb.Erase: return writer.Staging.Brake.While(() => Erase(writer, request.Paths!, work, announce));
            case ControlVerb.Unforget:
                Unforgetter.For(writer).Run(writer.Store.Objects.FindPast(), request.Versions!, work, announce);
                return new();
            case ControlVerb.Optimize: return Optimize(writer, request, work, announce);
            case ControlVerb.Pin or ControlVerb.Unpin:
                Forgetter.For(writer).SetPinned(request.Versions![0], request.Verb == ControlVerb.Pin);
                return new();
            case ControlVerb.Revert:
                return new(Revert: RevertReport.Of(request.Versions![0], Reverter.Run(writer, request.Versions[0], request.Paths![0])));
            case ControlVerb.Retire: return new(Commit: CommitReport.Of(Retirement.Run(writer, request.Paths![0][0])));
            case ControlVerb.Mend:
                IEnumerable<ListedObject> suspects = writer.Store.State.Find(request.Suspects!);
                return new(Repair: new([], [], [], [.. Repairer.For(writer).Mend(suspects, work)], []));
            case ControlVerb.Cover:
                // So that a backup hears of the damage that it has met, and heals what it has brought.
                Tidying.TendDamage(writer, work);
                return new(Notice: Tidying.Cover(writer, work: work) ? null : Wording.Uncovered);
            case ControlVerb.Settings:
                writer.Parity.Change(request.Settings!);
                writer.Parity.Cover(request.Full ? long.MaxValue : 0, work);
                return new(Notice: request.Full ? Wording.Unsettled(writer.Store.State) : null);
            case ControlVerb.Repair:
                RepairResult repaired = Repairer.For(writer).Repair(stagingIsUnused, work);
                new HealthNotes(writer.Store, _ => { }).Note(repaired.Before, isQuick: false);
                return new(Repair: RepairReport.Of(repaired), Notice: AfterRepair(writer, repaired));
            case ControlVerb.Checkpoint:
                writer.Checkpoints.Checkpoint();
                return new();
            default: throw new StoreException(ControlRequest.OtherRelease);
        }
    }

    private static ControlResponse Forget(StoreWriter writer, ControlRequest request, Work work, Action? announce)
    {
        using var kept = new KeptPurge(writer.Store);
        // First, since on a full disk all else needs that room.
        if (request.Purge) { kept.Begin(); }

        var forgetter = Forgetter.For(writer);
        ArrangeResult freed = forgetter.Forget(request.Versions ?? [], request.Purge, announce, work);
        if (request.Purge) { LocalPaths.DeleteCaches(writer.Store, work); }

        return new(Arrange: ArrangeReport.Of(freed), Notice: forgetter.HasLeftSomeToTheDrive ? DriveIsBusy : null);
    }

    private static ControlResponse Optimize(StoreWriter writer, ControlRequest request, Work work, Action? announce)
    {
        var optimizer = Optimizer.For(writer);
        OptimizeReport report = request.Full ? OptimizeReport.Of(optimizer.Run(work, announce)) : new(0, 0, [], null);
        if (request.Compress) { report = report.With(Tightener.For(writer).Run(request.Limit, work)); }

        return new(Optimize: report, Notice: optimizer.HasLeftSomeToTheDrive ? DriveIsBusy : null);
    }

    private static ControlResponse Erase(StoreWriter writer, byte[][][] paths, Work work, Action? announce)
    {
        using var kept = new KeptPurge(writer.Store);
        EraseForecast result = Eraser.For(writer).Erase(paths, work, removed: () =>
        {
            announce?.Invoke();
            kept.Begin();
        });
        var erased = EraseReport.Of(result, dryRun: false);
        LocalPaths.DeleteCaches(writer.Store, work);
        return new(Erase: erased);
    }
}
