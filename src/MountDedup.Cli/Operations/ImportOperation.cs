using MountDedup.Cli.Host;
using MountDedup.Cli.Input;
using MountDedup.Cli.Output;
using MountDedup.Cli.Stores;
using MountDedup.Engine.Basics;
using MountDedup.Engine.Operations.Import;
using MountDedup.Engine.Operations.Repair;
using MountDedup.Engine.Reading.Files;
using MountDedup.Engine.Writing.Writer;

namespace MountDedup.Cli.Operations;

/// <summary><paramref name="Again"/> also brings back the snapshots whose versions were forgotten.</summary>
internal sealed record ImportRequest(string Store, string Kind, string[] Places, string? Name, bool Again, TimeSpan? Wait);

internal static class ImportOperation
{
    public static ImportReport Run(ImportRequest request, IFrontEnd frontEnd)
    {
        Privileges.EnableReadingEverything();
        byte[]? name = request.Name is null ? null : BackupSources.CheckName(request.Name);
        var location = new StoreLocation(request.Store, frontEnd);

        // Before the store is created, so that a refusal leaves nothing behind.
        using IHistory history = ImportSources.Open(request.Kind, request.Places, location.Path);
        location.CreateIfNew();
        Store store = location.Open();
        using StoreWriter writer = location.OpenWriter(store, "'mountdedup import'", request.Wait);
        location.Upgrade(writer);
        long storedBefore = store.State.StoredBytes;
        return frontEnd.Run("The next run goes on from here.", work =>
        {
            ImportResult result = new Importer(writer, name, request.Again).Run(history, work);
            work.Begin("Finishing");
            if (!Tidying.Briefly(writer, work: work)) { frontEnd.Notice(Wording.Uncovered); }

            long stored = store.State.StoredBytes;
            return new ImportReport(
                [.. result.Versions.Select(version => version.Number)],
                [.. result.Versions.Select(version => version.Owners![0]).Distinct(ByteOrder.Instance).Select(NameReport.Of)],
                result.Present, result.Forgotten, history.MeasureBytes(), Math.Max(0, stored - storedBefore), stored,
                SnapshotRemarkReport.Of(result.Findings.Failures), SnapshotRemarkReport.Of(result.Findings.Problems),
                SnapshotRemarkReport.Of(result.Findings.Notices));
        });
    }
}
