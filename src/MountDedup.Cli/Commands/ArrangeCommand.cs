using System.CommandLine;
using MountDedup.Cli.Control;
using MountDedup.Cli.Output;
using MountDedup.Cli.Stores;
using MountDedup.Engine.Reading.Files;

namespace MountDedup.Cli.Commands;

internal static class ArrangeCommand
{
    public static Command Create()
    {
        Argument<string> store = Common.Store();
        Option<bool> full = Common.Flag("--full", "Rewrite as much as the exact layout needs, so that no restore reads a byte in vain.");
        Option<TimeSpan?> wait = Common.Wait();
        var command = new Command("arrange", "Lay the store's data out by lifetime, and free what nothing uses. It is safe to interrupt.")
        {
            store, full, wait,
        };
        command.SetAction(parsed =>
        {
            StoreLocation location = Common.Locate(parsed.GetRequiredValue(store));
            Store opened = location.Open();
            using var writer = new WriterLink(location, opened, "arrange", parsed.GetValue(wait));
            var request = new ControlRequest(ControlVerb.Arrange, Full: parsed.GetValue(full));
            ArrangeReport report = LongWork.Run("What was arranged stays so.", work => writer.Send(request, work)).Arrange!;
            if (opened.Objects.FindPast() is not null) { report = report with { FreedBytes = 0, FreedLaterBytes = report.FreedBytes }; }

            Results.Print(parsed, report, () => Terminal.Line(
                $"Rewrote {Terminal.Size(report.BytesRewritten)}, {Keeping.AndFreed(report.FreedBytes, report.FreedLaterBytes)}."));
            return Wording.ReportFaults(report.Faults, report.Unfinished);
        });
        return command;
    }
}
