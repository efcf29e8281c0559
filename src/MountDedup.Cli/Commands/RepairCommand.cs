using System.CommandLine;
using MountDedup.Cli.Control;
using MountDedup.Cli.Mounting;
using MountDedup.Cli.Output;
using MountDedup.Engine;
using MountDedup.Engine.Format;
using MountDedup.Engine.Repairing;

namespace MountDedup.Cli.Commands;

internal static class RepairCommand
{
    private const string Activity = "'mountdedup repair'";

    public static Command Create()
    {
        Argument<string> store = Common.Store();
        Option<TimeSpan?> wait = Common.Wait();
        var command = new Command("repair", "Rebuild damaged metadata, and keep all that can still be read.") { store, wait };
        command.SetAction(parsed =>
        {
            var location = new StoreLocation(parsed.GetRequiredValue(store));
            RepairReport report = location.WritableDrive is { } drive
                ? ControlClient.Send(drive, new ControlRequest(ControlVerb.Repair)).Repair!
                : RepairUnmounted(location, parsed.GetValue(wait));
            Common.Print(parsed, report, () => Describe(report));
            foreach (string problem in report.Problems) { Terminal.Error($"Still wrong: {problem}"); }
            if (report.Damaged.Length > 0) { Terminal.Error(VerifyCommand.AdviceOn(report.Damaged)); }
            return report.Problems.Length > 0 ? ExitCode.Failed : report is { Damaged: [], Dropped: [] }
                ? ExitCode.Done
                : ExitCode.DoneExceptNamedFiles;
        });
        return command;
    }

    public static RepairReport Repair(StoreWriter writer, bool stagingIsUnused)
    {
        RepairResult result = writer.Repairer.Repair(stagingIsUnused);
        return new(
            [.. result.Before.Problems.Except(result.After.Problems)], DamageReport.Of(result.Dropped), DamageReport.Of(result.After.Files),
                [.. result.After.Problems]);
    }

    private static RepairReport RepairUnmounted(StoreLocation location, TimeSpan? wait)
    {
        StoreConfig config = Store.LoadConfig(location.Objects);
        bool hadGap;
        using (location.WhenUnlocked(location.Objects.LockForWriting, Activity, wait))
        {
            hadGap = LogSalvage.Run(location.Objects, config, new StoreOptions { Log = Logs.Current });
        }
        using StoreWriter writer = location.OpenWriter(location.Open(), Activity, wait);
        RepairReport report = Repair(writer, stagingIsUnused: true);
        return hadGap ? report with { Repaired = ["The log had a gap. A version that only its lost heads named is gone.", .. report.Repaired] } : report;
    }

    private static void Describe(RepairReport report)
    {
        foreach (string problem in report.Repaired) { Terminal.Line($"Repaired: {problem}"); }
        foreach (DamageReport entry in report.Dropped) { Terminal.Line($"Lost in part or whole: {entry}"); }
        foreach (DamageReport file in report.Damaged) { Terminal.Line($"Damaged: {file}"); }
        if (report is { Problems: [], Damaged: [] }) { Terminal.Line("The store is sound."); }
    }
}
