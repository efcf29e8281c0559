using MountDedup.Cli.Control;
using MountDedup.Cli.Host;
using MountDedup.Cli.Input;
using MountDedup.Cli.Output;
using MountDedup.Cli.Stores;
using MountDedup.Engine.Basics;
using MountDedup.Engine.Format.Heads;
using MountDedup.Engine.Format.Trees;
using MountDedup.Engine.Operations.Backup;
using MountDedup.Engine.Operations.Host;
using MountDedup.Engine.Operations.Host.Patterns;
using MountDedup.Engine.Operations.Restore;
using MountDedup.Engine.Reading.Files;

namespace MountDedup.Cli.Operations;

/// <summary>What a restore in place does before it writes: it finds the places, and saves what it will replace there.</summary>
internal static class InPlace
{
    /// <summary>
    /// What <c>latest</c> means here. Were it a version that holds what a restore replaced, running that restore again would undo it.
    /// </summary>
    public static VersionInfo Latest(Store store, VersionInfo newest, Action<string> notice)
    {
        if (newest.Restored is null) { return newest; }
        IEnumerable<VersionInfo> others = store.State.Versions.Values.Where(each => each.Restored is null);
        VersionInfo meant = VersionOrder.Latest(others) ?? newest;
        if (meant != newest)
        {
            notice($"'latest' means version {meant.Number} here, since version {newest.Number} holds what a restore replaced.");
        }
        return meant;
    }

    public static List<Destination> FindPlaces(Store store, VersionInfo version, PathTree chosen, Action<string> notice)
    {
        if (chosen.IsWhole && version.Restored is not null) { chosen = SavedSources(store, version); }

        var places = new SourcePlaces(store, version, chosen, notice);
        foreach (HomelessSource source in places.Homeless)
        {
            string name = Terminal.Name(source.Name);
            if (source.Cause != Homelessness.NoPlace || !chosen.IsWhole || places.Found.Count == 0)
            {
                throw new StoreException($"Cannot restore '{name}' in place, so nothing has changed. {source.Reason}. " +
                    "Restore it to a TARGET, or choose other sources with --path.");
            }
            notice($"'{name}' has no place to go back to, and is left out. {source.Reason}.");
        }
        if (places.Found.Count == 0) { throw new StoreException($"Version {version.Number} has no source to restore in place."); }
        RefuseOverlaps(store, store.TreeOf(version.Root), places.Found);
        return places.Found;
    }

    /// <summary>Backs up what the plans would change. Returns the version that holds it, or null if they replace nothing.</summary>
    public static int? Save(StoreLocation location, VersionInfo version, List<Destination> places, RestoreRequest request, Work work)
    {
        PathSource[] sources = [.. places.Where(place => place.Plan!.Loses(request.Overwrite)).Select(place => PartOf(place, request))];
        if (sources.Length == 0) { return null; }
        string cause;
        try
        {
            (BackupReport report, int? newest) = BackUp(location, sources, version.Number, request.Wait, work);
            if (report.Problems.Length == 0) { return report.Number ?? newest; }
            string paths = Wording.Some([.. report.Problems.Select(problem => $"'{problem.Path}'")]);
            cause = $"It fails for {paths}. {report.Problems[0].Reason.Split(". ")[0]}";
        }
        catch (IOException error)
        {
            cause = error.Message;
        }
        throw new StoreException($"Cannot first back up what this would replace, so nothing was restored. {cause.TrimEnd('.')}. " +
            "Mend that, or give --no-save to lose it.");
    }

    /// <summary>The others are only as their last backups left them, and undoing a restore must not set them back to that.</summary>
    private static PathTree SavedSources(Store store, VersionInfo save)
    {
        var sources = new PathTree();
        foreach (byte[] name in save.Owners ?? [])
        {
            if (store.TreeOf(save.Root).Find([name]) is not null) { sources.AddWhole([name]); }
        }

        return sources;
    }

    /// <summary>Only the plan chooses, so no ignore file or marker that is there now can keep anything out of it.</summary>
    private static PathSource PartOf(Destination place, RestoreRequest request) =>
        new(place.Source!, SourcePlaces.PathOf(place), ExcludeList.Empty.For([], [], []), NameWasGiven: false)
        {
            IsInUse = true,
            Part = place.Plan!.Of(place.Source!).Touched(request.Overwrite),
        };

    private static (BackupReport Report, int? Newest) BackUp(
        StoreLocation location, PathSource[] sources, int restored, TimeSpan? wait, Work work)
    {
        Store store = location.Open();
        using var writer = new WriterLink(location, store, "restore", wait);
        writer.Upgrade();
        var summary = new BackupSummary(isDryRun: false, list: null);
        // The comparison has read the files, and they may differ though their times do not.
        var options = new WalkOptions { Reread = true, AllowEmpty = true };
        BackupResult result;
        using (IBackupTarget target = writer.BeginBackup([.. sources.Select(source => source.Name)]))
        {
            store.Log.Refresh();
            var run = new BackupRun(Baseline.Of(store), target, options, summary.Findings, work) { Restored = restored };
            result = run.Run(sources, $"Before restoring version {restored}", time: null);
        }
        writer.EndBackup(store, work);
        return (summary.Report(result, []), store.State.Newest?.Number);
    }

    /// <summary>A source may lie in another only if that has nothing there, since the two may tell of different days.</summary>
    private static void RefuseOverlaps(Store store, StoredTree tree, List<Destination> places)
    {
        Dictionary<string, Destination> earlier = [];
        foreach (Destination place in places)
        {
            string path = SourcePlaces.PathOf(place), name = Terminal.Name(place.Source);
            if (LocalPaths.IsWithin(path, store.Objects.Location))
            {
                throw new StoreException($"'{name}' came from '{path}', where the store is now. Restore it to a TARGET.");
            }
            for (string? above = path; above is not null; above = Path.GetDirectoryName(above))
            {
                if (!earlier.TryGetValue(above, out Destination? outer)) { continue; }
                Node? there = tree.Find([outer.Source!, .. VersionSelector.SplitPath(path[above.Length..])]);
                if (above != path && there is null or { IsFolder: true, Listing.IsEmpty: true }) { continue; }
                throw new StoreException(
                    $"'{Terminal.Name(outer.Source)}' and '{name}' both hold '{path}', so nothing has changed. Choose one with --path.");
            }
            earlier[path] = place;
        }
    }
}
