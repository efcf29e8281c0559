using System.CommandLine;
using MountDedup.Cli.Control;
using MountDedup.Cli.Input;
using MountDedup.Cli.Mounting;
using MountDedup.Cli.Output;
using MountDedup.Engine;
using MountDedup.Engine.Versions;

namespace MountDedup.Cli.Commands;

internal static class RevertCommand
{
    public static Command Create()
    {
        Argument<string> store = Common.Store(), versionName = Common.Version();
        var path = new Option<string>("--path") { Description = "Set back only this file or folder.", HelpName = "P" };
        Option<TimeSpan?> wait = Common.Wait();
        var command = new Command("revert", "Set staging back to a version. Changes that no version holds get one first.")
        {
            store, versionName, path, wait,
        };
        command.SetAction(parsed =>
        {
            var location = new StoreLocation(parsed.GetRequiredValue(store));
            Store opened = location.Open();
            VersionInfo version = VersionSelector.Find(opened, parsed.GetRequiredValue(versionName));
            byte[][] names = [.. VersionSelector.FindPath(opened, version, parsed.GetValue(path) ?? "").Names];
            using var writer = new WriterLink(location, opened, "revert", parsed.GetValue(wait));
            CommitReport saved = writer.Send(new(ControlVerb.Revert, Versions: [version.Number], Paths: [names])).Commit!;
            Results.Print(parsed, new RevertReport(version.Number, saved.Number), () => Terminal.Line(
                $"Set {Path.Join("staging", parsed.GetValue(path))} back to version {version.Number}." +
                (saved.Number is null ? "" : $" Version {saved.Number} has it as it was before.")));
        });
        return command;
    }
}
