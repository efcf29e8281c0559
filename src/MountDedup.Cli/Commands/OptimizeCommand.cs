using System.CommandLine;
using MountDedup.Cli.Control;
using MountDedup.Cli.Output;
using MountDedup.Cli.Stores;
using MountDedup.Engine.Reading.Files;

namespace MountDedup.Cli.Commands;

internal static class OptimizeCommand
{
    public static Command Create()
    {
        Argument<string> store = Common.Store();
        Option<TimeSpan?> wait = Common.Wait();
        var command = new Command(
            "optimize", "Read the store, and remove the duplicates that older versions hold. It is safe to interrupt.")
        {
            store, wait,
        };
        command.SetAction(parsed =>
        {
            StoreLocation location = Common.Locate(parsed.GetRequiredValue(store));
            Store opened = location.Open();
            using var writer = new WriterLink(location, opened, "optimize", parsed.GetValue(wait));
            OptimizeReport report = LongWork.Run("Every version is whole.", work => writer.Send(new(ControlVerb.Optimize), work)).Optimize!;
            if (opened.Objects.FindPast() is not null) { report = report with { FreedBytes = 0, FreedLaterBytes = report.FreedBytes }; }

            string freed = Keeping.AndFreed(report.FreedBytes, report.FreedLaterBytes);
            Results.Print(parsed, report, () => Terminal.Line($"Removed {Terminal.Size(report.DuplicateBytes)} of duplicates, {freed}."));
            return ArrangeCommand.ReportFaults(report.Faults, report.Unfinished);
        });
        return command;
    }
}
