using System.CommandLine;
using MountDedup.Cli.Input;
using MountDedup.Cli.Operations;
using MountDedup.Cli.Output;

namespace MountDedup.Cli.Commands;

internal static class RestoreCommand
{
    public static Command Create()
    {
        Argument<string> location = Common.Store(), versionName = Common.Version();
        Argument<string> target = Common.Operand("TARGET", "The folder to write into. It is created if missing.");
        Option<string> path = Common.Path("Restore only this file or folder, to TARGET/P.");
        Option<bool> overwrite = Common.Flag(
            "--overwrite", "Replace files, and set the attributes of folders. Without it both are kept, and named if they differ.");
        var command = new Command("restore", "Write a version to a folder. Run it again to resume.")
        {
            location, versionName, target, path, overwrite,
        };
        command.SetAction(parsed =>
        {
            var request = new RestoreRequest(
                parsed.GetRequiredValue(location), parsed.GetRequiredValue(versionName), parsed.GetRequiredValue(target),
                parsed.GetValue(path) ?? "", parsed.GetValue(overwrite));
            RestoreReport report = RestoreOperation.Run(request, TerminalFrontEnd.Instance);
            foreach (ProblemReport notice in report.Notices) { Terminal.Notice($"{notice}"); }
            foreach (ProblemReport problem in report.Problems) { Terminal.Error($"{problem}"); }
            Results.Print(parsed, report, () => Describe(report));
            return report.Problems.Length == 0 ? ExitCode.Done : ExitCode.DoneExceptNamedFiles;
        });
        return command;
    }

    private static void Describe(RestoreReport report)
    {
        string problems = report.Problems.Length == 0 ? "" : $", with {Terminal.Count(report.Problems.Length, "problem")} named above";
        Terminal.Line($"Restored {Terminal.Count(report.Files, "file")} ({Terminal.Size(report.Bytes)}) " +
            $"of version {report.Version} to '{report.Target}'{problems}.");
    }
}
