using System.CommandLine;
using MountDedup.Cli.Input;
using MountDedup.Cli.Operations;
using MountDedup.Cli.Output;

namespace MountDedup.Cli.Commands;

internal static class ImportCommand
{
    public static Command Create()
    {
        Argument<string> store = Common.Store(), kind = Common.Operand("KIND", "What keeps the history now.");
        kind.AcceptOnlyFromAmong(ImportSources.Restic, ImportSources.Borg, ImportSources.Tar, ImportSources.Folders);
        var places = new Argument<string[]>("PATH")
        {
            Description = "The repository, whose password is asked for or taken from its program's own variables. " +
                "Or the tar files or folders, each dated by its time of modification.",
            Arity = ArgumentArity.OneOrMore,
        };
        var name = new Option<string>("--as") { Description = "The name of the one source that all are to be.", HelpName = "NAME" };
        Option<bool> again = Common.Flag("--again", "Also import what was imported before, and forgotten since.");
        Option<TimeSpan?> wait = Common.Wait();
        var command = new Command("import", "Bring in a history from restic, borg, tar files or dated folders.")
        {
            store, kind, places, name, again, wait,
        };
        command.Validators.Add(result =>
        {
            if (result.GetResult(kind)?.Tokens is [{ Value: ImportSources.Restic or ImportSources.Borg }] &&
                result.GetResult(places)?.Tokens.Count > 1)
            {
                result.AddError("Give one repository at a time.");
            }
        });
        command.SetAction(parsed =>
        {
            var request = new ImportRequest(
                parsed.GetRequiredValue(store), parsed.GetRequiredValue(kind), parsed.GetRequiredValue(places), parsed.GetValue(name),
                parsed.GetValue(again), parsed.GetValue(wait));
            ImportReport report = ImportOperation.Run(request, TerminalFrontEnd.Instance);
            foreach (SnapshotRemarkReport notice in report.Notices) { Terminal.Notice($"{notice}"); }
            foreach (SnapshotRemarkReport problem in report.Problems) { Terminal.Error($"{problem}"); }
            foreach (SnapshotRemarkReport failure in report.Failures) { Terminal.Error($"Not imported: {failure}"); }
            Results.Print(parsed, report, () => Describe(report));
            if (report.Failures.Length > 0) { return ExitCode.Failed; }

            return report.Problems.Length > 0 ? ExitCode.DoneExceptNamedFiles : ExitCode.Done;
        });
        return command;
    }

    private static void Describe(ImportReport report)
    {
        string sources = Wording.Some([.. report.Sources.Select(source => $"'{source.Name}'")]);
        Terminal.Line(report.Versions.Length == 0 ? "Made no version." : $"Made {Wording.Versions(report.Versions)} of {sources}.");
        if (report.Present > 0) { Terminal.Line($"Skipped {Terminal.Count(report.Present, "snapshot")} that the store has already."); }
        if (report.Forgotten > 0)
        {
            Terminal.Line($"Skipped {Terminal.Count(report.Forgotten, "snapshot")} that it has forgotten; --again brings those back.");
        }

        string before = report.BytesBefore is { } bytes ? $"The history took {Terminal.Size(bytes)} before. " : "";
        string growth = Terminal.Size(report.StoredBytes);
        Terminal.Line($"{before}The store has grown by {growth}, and now takes {Terminal.Size(report.StoreBytes)}.");
    }
}
