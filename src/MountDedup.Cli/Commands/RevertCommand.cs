using System.CommandLine;
using MountDedup.Cli.Control;
using MountDedup.Cli.Input;
using MountDedup.Cli.Output;
using MountDedup.Cli.Stores;
using MountDedup.Engine.Format.Heads;
using MountDedup.Engine.Reading.Files;

namespace MountDedup.Cli.Commands;

internal static class RevertCommand
{
    public static Command Create()
    {
        Argument<string> store = Common.Store(), versionName = Common.Version();
        Option<string> path = Common.Path("Set back only this file or folder.");
        Option<TimeSpan?> wait = Common.Wait();
        var command = new Command("revert", "Set staging back to a version. Changes that no version holds get one first.")
        {
            store, versionName, path, wait,
        };
        command.SetAction(parsed =>
        {
            StoreLocation location = Common.Locate(parsed.GetRequiredValue(store));
            Store opened = location.Open();
            VersionInfo version = VersionSelector.Find(opened, parsed.GetRequiredValue(versionName));
            byte[][] names = [.. VersionSelector.FindPath(opened, version, parsed.GetValue(path) ?? "").Names];
            using var writer = new WriterLink(location, opened, "revert", parsed.GetValue(wait));
            RevertReport report = writer.Send(new(ControlVerb.Revert, Versions: [version.Number], Paths: [names])).Revert!;
            foreach (ProblemReport notice in report.Notices) { Terminal.Notice($"{notice}"); }
            Results.Print(parsed, report, () => Terminal.Line(
                $"Set {Path.Join("staging", parsed.GetValue(path))} back to version {version.Number}." +
                (report.SavedAs is null ? "" : $" Version {report.SavedAs} has it as it was before.")));
        });
        return command;
    }
}
