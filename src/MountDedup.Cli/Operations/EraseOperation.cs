using MountDedup.Cli.Control;
using MountDedup.Cli.Host;
using MountDedup.Cli.Input;
using MountDedup.Cli.Output;
using MountDedup.Cli.Stores;
using MountDedup.Engine.Basics;
using MountDedup.Engine.Operations.Copy;
using MountDedup.Engine.Operations.Forget;
using MountDedup.Engine.Reading.Files;
using MountDedup.Storage.Folders;

namespace MountDedup.Cli.Operations;

/// <summary><paramref name="Paths"/> are from the top of staging.</summary>
internal sealed record EraseRequest(string Store, string[] Paths, bool DryRun = false, TimeSpan? Wait = null);

internal static class EraseOperation
{
    public static EraseReport Run(EraseRequest request, IFrontEnd frontEnd)
    {
        byte[][][] paths = [.. request.Paths.Select(VersionSelector.SplitPath)];
        if (paths.Any(names => names.Length == 0)) { throw new StoreException("That would be everything. Name what to erase."); }
        var location = new StoreLocation(request.Store, frontEnd);
        return request.DryRun ? Forecast(location, paths, frontEnd) : Erase(location, paths, request.Wait, frontEnd);
    }

    private static EraseReport Forecast(StoreLocation location, byte[][][] paths, IFrontEnd frontEnd)
    {
        // So that it sees what was just copied in.
        if (location.WritableDrive is { } drive) { ControlClient.Send(drive, new(ControlVerb.Checkpoint)); }
        Store store = location.Open();
        EraseForecast forecast = frontEnd.Run(Wording.NothingChanged, work => EraseForecast.Of(store, paths, withBytesFreed: true, work));
        EraseReport report = EraseReport.Of(forecast, dryRun: true);
        WarnOfForgotten(store, frontEnd);
        return WithWhatIsKept(report, store, KeptInFolder(store));
    }

    private static EraseReport Erase(StoreLocation location, byte[][][] paths, TimeSpan? wait, IFrontEnd frontEnd)
    {
        Store store = location.Open();
        using var writer = new WriterLink(location, store, "erase", wait);
        long? keptBytes = KeptInFolder(store);
        WarnOfForgotten(store, frontEnd);
        return frontEnd.Run("Run it again; if the paths are gone by then, 'mountdedup forget --purge' removes their bytes.", work =>
        {
            EraseReport report = writer.Send(new(ControlVerb.Erase, Paths: paths), work).Erase!;
            // The writer has deleted its own, but a drive may have another cache folder.
            LocalPaths.DeleteCaches(store, work);
            return WithWhatIsKept(report, store, keptBytes);
        });
    }

    /// <summary>Every earlier moment may hold the paths, so no version comes back from one.</summary>
    private static void WarnOfForgotten(Store store, IFrontEnd frontEnd)
    {
        if (store.Objects.FindPast() is not { } past) { return; }

        var moments = new StoreMoments(store, past);
        List<ForgottenVersion> forgotten = frontEnd.Run(Wording.NothingChanged, work => moments.FindForgotten(_ => true, work));
        forgotten.RemoveAll(each => each.MayHoldErased);
        if (forgotten.Count == 0) { return; }

        string versions = Wording.Versions([.. forgotten.Select(each => each.Version.Number)]);
        frontEnd.Notice($"Once anything is erased, 'mountdedup unforget' can no longer bring back {versions}.");
    }

    private static long? KeptInFolder(Store store) => store.Objects.FindKeeper() is null ? null : Keeping.Held(store)?.Bytes;

    /// <summary>A folder lets go of all that it keeps. A server or a bucket frees nothing yet.</summary>
    private static EraseReport WithWhatIsKept(EraseReport report, Store store, long? emptiedBytes)
    {
        if (store.Objects.FindKeeper() is not null)
        {
            return report with { FreedBytes = report.FreedBytes + (emptiedBytes ?? 0), EmptiedBytes = emptiedBytes };
        }

        return Keeping.Held(store) is { } held ? report with { FreedBytes = 0, Held = held } : report;
    }
}
