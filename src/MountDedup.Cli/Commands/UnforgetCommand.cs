using System.CommandLine;
using MountDedup.Cli.Input;
using MountDedup.Cli.Operations;
using MountDedup.Cli.Output;

namespace MountDedup.Cli.Commands;

internal static class UnforgetCommand
{
    public static Command Create()
    {
        Argument<string> store = Common.Store();
        var versions = new Argument<string[]>("VERSION")
        {
            Description = "Versions that 'versions --forgotten' lists, or ranges such as 4..9.",
            Arity = ArgumentArity.OneOrMore,
        };
        Option<TimeSpan?> wait = Common.Wait();
        var command = new Command("unforget", "Bring forgotten versions back, pinned.") { store, versions, wait };
        command.SetAction(parsed =>
        {
            var request = new UnforgetRequest(parsed.GetRequiredValue(store), parsed.GetRequiredValue(versions), parsed.GetValue(wait));
            UnforgetReport report = UnforgetOperation.Run(request, TerminalFrontEnd.Instance);
            Results.Print(parsed, report, () =>
            {
                if (report.Versions.Length > 0) { Terminal.Line($"Brought back and pinned {Wording.Versions(report.Versions)}."); }
            });
            if (report.Gone.Length == 0) { return ExitCode.Done; }

            Terminal.Error(UnforgetOperation.Gone(report.Gone));
            return ExitCode.DoneExceptNamedFiles;
        });
        return command;
    }
}
