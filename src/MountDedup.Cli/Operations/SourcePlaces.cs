using MountDedup.Cli.Host;
using MountDedup.Cli.Input;
using MountDedup.Cli.Output;
using MountDedup.Engine.Basics;
using MountDedup.Engine.Format.Heads;
using MountDedup.Engine.Format.Trees;
using MountDedup.Engine.Operations.Backup;
using MountDedup.Engine.Operations.Host;
using MountDedup.Engine.Operations.Host.Patterns;
using MountDedup.Engine.Operations.Host.Windows;
using MountDedup.Engine.Operations.Restore;
using MountDedup.Engine.Reading.Files;

namespace MountDedup.Cli.Operations;

/// <summary>A source of a version that has no place on this machine. <paramref name="IsForeign"/> says that it has one on another.</summary>
internal sealed record HomelessSource(byte[] Name, string Reason, bool IsForeign = false);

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
            SourceRecord? own = SourceRecord.Of(top);
            SourceRecord? record = own ?? (version.Import is null ? LastKnown(store.State, top.Name) : null);
            if (record is null || record.Path is "" or PipeSource.InPlaceOfPath)
            {
                Homeless.Add(new(top.Name, "No backup took it from a file or folder"));
            }
            else if (!record.Machine.Equals(Environment.MachineName, StringComparison.OrdinalIgnoreCase) ||
                !Path.IsPathFullyQualified(record.Path))
            {
                Homeless.Add(new(top.Name, $"It came from another machine, as {record.Machine}:{record.Path}", IsForeign: true));
            }
            else
            {
                if (own is null) { notice($"'{Terminal.Name(top.Name)}' is taken to belong at '{record.Path}', as in its last backup."); }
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

    /// <summary>For what a release that kept no record has stored.</summary>
    private static SourceRecord? LastKnown(StoreState state, byte[] name) =>
        state.Sources.GetValueOrDefault(BackupSource.KeyOf(name))?.Origin.Split(':', 2) is [var machine, var path]
            ? new(name, machine, path, Disk: "")
            : null;

    private static Destination DestinationOf(SourceRecord record, PathTree chosen)
    {
        string path = record.Path;
        string? parent = Path.GetDirectoryName(path);
        string cannot = $"'{Terminal.Name(record.Name)}' came from '{path}'";
        // The path had no link in it then, so one that is there now may have been planted.
        if (parent is not null && LocalPaths.Resolve(parent) is var real && !real.Equals(parent, PathComparison))
        {
            throw new StoreException($"{cannot}, and a link now leads from '{parent}' to '{real}'. Remove it, or restore to a TARGET.");
        }
        if (MountPoints.Holding(path).Length < record.Disk.Length && IsMissingOrEmpty(path))
        {
            throw new StoreException($"{cannot}, and the disk that was mounted at '{record.Disk}' is away. Mount it, or restore to a TARGET.");
        }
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
