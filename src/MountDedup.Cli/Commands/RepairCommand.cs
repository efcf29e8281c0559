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
    private const string GapRepaired = "The log had a gap. A version that only its lost heads named is gone.";

    public static Command Create()
    {
        Argument<string> store = Common.Store();
        Option<TimeSpan?> wait = Common.Wait();
        var command = new Command("repair", "Rebuild damaged metadata, and keep all that can still be read.") { store, wait };
        command.SetAction(parsed =>
        {
            var location = new StoreLocation(parsed.GetRequiredValue(store));
            bool hadGap = location.WritableDrive is null && SalvageLog(location, parsed.GetValue(wait));
            using var writer = new WriterLink(location, location.Open(), "repair", parsed.GetValue(wait));
            RepairReport report = LongWork.Run("Run it again to finish.", work => writer.Send(new(ControlVerb.Repair), work)).Repair!;
            if (hadGap) { report = report with { Repaired = [GapRepaired, .. report.Repaired] }; }
            Common.Print(parsed, report, () => Describe(report));
            foreach (string problem in report.Problems) { Terminal.Error($"Still wrong: {problem}"); }
            if (report.Damaged.Length > 0) { Terminal.Error(VerifyCommand.AdviceOn(report.Damaged)); }
            return report.Problems.Length > 0 ? ExitCode.Failed : report is { Damaged: [], Dropped: [] }
                ? ExitCode.Done
                : ExitCode.DoneExceptNamedFiles;
        });
        return command;
    }

    private static bool SalvageLog(StoreLocation location, TimeSpan? wait)
    {
        StoreConfig config = Store.LoadConfig(location.Objects);
        using IDisposable held = location.WhenUnlocked(location.Objects.LockForWriting, "'mountdedup repair'", wait);
        return LogSalvage.Run(location.Objects, config, new StoreOptions { Log = Logs.Current });
    }

    private static void Describe(RepairReport report)
    {
        foreach (string problem in report.Repaired) { Terminal.Line($"Repaired: {problem}"); }
        foreach (DamageReport entry in report.Dropped) { Terminal.Line($"Lost in part or whole: {entry}"); }
        foreach (DamageReport file in report.Damaged) { Terminal.Line($"Damaged: {file}"); }
        if (report is { Problems: [], Damaged: [] }) { Terminal.Line("The store is sound."); }
    }
}
