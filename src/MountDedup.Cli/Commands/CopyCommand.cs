using System.CommandLine;
using MountDedup.Cli.Input;
using MountDedup.Cli.Operations;
using MountDedup.Cli.Output;
using MountDedup.Engine.Format.Heads;

namespace MountDedup.Cli.Commands;

internal static class CopyCommand
{
    public static Command Create()
    {
        Argument<string> store = Common.Store(), other = Common.Operand("OTHER", "The replica, or a new or empty place for it.");
        Option<bool> mirror = Common.Flag("--mirror", "Also drop from the replica what STORE has forgotten or erased.");
        Option<bool> init = Common.Flag("--init", "Start a new replica, even where this user has had a store before.");
        Option<bool> dryRun = Common.Flag("--dry-run", "Say what would change, and change nothing.");
        var password = new OtherPasswordOption("Read the replica's own password from a file. A new replica is then encrypted under it.");
        Option<TimeSpan?> wait = Common.Wait();
        var command = new Command("copy", "Create a replica of a store, or bring one up to date.")
        {
            store, other, mirror, init, dryRun, password.Option, wait,
        };
        command.SetAction(parsed =>
        {
            var request = new CopyRequest(
                parsed.GetRequiredValue(store), parsed.GetRequiredValue(other), parsed.GetValue(mirror), parsed.GetValue(init),
                parsed.GetValue(wait))
            {
                OtherPassword = password.Read(parsed),
                DryRun = parsed.GetValue(dryRun),
            };
            CopyReport report = CopyOperation.Run(request, TerminalFrontEnd.Instance);
            Results.Print(parsed, report, () => Describe(report));
            if (report.Unversioned == Wording.Of(Unversioned.Changes))
            {
                string remedy = AsOfOption.Current is null ? "Commit them, and copy again." : "A read-only mount with --as-of shows them.";
                Terminal.Notice($"Staging has changes that no version holds, and only versions are copied. {remedy}");
            }
            if (report.Unfinished is not null) { Terminal.Notice($"In the replica: {report.Unfinished}"); }
            if (report.Damaged.Length == 0) { return ExitCode.Done; }

            Terminal.Error("Neither store has those files in full. Store the same content in the origin to heal it, and copy again.");
            return ExitCode.DoneExceptNamedFiles;
        });
        return command;
    }

    private static void Describe(CopyReport report)
    {
        foreach (DamageReport file in report.Damaged) { Terminal.Line($"Damaged: {file}"); }

        if (report is { BytesCopied: 0, Versions: [], Changed: [], Dropped: [] }) { Terminal.Line("The replica is up to date."); }
        else if (report.DryRun) { DescribeForecast(report); }
        else { DescribeChanges(report); }

        if (report.Kept.Length > 0) { Terminal.Line($"The replica keeps {Wording.Versions(report.Kept)} that the origin has forgotten."); }
        if (report.NotSent.Length > 0) { Terminal.Line($"Not sent again, being forgotten there: {Wording.Versions(report.NotSent)}."); }
    }

    private static void DescribeChanges(CopyReport report)
    {
        string updated = report.Changed.Length > 0 ? $", updated {report.Changed.Length}" : "";
        string dropped = report.Dropped.Length > 0 ? $", dropped {report.Dropped.Length}" : "";
        string versions = Terminal.Count(report.Versions.Length, "version");
        Terminal.Line($"Copied {versions} ({Terminal.Size(report.BytesCopied)}){updated}{dropped}.");
    }

    private static void DescribeForecast(CopyReport report)
    {
        Terminal.Line($"Would copy {Wording.Versions(report.Versions)}, about {Terminal.Size(report.BytesCopied)}.");
        if (report.Changed.Length > 0) { Terminal.Line($"Would update {Wording.Versions(report.Changed)}."); }
        if (report.Dropped.Length > 0) { Terminal.Line($"Would drop {Wording.Versions(report.Dropped)}."); }
    }
}
