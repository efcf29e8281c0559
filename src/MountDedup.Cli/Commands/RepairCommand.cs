using System.CommandLine;
using MountDedup.Cli.Control;
using MountDedup.Cli.Output;
using MountDedup.Cli.Stores;
using MountDedup.Engine.Basics;
using MountDedup.Engine.Format.Records;
using MountDedup.Engine.Operations.Repair;
using MountDedup.Engine.Reading.Files;
using MountDedup.Engine.Writing.Writer;

namespace MountDedup.Cli.Commands;

internal static class RepairCommand
{
    private const string IfInterrupted = "Run it again to finish.";
    private const string GapRepaired = "The log had a gap. A version that only its lost heads named is gone.";

    public static Command Create()
    {
        Argument<string> store = Common.Store();
        Option<TimeSpan?> wait = Common.Wait();
        var from = new Option<string>("--from")
        {
            Description = "Take what is damaged from a replica, or from the origin.",
            HelpName = "OTHER",
        };
        var command = new Command("repair", "Rebuild damaged metadata, and keep all that can still be read.") { store, from, wait };
        command.SetAction(parsed =>
        {
            var location = new StoreLocation(parsed.GetRequiredValue(store));
            bool hadGap = location.WritableDrive is null && SalvageLog(location, parsed.GetValue(wait));
            RepairReport report = parsed.GetValue(from) is { } replica
                ? RepairFrom(location, new(replica), parsed.GetValue(wait))
                : Repair(location, parsed.GetValue(wait));
            if (hadGap) { report = report with { Repaired = [GapRepaired, .. report.Repaired] }; }
            Results.Print(parsed, report, () => Describe(report));
            foreach (string fault in report.Faults) { Terminal.Error($"Still wrong: {fault}"); }
            if (report.Damaged.Length > 0) { Terminal.Error(VerifyCommand.AdviceOn(report.Damaged)); }
            if (report.Faults.Length > 0) { return ExitCode.Failed; }
            return report is { Damaged: [], Lost: [] } ? ExitCode.Done : ExitCode.DoneExceptNamedFiles;
        });
        return command;
    }

    private static RepairReport Repair(StoreLocation location, TimeSpan? wait)
    {
        using var writer = new WriterLink(location, location.Open(), "repair", wait);
        return LongWork.Run(IfInterrupted, work => writer.Send(new(ControlVerb.Repair), work)).Repair!;
    }

    // Never through a drive, whose process may have no way to the replica.
    private static RepairReport RepairFrom(StoreLocation location, StoreLocation replica, TimeSpan? wait)
    {
        Store store = location.Open(), other = replica.Open(relative: store);
        using StoreWriter writer = location.OpenWriter(store, "'mountdedup repair'", wait);
        return LongWork.Run(IfInterrupted, work => RepairReport.Of(Repairer.For(writer).Repair(stagingIsUnused: true, work, other)));
    }

    private static bool SalvageLog(StoreLocation location, TimeSpan? wait)
    {
        StoreConfig config = location.Unlock();
        location.RefuseRollback();
        using IDisposable held = WriterLock.Take(location.Objects, location.Objects.LockForWriting, "'mountdedup repair'", wait);
        return LogSalvage.Run(location.Objects, config, new StoreOptions { Log = Logs.Current });
    }

    private static void Describe(RepairReport report)
    {
        foreach (string fault in report.Repaired) { Terminal.Line($"Repaired: {fault}"); }
        foreach (DamageReport entry in report.Lost) { Terminal.Line($"Lost in part or whole: {entry}"); }
        foreach (DamageReport file in report.Damaged) { Terminal.Line($"Damaged: {file}"); }
        if (report is { Faults: [], Damaged: [] }) { Terminal.Line("The store is sound."); }
    }
}
