using MountDedup.Engine.Format.Heads;
using MountDedup.Engine.Operations.Verify;
using MountDedup.Engine.Reading.Files;
using MountDedup.Engine.Writing.Staging;
using MountDedup.Engine.Writing.Writer;
using MountDedup.Storage;

namespace MountDedup.Cli.Output;

internal static class Statuses
{
    /// <summary>What anyone can tell from the store itself. Another writer may hold changes that do not show here.</summary>
    public static StatusReport OfReader(Store store, string? mountPoint, string? writer)
    {
        StoreState state = store.State;
        Health health = new HealthNotes(store, _ => { }).Read();
        IEnumerable<string> faults = state.Find(health.Faulty)
            .Select(listed => $"{listed.Name} was damaged when it was last read. Check the disk, and run 'mountdedup verify' to mend it.");
        return new(
            store.Objects.Location, mountPoint, writer, state.Versions.Count, state.Newest?.Number, PendingBytes: 0, Durable: true,
            Wording.Of(Safekeeping.InDraft(store.Pages, state)), OpenFiles: 0, Arranging: false, SafeToUnplug: writer is null,
            Faults: store.Log.Gap is { } gap ? [gap] : [.. FindAbsent(store), .. faults],
            DamageReport.Of(DamagedFiles.Recorded(store.Pages, state)),
            [.. state.Sources.Values.Where(source => source is { IsRetired: false, Origin: not ImportMark.Origin })
                .Select(source => Describe(store, state, source))])
        {
            Incomplete = [.. state.Incomplete],
            Alarms = AlarmReport.AllOf(state),
            Parity = ParityReport.Of(state),
            OldestCheck = store.Log.FromNewestState(new CheckTimes(health.Checked).Oldest),
            LastFault = health.LastFault,
        };
    }

    public static StatusReport OfWriter(StoreWriter writer, string mountPoint, bool arranging)
    {
        StagingChanges changes = writer.Staging.Changes;
        bool durable = writer.Checkpoints.IsDurable;
        StatusReport stored = OfReader(writer.Store, mountPoint, $"process {Environment.ProcessId}");
        return stored with
        {
            PendingBytes = writer.Checkpoints.PendingBytes,
            Durable = durable,
            Unversioned = changes.All == Unversioned.Nothing ? stored.Unversioned : Wording.Of(changes.All),
            OpenFiles = changes.OpenFiles,
            Arranging = arranging,
            SafeToUnplug = durable && !arranging && changes.OpenFiles == 0,
            Faults = writer.Checkpoints.Failure is { } failure ? [failure.Message, .. stored.Faults] : stored.Faults,
        };
    }

    /// <summary>A drive whose disk is away can still say what it has not saved.</summary>
    private static string[] FindAbsent(Store store)
    {
        try { return [.. RecordCheck.FindAbsent(store)]; }
        catch (ObjectStoreException error) when (!store.Objects.IsRemote) { return [$"{error.Message} Check that its disk is there."]; }
    }

    private static bool IsInStaging(Store store, StoreState state, byte[] name)
    {
        try { return store.TreeOf(state.Draft.Root).Find([name]) is not null; }
        catch (IOException) { return true; }
    }

    private static SourceReport Describe(Store store, StoreState state, BackupSource source) => new(
        Terminal.Name(source.Name), ExactName.IfEscaped(source.Name), source.Origin, source.LastSuccess,
        IsInStaging(store, state, source.Name), [.. source.Omissions.Select(omission => OmissionReport.Of(source, omission))]);
}
