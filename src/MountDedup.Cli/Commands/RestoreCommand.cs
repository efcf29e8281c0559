using System.CommandLine;
using MountDedup.Cli.Host;
using MountDedup.Cli.Input;
using MountDedup.Cli.Output;
using MountDedup.Cli.Stores;
using MountDedup.Engine.Basics;
using MountDedup.Engine.Format.Heads;
using MountDedup.Engine.Operations.Restore;
using MountDedup.Engine.Reading.Files;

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
            Store store = new StoreLocation(parsed.GetRequiredValue(location)).Open();
            VersionInfo version = VersionSelector.Find(store, parsed.GetRequiredValue(versionName));
            string folder = LocalPaths.Resolve(parsed.GetRequiredValue(target));
            if (LocalPaths.IsWithin(folder, store.Objects.Location))
            {
                throw new StoreException($"'{folder}' is inside the store. Choose a folder outside it.");
            }
            List<byte[]> names = VersionSelector.FindPath(store, version, parsed.GetValue(path) ?? "").Names;

            RestoreResult result = LongWork.Run(
                "Run it again to resume.", work => Restorer.Run(store, version, names, folder, parsed.GetValue(overwrite), work));

            ProblemReport[] problems = [.. result.Problems.Select(problem => ProblemReport.Of(problem.Path, problem.Reason))];
            ProblemReport[] notices = [.. result.Notices.Select(notice => ProblemReport.Of(notice.Path, notice.Reason))];
            foreach (ProblemReport notice in notices) { Terminal.Notice($"{notice}"); }
            foreach (ProblemReport problem in problems) { Terminal.Error($"{problem}"); }
            var report = new RestoreReport(result.Files, result.Bytes, result.StoreBytesRead, result.Seeks, problems, notices);
            Results.Print(parsed, report, () => Terminal.Line(
                $"Restored {Terminal.Count(result.Files, "file")} ({Terminal.Size(result.Bytes)}) " +
                $"of version {version.Number} to '{folder}'" +
                (problems.Length == 0 ? "." : $", with {Terminal.Count(problems.Length, "problem")} named above.")));
            return problems.Length == 0 ? ExitCode.Done : ExitCode.DoneExceptNamedFiles;
        });
        return command;
    }
}
