using MountDedup.Cli.Output;
using MountDedup.Engine;
using MountDedup.Engine.Checking;
using MountDedup.Engine.Staging;
using MountDedup.Engine.Versions;

namespace MountDedup.Cli.Mounting;

internal static class Statuses
{
    /// <summary>What anyone can tell from the store itself. Another writer may hold changes that do not show here.</summary>
    public static StatusReport OfReader(Store store, string? mountPoint, string? writer)
    {
        StoreState state = store.State;
        return new(
            store.Objects.Location, mountPoint, writer, state.Versions.Count, state.Newest?.Number, PendingBytes: 0, Durable: true,
            Describe(state.Draft.Unversioned), OpenFiles: 0, Arranging: false, SafeToUnplug: writer is null, store.Log.Gap,
            DamageReport.Of(DamagedFiles.Recorded(store, state)),
            // A source whose name was deleted from staging is no longer expected.
            [.. state.Sources.Values.Where(source => IsInStaging(store, state, source.Name))
                .Select(source => new SourceReport(Terminal.Name(source.Name), source.Origin, source.LastSuccess))]);
    }

    public static StatusReport OfWriter(StoreWriter writer, string mountPoint, bool arranging)
    {
        StagingChanges changes = writer.Staging.Changes;
        bool durable = writer.Checkpoints.IsDurable;
        return OfReader(writer.Store, mountPoint, $"process {Environment.ProcessId}") with
        {
            PendingBytes = writer.Checkpoints.PendingBytes,
            Durable = durable,
            Unversioned = Describe(changes.All),
            OpenFiles = changes.OpenFiles,
            Arranging = arranging,
            SafeToUnplug = durable && !arranging && changes.OpenFiles == 0,
            Problem = writer.Checkpoints.Failure?.Message,
        };
    }

    private static bool IsInStaging(Store store, StoreState state, byte[] name)
    {
        try { return store.TreeOf(state.Draft.Root).Find([name]) is not null; }
        catch (IOException) { return true; }
    }

    private static string Describe(Unversioned unversioned) => unversioned switch
    {
        Unversioned.Nothing => "nothing",
        Unversioned.OnlyDeletions => "deletions",
        _ => "changes",
    };
}
