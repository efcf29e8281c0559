using MountDedup.Engine.Format.Trees;
using MountDedup.Engine.Operations.Host;
using MountDedup.Engine.Operations.Host.Patterns;

namespace MountDedup.Engine.Operations.Restore;

/// <summary>
/// Tells which entries of a folder on this machine a backup would have stored. It goes by what that backup recorded, and not by the ignore
/// files and markers that are there now, except in a folder that the backup never met.
/// </summary>
internal sealed record BackupView
{
    private BackupView()
    {
    }

    /// <summary>The names of the ignore files that were read just now, and so are known only from this machine.</summary>
    public IEnumerable<byte[]> LiveRuleFiles => Folder is null ? Rules.IgnoreFiles.Select(file => file.Name) : [];

    private StoredTree Tree { get; init; } = null!;

    private SourceExcludes Patterns { get; init; } = null!;

    private Filters Filters { get; init; } = null!;

    private Purpose Purpose { get; init; }

    private Node? Folder { get; init; }

    private FolderRules Rules { get; init; } = FolderRules.None;

    private IgnoreRules Ignores { get; init; } = IgnoreRules.None;

    private LeftOut? LeftOut { get; init; }

    /// <summary>Null if the tree does not record how that source's files were chosen.</summary>
    public static BackupView? OfSource(StoredTree tree, byte[] name, Purpose purpose)
    {
        Node? top = tree.Find([name]);
        if (top is not { IsFolder: true } || SourceRecord.Of(top)?.Rules is not var (patterns, filters)) { return null; }
        var view = new BackupView { Tree = tree, Patterns = patterns, Filters = filters, Purpose = purpose };
        return view.Within([], top, FolderRules.Of(top));
    }

    /// <summary>For a source whose last backup recorded no rules.</summary>
    public static BackupView OfEverything(StoredTree tree) =>
        new() { Tree = tree, Patterns = ExcludeList.Empty.For([], [], []), Filters = new(), Purpose = Purpose.Diff };

    /// <summary>For an entry that the version lacks. It needs no look at the entry, which may be a dead mount.</summary>
    public bool LeavesOut(byte[] name, byte[] pathBelowSource, bool isFolder) =>
        Rules.EntriesExcludedBy is not null || IsExcluded(name, pathBelowSource, isFolder);

    public bool LeavesOut(byte[] name, byte[] pathBelowSource, SourceStatus status) =>
        Filters.IsTooLarge(status) || LeavesOut(name, pathBelowSource, status.Node.IsFolder);

    /// <summary>The view of a folder in this one. Null if the backup excluded it, or could not see what is there now.</summary>
    public BackupView? Enter(LiveFolder live)
    {
        Node? stored = Folder is null ? null : Tree.Find(Folder, live.Name);
        if (stored is not { IsFolder: true }) { stored = null; }
        if (IsExcluded(live.Name, live.Path, isFolder: true)) { return null; }
        if (stored is null && (Rules.EntriesExcludedBy is not null || (Filters.OneFileSystem && live.IsOtherFilesystem))) { return null; }

        bool wasMountPoint = stored is { Fields.WasMountPoint: true };
        bool showsAnotherDisk = Purpose switch
        {
            Purpose.RestoreInPlace => live.IsMountPoint != wasMountPoint,
            Purpose.Restore => live.IsMountPoint && !wasMountPoint,
            _ => false,
        };
        if (showsAnotherDisk) { return null; }
        return Within(live.Path, stored, stored is null ? FolderRules.Read(live.Opened, live.Names, Filters) : FolderRules.Of(stored));
    }

    private bool IsExcluded(byte[] name, byte[] path, bool isFolder) =>
        LeftOut?.Contains(name) == true || (Patterns.Excluding(path, isFolder) ?? Ignores.Excluding(path, isFolder)) is not null;

    private BackupView Within(byte[] path, Node? folder, FolderRules rules) => this with
    {
        Folder = folder,
        Rules = rules,
        Ignores = Ignores.Enter(path, path, rules),
        // What a backup could not get is still news to one who compares.
        LeftOut = folder is null || Purpose == Purpose.Diff ? null : LeftOut.Of(folder),
    };
}
