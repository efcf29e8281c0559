using System.CommandLine;
using System.CommandLine.Parsing;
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
        var portion = new Option<double?>("--portion")
        {
            Description = "Check the metadata, and read this share of the store: what has gone unchecked for longest.",
            HelpName = "N%",
            CustomParser = Share,
        };
        var duration = new Option<TimeSpan?>("--for")
        {
            Description = "The same, for this long.",
            HelpName = "TIME",
            CustomParser = Common.Duration,
        };
        Option<TimeSpan?> wait = Common.Wait();
        var command = new Command("verify", "Read and check everything, mend what parity can, and name the damaged files.")
        {
            store, quick, portion, duration, wait,
        };
        command.Validators.Add(result =>
        {
            bool Has(Option option) => result.GetResult(option) is { Implicit: false };

            if (Has(quick) && (Has(portion) || Has(duration))) { result.AddError("--quick reads no portion. Give one or the other."); }
        });
        command.SetAction(parsed =>
        {
            var request = new VerifyRequest(
                parsed.GetRequiredValue(store), parsed.GetValue(quick), parsed.GetValue(wait), parsed.GetValue(portion),
                parsed.GetValue(duration));
            VerifyReport report = VerifyOperation.Run(request, TerminalFrontEnd.Instance);
            Results.Print(parsed, report, () => Describe(report));
            Advise(report);
            return report.IsSound ? ExitCode.Done : ExitCode.Failed;
        });
        return command;
    }

    private static double? Share(ArgumentResult result)
    {
        double? share = Quantities.ParseShare(result.Tokens[0].Value);
        if (share is null) { result.AddError($"'{result.Tokens[0].Value}' is not a portion. Write it like 10%, up to 100%."); }

        return share;
    }

    private static void Describe(VerifyReport report)
    {
        foreach (string fault in report.Faults) { Terminal.Line(report.Mended.Contains(fault) ? $"Mended: {fault}" : fault); }

        foreach (DamageReport file in report.Damaged) { Terminal.Line($"Damaged: {file}"); }

        if (report.IsPartial)
        {
            string found = report.IsSound ? "No damage found in" : "Checked";
            Terminal.Line($"{found} the metadata and {Terminal.Size(report.StoreBytesRead)} of the store.");
            Terminal.Line($"Checked so far: {Wording.Checked(report.OldestCheck)}.");
        }
        else if (report.IsSound)
        {
            Terminal.Line($"No damage found in {Terminal.Count(report.VersionCount, "version")} and staging.");
        }
    }

    private static void Advise(VerifyReport report)
    {
        if (report.Incomplete.Length > 0) { Terminal.Error(Wording.Incomplete(report.Incomplete)); }

        if (report.Damaged.Length > 0) { Terminal.Error(Wording.AdviceOn(report.Damaged)); }
        else if (report.Faults.Except(report.Mended).Any())
        {
            string files = report.IsPartial ? "no file that was read" : "no file";
            Terminal.Error($"The store is damaged, but {files} is. Run 'mountdedup repair' to mend it.");
        }
        else if (report.Faults.Length > 0) { Terminal.Error("The store was damaged, and is mended; nothing is lost. Check the disk."); }
    }
}
