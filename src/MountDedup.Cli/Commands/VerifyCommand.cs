using System.CommandLine;
using MountDedup.Cli.Input;
using MountDedup.Cli.Operations;
using MountDedup.Cli.Output;

namespace MountDedup.Cli.Commands;

internal static class VerifyCommand
{
    public static Command Create()
    {
        Argument<string> store = Common.Store();
        Option<bool> quick = Common.Flag("--quick", "Check all metadata and the objects' sizes, but read no file contents.");
        Option<TimeSpan?> wait = Common.Wait();
        var command = new Command("verify", "Read and check everything, record any damage, and name the damaged files.")
        {
            store, quick, wait,
        };
        command.SetAction(parsed =>
        {
            var request = new VerifyRequest(parsed.GetRequiredValue(store), parsed.GetValue(quick), parsed.GetValue(wait));
            VerifyReport report = VerifyOperation.Run(request, TerminalFrontEnd.Instance);
            Results.Print(parsed, report, () => Describe(report));
            if (report.IsSound) { return ExitCode.Done; }
            Terminal.Error(report.Damaged.Length > 0
                ? AdviceOn(report.Damaged)
                : "The store is damaged, but no file is. Run 'mountdedup repair' to mend it.");
            return ExitCode.Failed;
        });
        return command;
    }

    public static string AdviceOn(DamageReport[] files) =>
        $"{Terminal.Count(files.DistinctBy(file => file.Path).Count(), "path")} cannot be read in full. " +
        "Check the disk. To heal every version, store the same content again and run 'mountdedup repair', or give that --from REPLICA.";

    private static void Describe(VerifyReport report)
    {
        foreach (string fault in report.Faults) { Terminal.Line(fault); }
        foreach (DamageReport file in report.Damaged) { Terminal.Line($"Damaged: {file}"); }
        if (report.IsSound) { Terminal.Line($"No damage found in {Terminal.Count(report.VersionCount, "version")} and staging."); }
    }
}
