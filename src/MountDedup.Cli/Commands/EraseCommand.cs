using System.CommandLine;
using MountDedup.Cli.Input;
using MountDedup.Cli.Operations;
using MountDedup.Cli.Output;

namespace MountDedup.Cli.Commands;

internal static class EraseCommand
{
    public static Command Create()
    {
        Argument<string> store = Common.Store();
        var paths = new Argument<string[]>("PATH")
        {
            Description = "Files or folders, from the top of staging.",
            Arity = ArgumentArity.OneOrMore,
        };
        paths.Validators.Add(result =>
        {
            foreach (string path in result.Tokens.Select(token => token.Value))
            {
                if (VersionSelector.SplitPath(path) is []) { result.AddError($"'{path}' would be everything. Name what to erase."); }
            }
        });
        Option<bool> dryRun = Common.Flag("--dry-run", "Say what would go, forgotten versions too, and what stays. Change nothing.");
        Option<TimeSpan?> wait = Common.Wait();
        var command = new Command("erase", "Remove paths and their bytes from staging and from every version, pinned or not, for good.")
        {
            store, paths, dryRun, wait,
        };
        command.SetAction(parsed =>
        {
            var request = new EraseRequest(
                parsed.GetRequiredValue(store), parsed.GetRequiredValue(paths), parsed.GetValue(dryRun), parsed.GetValue(wait));
            EraseReport report = EraseOperation.Run(request, TerminalFrontEnd.Instance);
            Results.Print(parsed, report, () => Describe(report));
            if (report.Held is not { } held) { return ExitCode.Done; }

            if (report.DryRun)
            {
                Terminal.Notice("What is deleted there is kept for a time, so the bytes would not go at once.");
                return ExitCode.Done;
            }

            Terminal.Notice($"The bytes are kept there {held.HowLong()}. No client can remove them sooner, and --as-of can read them.");
            return ExitCode.DoneExceptNamedFiles;
        });
        return command;
    }

    private static void Describe(EraseReport report)
    {
        string places = Wording.Versions(report.Versions);
        if (report.Staging) { places = report.Versions.Length == 0 ? "staging" : $"staging and {places}"; }
        Terminal.Line(report.DryRun
            ? $"Would erase from {places}, and free about {Terminal.Size(report.FreedBytes)}."
            : $"Erased from {places}, and freed {Terminal.Size(report.FreedBytes)}.");
        if (report.EmptiedBytes is { } emptied)
        {
            Terminal.Line($"Erasing also empties all that keep-deleted holds ({Terminal.Size(emptied)}), " +
                "so --as-of has no moment from before it, and forgotten versions cannot come back.");
        }

        if (report.SharedWith.Length == 0) { return; }
        Terminal.Line(
            $"{Terminal.Size(report.SharedBytes)} of the content stays, in {Terminal.Count(report.SharedWith.Length, "other path")}:");
        Wording.ListSome([.. report.SharedWith.Select(other => other.Path)]);
    }
}
