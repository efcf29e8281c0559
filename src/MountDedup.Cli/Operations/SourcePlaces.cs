using MountDedup.Cli.Host;
using MountDedup.Cli.Input;
using MountDedup.Cli.Output;
using MountDedup.Engine.Format.Heads;
using MountDedup.Engine.Format.Trees;
using MountDedup.Engine.Operations.Backup;
using MountDedup.Engine.Operations.Host;
using MountDedup.Engine.Operations.Host.Patterns;
using MountDedup.Engine.Operations.Host.Windows;
using MountDedup.Engine.Operations.Restore;
using MountDedup.Engine.Reading.Files;

namespace MountDedup.Cli.Operations;

internal enum Homelessness
{
    /// <summary>It came from no path, as a pipe does.</summary>
    NoPlace,
    OtherMachine,

    /// <summary>Its path no longer leads to where it came from.</summary>
    OutOfReach,
}

/// <summary>A source of a version that has no place on this machine.</summary>
internal sealed record HomelessSource(byte[] Name, Homelessness Cause, string Reason);

/// <summary>Finds where on this machine the chosen sources of a version came from.</summary>
internal sealed class SourcePlaces
{
    private static readonly StringComparison PathComparison =
        OperatingSystem.IsWindows() ? StringComparison.OrdinalIgnoreCase : StringComparison.Ordinal;

    public SourcePlaces(Store store, VersionInfo version, PathTree chosen, Action<string> notice)
    {
        StoredTree tree = store.TreeOf(version.Root);
        foreach (Node top in tree.List(tree.Top))
        {
            if (chosen.Find(top.Name) is not { } part) { continue; }
            SourceRecord? own = RecordOf(store, version, top);
            SourceRecord? record = own ?? (version.Import is null ? LastKnown(store.State, top.Name) : null);
            if (record is null || record.Path is "" or PipeSource.InPlaceOfPath)
            {
                string reason = version.Import is null ? "No backup took it from a file or folder" : "This version was imported";
                Homeless.Add(new(top.Name, Homelessness.NoPlace, reason));
            }
            else if (!record.Machine.Equals(Environment.MachineName, StringComparison.OrdinalIgnoreCase) ||
                !Path.IsPathFullyQualified(record.Path))
            {
                Homeless.Add(new(top.Name, Homelessness.OtherMachine, $"It came from another machine, as {record.Machine}:{record.Path}"));
            }
            else if (WhatIsInTheWay(record) is { } obstacle)
            {
                Homeless.Add(new(top.Name, Homelessness.OutOfReach, $"It came from '{record.Path}', and {obstacle}"));
            }
            else
            {
                if (own is null) { notice($"'{Terminal.Name(top.Name)}' is taken to belong at '{record.Path}', as in its last backup."); }
                if (record.IsOffItsDisk())
                {
                    notice($"'{record.Path}' was on a disk at '{record.Disk}'. None is mounted there now, and the folder is taken as it is.");
                }

                Found.Add(DestinationOf(record, part));
            }
        }
        // A source that holds another comes first.
        Found.Sort((a, b) => string.CompareOrdinal(PathOf(a), PathOf(b)));
    }

    public List<Destination> Found { get; } = [];

    public List<HomelessSource> Homeless { get; } = [];

    public static string PathOf(Destination place) => place.Name is null ? place.Folder : Path.Join(place.Folder, Wtf8.Decode(place.Name));

    /// <summary>What this program needs for itself, and so never restores or deletes.</summary>
    public static Dictionary<(ulong, ulong), SparedPlace> Spared(string store, string? passwordFile = null)
    {
        var spared = BackupSources.FoldersToSkip(store).ToDictionary(
            each => each.Key, each => new SparedPlace($"I{each.Value.Reason[1..]}", each.Value.IsRoutine));
        foreach (string path in new[] { LocalPaths.StateFolder, passwordFile }.OfType<string>())
        {
            try
            {
                SourceStatus status = SourceFolder.Anywhere.StatusOf(SourceFolder.PathOf(LocalPaths.Resolve(path)), []);
                spared[status.Identity] = new("MountDedup is using it", IsRoutine: true);
            }
            catch (IOException) { /* Then no walk meets it either. */ }
        }
        return spared;
    }

    /// <summary>A backup from a new place makes no version if it finds the same files, and then only staging knows of that place.</summary>
    private static SourceRecord? RecordOf(Store store, VersionInfo version, Node top)
    {
        TreeRoot staging = store.State.Draft.Root;
        SourceRecord? own = SourceRecord.Of(top), last = SourceRecord.Of(store.TreeOf(staging).Find([top.Name]));
        if (last is null || (own?.Machine, own?.Path) == (last.Machine, last.Path)) { return own; }
        return TreeDiff.Between(store.Pages, version.Root, staging, onlyBelow: top.Name).Any() ? own : last;
    }

    /// <summary>For what a release that kept no record has stored.</summary>
    private static SourceRecord? LastKnown(StoreState state, byte[] name) =>
        state.Sources.GetValueOrDefault(BackupSource.KeyOf(name))?.Origin.Split(':', 2) is [var machine, var path]
            ? new(name, machine, path, Disk: "")
            : null;

    /// <summary>Null if nothing is.</summary>
    private static string? WhatIsInTheWay(SourceRecord record)
    {
        // The path had no link in it then, so one that is there now may have been planted.
        if (Path.GetDirectoryName(record.Path) is { } parent)
        {
            string real = LocalPaths.Resolve(parent);
            if (!real.Equals(parent, PathComparison)) { return $"a link now leads from '{parent}' to '{real}'"; }
        }
        bool isAway = record.IsOffItsDisk() && IsMissingOrEmpty(record.Path);
        return isAway ? $"the disk that was mounted at '{record.Disk}' is away" : null;
    }

    private static Destination DestinationOf(SourceRecord record, PathTree chosen)
    {
        string path = record.Path;
        string? parent = Path.GetDirectoryName(path);
        // Users cannot list /home on some systems.
        bool needsNoParent = parent is null || (!CanList(parent) && CanList(path));
        return needsNoParent
            ? new(path, chosen) { Source = record.Name }
            : new(parent!, chosen) { Source = record.Name, Name = Wtf8.Encode(Path.GetFileName(path)) };
    }

    private static bool IsMissingOrEmpty(string path) => !Path.Exists(path) || HasEntries(path) is false;

    private static bool CanList(string path) => HasEntries(path) is not null;

    /// <summary>Null for what is no folder, a link to one, or closed to this user.</summary>
    private static bool? HasEntries(string path)
    {
        try
        {
            if (!SourceFolder.Anywhere.StatusOf(SourceFolder.PathOf(path), []).Node.IsFolder) { return null; }
            return Directory.EnumerateFileSystemEntries(path).Any();
        }
        catch (Exception error) when (error is IOException or UnauthorizedAccessException)
        {
            return null;
        }
    }
}
