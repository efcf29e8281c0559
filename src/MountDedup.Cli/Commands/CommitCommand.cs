using System.CommandLine;
using MountDedup.Cli.Control;
using MountDedup.Cli.Host;
using MountDedup.Cli.Mounting;
using MountDedup.Cli.Output;

namespace MountDedup.Cli.Commands;

internal static class CommitCommand
{
    public static Command Create()
    {
        Argument<string> point = Common.Drive();
        Option<string> message = Common.Message();
        var command = new Command("commit", "Make a version of staging now.") { point, message };
        command.SetAction(parsed =>
        {
            var request = new ControlRequest(ControlVerb.Commit, parsed.GetValue(message) ?? "");
            MountEntry drive = MountPoint.FindDrive(parsed.GetRequiredValue(point));
            MountTable.WriteBackMappedPages(drive);
            CommitReport report = ControlClient.Send(drive, request).Commit!;
            Results.Print(parsed, report, () => Terminal.Line(report.Number is null
                ? "Nothing has changed, so there is no new version."
                : $"Made version {report.Number}: versions/{report.Name}"));
        });
        return command;
    }
}
