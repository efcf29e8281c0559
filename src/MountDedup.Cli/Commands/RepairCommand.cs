using System.CommandLine;
using MountDedup.Cli.Input;
using MountDedup.Cli.Operations;
using MountDedup.Cli.Output;

namespace MountDedup.Cli.Commands;

internal static class RepairCommand
{
    public static Command Create()
    {
        Argument<string> store = Common.Store();
        Option<TimeSpan?> wait = Common.Wait();
        var from = new Option<string>("--from")
        {
            Description = "Take what is damaged from a replica, or from the origin.",
            HelpName = "OTHER",
        };
        var password = new OtherPasswordOption("Read the password of OTHER from a file, if it has its own.");
        var command = new Command("repair", "Mend damage, keep all that can still be read, and complete the parity.")
        {
            store, from, password.Option, wait,
        };
        command.Validators.Add(result =>
        {
            if (result.GetResult(password.Option) is not null && result.GetResult(from) is null)
            {
                result.AddError("--other-password-file is for the store that --from names. Give that too, or use --password-file.");
            }
        });
        command.SetAction(parsed =>
        {
            var request = new RepairRequest(parsed.GetRequiredValue(store), parsed.GetValue(from), parsed.GetValue(wait))
            {
                OtherPassword = password.Read(parsed),
            };
            RepairReport report = RepairOperation.Run(request, TerminalFrontEnd.Instance);
            Results.Print(parsed, report, () => Describe(report));
            foreach (string fault in report.Faults) { Terminal.Error($"Still wrong: {fault}"); }
            if (report.Damaged.Length > 0) { Terminal.Error(Wording.AdviceOn(report.Damaged)); }
            if (report.Incomplete.Length > 0) { Terminal.Error(Wording.Incomplete(report.Incomplete)); }

            if (report.Faults.Length > 0) { return ExitCode.Failed; }
            return report is { Damaged: [], Lost: [], Incomplete: [] } ? ExitCode.Done : ExitCode.DoneExceptNamedFiles;
        });
        return command;
    }

    private static void Describe(RepairReport report)
    {
        foreach (string fault in report.Repaired)
        {
            Terminal.Line($"{(report.GivenUp.Contains(fault) ? "Given up" : "Repaired")}: {fault}");
        }
        foreach (DamageReport entry in report.Lost) { Terminal.Line($"Lost in part or whole: {entry}"); }
        foreach (DamageReport file in report.Damaged) { Terminal.Line($"Damaged: {file}"); }
        if (report is { Faults: [], Damaged: [], Incomplete: [] }) { Terminal.Line("The store is sound."); }
    }
}
