using System.CommandLine;
using System.CommandLine.Parsing;
using MountDedup.Cli.Input;
using MountDedup.Cli.Operations;
using MountDedup.Cli.Output;

namespace MountDedup.Cli.Commands;

internal sealed class RestoreCommand
{
    private readonly Argument<string> _store = Common.Store(), _version = Common.Version();
    private readonly Argument<string?> _target =
        new("TARGET") { Description = "The folder to write into. It is created if missing.", Arity = ArgumentArity.ZeroOrOne };
    private readonly Option<bool> _inPlace =
        Common.Flag("--in-place", "In place of TARGET: write each source back to where it came from, after backing up what that replaces.");
    private readonly Option<string[]> _paths = PathsOption.Create("Restore only this file or folder, to TARGET/P.");
    private readonly Option<bool> _overwrite = Common.Flag(
        "--overwrite", "Replace files, and set the attributes of folders. Without it both are kept, and named if they differ.");
    private readonly Option<bool> _delete =
        Common.Flag("--delete", "Remove what the version lacks, but not what its backup excluded or could not see.");
    private readonly Option<bool> _noSave = Common.Flag("--no-save", "With --in-place: do not first back up what it replaces.");
    private readonly Option<bool> _dryRun = Common.Flag("--dry-run", "List what would change, and change nothing.");
    private readonly Option<TimeSpan?> _wait = Common.Wait();

    public static Command Create() => new RestoreCommand().CreateCommand();

    private static void Describe(RestoreReport report)
    {
        string files = $"{Terminal.Count(report.Files, "file")} ({Terminal.Size(report.Bytes)}) of version {report.Version}";
        string places = Wording.Some([.. report.Places.Select(place => $"'{place}'")]);
        string verb = report.DryRun ? "delete" : "deleted";
        string deleted = report.Deleted == 0 ? "" : $", and {verb} {Terminal.Count(report.Deleted, "path")}";
        string problems = report.Problems.Length == 0 ? "" : $", with {Terminal.Count(report.Problems.Length, "problem")} named above";
        if (report.Changes is { } changes) { Changes.Print(changes); }
        Terminal.Line($"{(report.DryRun ? "Would write" : "Restored")} {files} to {places}{deleted}{problems}.");
        if (report.SavedAs is { } saved) { Terminal.Line($"Version {saved} holds what it replaced."); }
    }

    private Command CreateCommand()
    {
        var command = new Command("restore", "Write a version to a folder, or back in place. Run it again to resume.")
        {
            _store, _version, _target, _inPlace, _paths, _overwrite, _delete, _noSave, _dryRun, _wait,
        };
        command.Validators.Add(Check);
        command.SetAction(Run);
        return command;
    }

    private void Check(CommandResult result)
    {
        if (result.GetResult(_version) is not { Tokens.Count: > 0 }) { return; }
        bool hasTarget = result.GetResult(_target) is { Tokens.Count: > 0 }, isInPlace = result.GetResult(_inPlace) is { Implicit: false };
        if (hasTarget && isInPlace) { result.AddError("Give TARGET or --in-place, not both."); }
        else if (!hasTarget && !isInPlace) { result.AddError("TARGET is missing. Give it, or --in-place."); }
        else if (hasTarget && result.GetResult(_noSave) is { Implicit: false })
        {
            result.AddError("--no-save goes with --in-place. A restore to a TARGET saves nothing.");
        }
    }

    private int Run(ParseResult parsed)
    {
        var request = new RestoreRequest(parsed.GetRequiredValue(_store), parsed.GetRequiredValue(_version), parsed.GetValue(_target))
        {
            Paths = parsed.GetValue(_paths) ?? [],
            Overwrite = parsed.GetValue(_overwrite),
            Delete = parsed.GetValue(_delete),
            DryRun = parsed.GetValue(_dryRun),
            NoSave = parsed.GetValue(_noSave),
            Wait = parsed.GetValue(_wait),
            PasswordFile = parsed.GetValue(Passwords.FileOption),
        };
        RestoreReport report = RestoreOperation.Run(request, TerminalFrontEnd.Instance);
        foreach (ProblemReport notice in report.Notices) { Terminal.Notice($"{notice}"); }
        foreach (ProblemReport problem in report.Problems) { Terminal.Error($"{problem}"); }
        Results.Print(parsed, report, () => Describe(report));
        return report.Problems.Length == 0 ? ExitCode.Done : ExitCode.DoneExceptNamedFiles;
    }
}
