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
        // A source whose name was deleted from staging is no longer expected.
        var sources = state.Sources.Values.Where(source => IsInStaging(store, state, source.Name));
        return new(
            store.Objects.Location, mountPoint, writer, state.Versions.Count, state.Newest?.Number, PendingBytes: 0, Durable: true,
            Describe(state.Draft.Unversioned), OpenFiles: 0, Arranging: false, SafeToUnplug: writer is null,
            Faults: store.Log.Gap is { } gap ? [gap] : [],
            DamageReport.Of(DamagedFiles.Recorded(store, state)),
            [.. sources.Select(each => new SourceReport(
                Terminal.Name(each.Name), ExactName.IfEscaped(each.Name), each.Origin, each.LastSuccess))]);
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
            Faults = writer.Checkpoints.Failure is { } failure ? [failure.Message] : [],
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
