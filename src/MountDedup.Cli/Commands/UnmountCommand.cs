using System.CommandLine;
using MountDedup.Cli.Control;
using MountDedup.Cli.Host;
using MountDedup.Cli.Mounting;
using MountDedup.Cli.Output;
using MountDedup.Engine.Basics;

namespace MountDedup.Cli.Commands;

internal static class UnmountCommand
{
    public static Command Create()
    {
        Argument<string> point = Common.Drive();
        var command = new Command("unmount", "Make a version of what has changed, make everything durable, and take the drive away.")
        {
            point,
        };
        command.Aliases.Add("umount");
        command.SetAction(parsed =>
        {
            MountEntry drive = MountPoint.FindDrive(parsed.GetRequiredValue(point));
            if (Driver.ClearIfDead(drive))
            {
                throw new StoreException(
                    $"The process behind '{drive.Point}' had died, so its last seconds of writing may be lost. " +
                    "The dead drive is cleared; mount again to check staging.");
            }
            ControlResponse response = ControlClient.Send(drive, new ControlRequest(ControlVerb.Unmount));
            if (response.Notice is { } notice) { Terminal.Notice(notice); }

            CommitReport report = response.Commit!;
            Results.Print(parsed, report, () =>
                Terminal.Line($"{(report.Number is { } number ? $"Made version {number}. " : "")}Unmounted '{drive.Point}'."));
        });
        return command;
    }
}
