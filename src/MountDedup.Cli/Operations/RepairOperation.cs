using MountDedup.Cli.Control;
using MountDedup.Cli.Input;
using MountDedup.Cli.Output;
using MountDedup.Cli.Stores;
using MountDedup.Engine.Format.Records;
using MountDedup.Engine.Operations.Repair;
using MountDedup.Engine.Reading.Files;
using MountDedup.Engine.Writing.Writer;

namespace MountDedup.Cli.Operations;

/// <summary><paramref name="From"/> is a replica, or the origin, to take what is damaged from.</summary>
internal sealed record RepairRequest(string Store, string? From = null, TimeSpan? Wait = null)
{
    /// <summary>The password of <see cref="From"/>, if it has its own.</summary>
    public PasswordText? OtherPassword { get; init; }
}

internal static class RepairOperation
{
    private const string IfInterrupted = "Run it again to finish.";
    private const string GapRepaired = "The log had lost heads or rosters. Any version that only lost heads named is gone.";

    public static RepairReport Run(RepairRequest request, IFrontEnd frontEnd)
    {
        var location = new StoreLocation(request.Store, frontEnd) { NamesFaults = true };
        bool hadGap = location.WritableDrive is null && SalvageLog(location, request.Wait, frontEnd);
        RepairReport report = request.From is null
            ? Repair(location, request.Wait, frontEnd)
            : RepairFrom(location, new(request.From, frontEnd) { OwnPassword = request.OtherPassword }, request.Wait, frontEnd);
        return hadGap ? report with { Repaired = [GapRepaired, .. report.Repaired] } : report;
    }

    private static RepairReport Repair(StoreLocation location, TimeSpan? wait, IFrontEnd frontEnd)
    {
        using var writer = new WriterLink(location, location.Open(), "repair", wait);
        writer.Upgrade();
        return frontEnd.Run(IfInterrupted, work => writer.Send(new(ControlVerb.Repair), work)).Repair!;
    }

    // Never through a drive, whose process may have no way to the replica.
    private static RepairReport RepairFrom(StoreLocation location, StoreLocation replica, TimeSpan? wait, IFrontEnd frontEnd)
    {
        Store store = location.Open(location.OptionsForOneOfTwo);
        Store other = replica.Open(replica.OptionsForOneOfTwo, relative: store);
        using StoreWriter writer = location.OpenWriter(store, "'mountdedup repair'", wait);
        location.Upgrade(writer);
        RepairResult result = frontEnd.Run(IfInterrupted, work => Repairer.For(writer).Repair(stagingIsUnused: true, work, other));
        if (WriterRequests.AfterRepair(writer, result) is { } notice) { frontEnd.Notice(notice); }

        new HealthNotes(store, frontEnd.Notice).Note(result.Before, isQuick: false);
        return RepairReport.Of(result);
    }

    private static bool SalvageLog(StoreLocation location, TimeSpan? wait, IFrontEnd frontEnd)
    {
        StoreConfig config = location.Unlock();
        location.RefuseRollback();
        using IDisposable held =
            WriterLock.Take(location.Objects, location.Objects.LockForWriting, "'mountdedup repair'", wait, frontEnd.Notice);
        return LogSalvage.Run(location.Objects, config, location.Options with { Log = Logs.Current });
    }
}
