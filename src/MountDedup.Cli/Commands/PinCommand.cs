using System.CommandLine;
using MountDedup.Cli.Control;
using MountDedup.Cli.Input;
using MountDedup.Cli.Output;
using MountDedup.Cli.Stores;
using MountDedup.Engine.Format.Heads;
using MountDedup.Engine.Operations.Forget;
using MountDedup.Engine.Reading.Files;

namespace MountDedup.Cli.Commands;

internal static class PinCommand
{
    public static Command Create(bool pinned)
    {
        Argument<string> store = Common.Store(), versionName = Common.Version();
        Option<TimeSpan?> wait = Common.Wait();
        (string name, string description) = pinned
            ? ("pin", "Keep a version from being forgotten.")
            : ("unpin", "Let a version be forgotten again.");
        var command = new Command(name, description) { store, versionName, wait };
        command.SetAction(parsed =>
        {
            StoreLocation location = Common.Locate(parsed.GetRequiredValue(store));
            Store opened = location.Open();
            VersionInfo version = VersionSelector.Find(opened, parsed.GetRequiredValue(versionName));
            using var writer = new WriterLink(location, opened, name, parsed.GetValue(wait));
            writer.Send(new(pinned ? ControlVerb.Pin : ControlVerb.Unpin, Versions: [version.Number]));
            version = VersionOwners.Complete(opened.Pages, opened.State).FirstOrDefault(each => each.Number == version.Number) ?? version;
            Results.Print(parsed, VersionReport.Of(version with { IsPinned = pinned }), () =>
                Terminal.Line($"Version {version.Number} is {name}ned."));
        });
        return command;
    }
}
