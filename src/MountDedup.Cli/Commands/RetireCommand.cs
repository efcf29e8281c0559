using System.CommandLine;
using MountDedup.Cli.Control;
using MountDedup.Cli.Input;
using MountDedup.Cli.Output;
using MountDedup.Cli.Stores;
using MountDedup.Engine.Format.Heads;
using MountDedup.Engine.Reading.Files;

namespace MountDedup.Cli.Commands;

internal static class RetireCommand
{
    public static Command Create()
    {
        Argument<string> store = Common.Store(), name = Common.Operand("NAME", "The source's name, as 'mountdedup status' shows it.");
        Option<TimeSpan?> wait = Common.Wait();
        var command = new Command("retire", "Take a source out of staging and of the status. Its last version stays.")
        {
            store, name, wait,
        };
        command.SetAction(parsed =>
        {
            StoreLocation location = Common.Locate(parsed.GetRequiredValue(store));
            Store opened = location.Open();
            BackupSource source = BackupSources.Find(opened.State, parsed.GetRequiredValue(name));
            using var writer = new WriterLink(location, opened, "retire", parsed.GetValue(wait));
            int? savedAs = writer.Send(new(ControlVerb.Retire, Paths: [[source.Name]])).Commit!.Number;
            var report = new RetireReport(Terminal.Name(source.Name), ExactName.IfEscaped(source.Name), savedAs);
            Results.Print(parsed, report, () => Terminal.Line(
                $"Retired '{report.Name}'. Its versions stay, and keep rules never take its last." +
                (savedAs is null ? "" : $" That is version {savedAs}, made now of what no version held.")));
        });
        return command;
    }
}
