using System.CommandLine;
using MountDedup.Cli.Input;
using MountDedup.Cli.Operations;
using MountDedup.Cli.Output;

namespace MountDedup.Cli.Commands;

internal static class DiffCommand
{
    public static Command Create()
    {
        Argument<string> location = Common.Store();
        Argument<string> from = Common.Operand("A", "The version to start from.");
        var to = new Argument<string?>("B") { Description = "The version to compare it with.", Arity = ArgumentArity.ZeroOrOne };
        Option<bool> live = Common.Flag("--live", "In place of B: this machine's sources as they are now, under their last excludes.");
        Option<string[]> paths = PathsOption.Create("Compare only this file or folder.");
        var command = new Command("diff", "List the paths that differ between two versions, or between one and this machine.")
        {
            location, from, to, live, paths,
        };
        command.Validators.Add(result =>
        {
            bool hasTo = result.GetResult(to) is { Tokens.Count: > 0 }, isLive = result.GetResult(live) is { Implicit: false };
            if (hasTo && isLive) { result.AddError("Give B or --live, not both."); }
            bool hasFrom = result.GetResult(from) is { Tokens.Count: > 0 };
            if (hasFrom && !hasTo && !isLive) { result.AddError("B is missing. Give it, or --live."); }
        });
        command.SetAction(parsed =>
        {
            var request = new DiffRequest(
                parsed.GetRequiredValue(location), parsed.GetRequiredValue(from), parsed.GetValue(to), parsed.GetValue(paths) ?? []);
            (ChangeReport[] changes, ProblemReport[] problems) = DiffOperation.Run(request, TerminalFrontEnd.Instance);
            foreach (ProblemReport problem in problems) { Terminal.Error($"{problem}"); }
            Results.Print(parsed, changes, () => Changes.Print(changes));
            return problems.Length == 0 ? ExitCode.Done : ExitCode.DoneExceptNamedFiles;
        });
        return command;
    }
}
