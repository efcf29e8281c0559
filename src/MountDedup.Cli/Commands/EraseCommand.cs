using System.CommandLine;
using MountDedup.Cli.Control;
using MountDedup.Cli.Host;
using MountDedup.Cli.Input;
using MountDedup.Cli.Output;
using MountDedup.Cli.Stores;
using MountDedup.Engine.Operations.Forget;
using MountDedup.Engine.Reading.Files;

namespace MountDedup.Cli.Commands;

internal static class EraseCommand
{
    public static Command Create()
    {
        Argument<string> store = Common.Store();
        var paths = new Argument<string[]>("PATH")
        {
            Description = "Files or folders, from the top of staging.",
            Arity = ArgumentArity.OneOrMore,
        };
        paths.Validators.Add(result =>
        {
            foreach (string path in result.Tokens.Select(token => token.Value))
            {
                if (VersionSelector.SplitPath(path) is []) { result.AddError($"'{path}' would be everything. Name what to erase."); }
            }
        });
        Option<bool> dryRun = Common.Flag("--dry-run", "Say what would go and what shares its bytes, and change nothing.");
        Option<TimeSpan?> wait = Common.Wait();
        var command = new Command("erase", "Remove paths and their bytes from staging and from every version, pinned or not, for good.")
        {
            store, paths, dryRun, wait,
        };
        command.SetAction(parsed =>
        {
            var location = new StoreLocation(parsed.GetRequiredValue(store));
            byte[][][] names = [.. parsed.GetRequiredValue(paths).Select(VersionSelector.SplitPath)];
            EraseReport report = parsed.GetValue(dryRun) ? Forecast(location, names) : Erase(location, names, parsed.GetValue(wait));
            Results.Print(parsed, report, () => Describe(report));
        });
        return command;
    }

    private static EraseReport Forecast(StoreLocation location, byte[][][] paths)
    {
        // So that it sees what was just copied in.
        if (location.WritableDrive is { } drive) { ControlClient.Send(drive, new(ControlVerb.Checkpoint)); }
        Store store = location.Open();
        EraseForecast forecast = LongWork.Run("Nothing has changed.", work => EraseForecast.Of(store, paths, withBytesFreed: true, work));
        return EraseReport.Of(forecast, dryRun: true);
    }

    private static EraseReport Erase(StoreLocation location, byte[][][] paths, TimeSpan? wait)
    {
        Store store = location.Open();
        using var writer = new WriterLink(location, store, "erase", wait);
        return LongWork.Run("Run it again; if the paths are gone by then, 'mountdedup forget --purge' removes their bytes.", work =>
        {
            EraseReport report = writer.Send(new(ControlVerb.Erase, Paths: paths), work).Erase!;
            // The writer has deleted its own, but a drive may have another cache folder.
            LocalPaths.DeleteCaches(store, work);
            return report;
        });
    }

    private static void Describe(EraseReport report)
    {
        string places = !report.Staging ? Wording.Versions(report.Versions)
            : report.Versions.Length == 0 ? "staging" : $"staging and {Wording.Versions(report.Versions)}";
        Terminal.Line(report.DryRun
            ? $"Would erase from {places}, and free about {Terminal.Size(report.FreedBytes)}."
            : $"Erased from {places}, and freed {Terminal.Size(report.FreedBytes)}.");
        if (report.SharedWith.Length == 0) { return; }
        Terminal.Line(
            $"{Terminal.Size(report.SharedBytes)} of the content stays, in {Terminal.Count(report.SharedWith.Length, "other path")}:");
        Wording.ListSome([.. report.SharedWith.Select(other => other.Path)]);
    }
}
