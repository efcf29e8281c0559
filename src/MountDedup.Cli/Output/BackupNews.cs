using MountDedup.Engine.Format.Heads;
using MountDedup.Engine.Operations.Backup;
using MountDedup.Engine.Reading.Files;

namespace MountDedup.Cli.Output;

/// <summary>Adds to a backup's report what the store says of its version.</summary>
internal static class BackupNews
{
    public static BackupReport Add(BackupReport report, Store store, StoreState before, bool isWatched)
    {
        // A drive may have made the change. An alarm can come with no version, when a backup by hand has stored the harm.
        if (isWatched) { store.Log.Refresh(); }

        try
        {
            if (store.State.LastNumber < report.Number) { store.Log.Refresh(); }

            report = report with { Alarms = [.. AlarmReport.AllOf(store.State).Except(AlarmReport.AllOf(before))] };
            if (!store.State.Versions.TryGetValue(report.Number ?? 0, out VersionInfo? version)) { return report; }

            report = report with
            {
                Added = version.Changes?.Added,
                Modified = version.Changes?.Modified,
                Removed = version.Changes?.Removed,
                Notices = [.. report.Notices, .. ImportsTakenOver(version, before)],
            };
            RoomTaker[] takers = new RoomTakers(store, before.Draft.End.Data).Find(before.Draft.Root, version.Root, report.StoredBytes);
            return report with { Largest = Array.ConvertAll(takers, RoomReport.Of) };
        }
        catch (IOException error)
        {
            var notice = ProblemReport.Of([], $"The version is made, but what took its room is not known. {error.Message}");
            return report with { Notices = [.. report.Notices, notice] };
        }
    }

    private static IEnumerable<ProblemReport> ImportsTakenOver(VersionInfo version, StoreState before) => (version.Owners ?? [])
        .Where(name => before.Sources.GetValueOrDefault(BackupSource.KeyOf(name))?.Origin == ImportMark.Origin)
        .Select(name => ProblemReport.Of(name, "It continues the imported history of that name, so keep rules count them together."));
}
