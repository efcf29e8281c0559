using MountDedup.Engine.Basics;
using MountDedup.Engine.Format.Trees;
using MountDedup.Engine.Operations.Host;
using MountDedup.Engine.Operations.Host.Patterns;

namespace MountDedup.Engine.Operations.Restore;

/// <summary>Finds how one source on this machine differs from what a version has of it. It follows no link, and changes nothing.</summary>
internal sealed class LiveComparer
{
    private readonly Comparison _how;
    private readonly StoredTree _tree;
    private readonly Node _source;
    private readonly Work _work;
    private readonly LiveContent _content;
    private readonly byte[] _buffer = new byte[16 << 10];

    private LiveComparer(Comparison how, StoredTree tree, Node source, Work work)
    {
        _how = how;
        _tree = tree;
        _source = source;
        _work = work;
        _content = new(how.Purpose, work);
    }

    private bool IsForRestore => _how.Purpose != Purpose.Diff;

    /// <summary>Gives each destination its plan. A source that lies in another must come after it.</summary>
    public static List<Destination> CompareAll(Comparison how, StoredTree tree, List<Destination> places, Work work)
    {
        List<Destination> planned = [];
        foreach (Destination place in Enumerable.Reverse(places)) { planned.Add(Compare(how, tree, place, work)); }
        planned.Reverse();
        return planned;
    }

    private static Destination Compare(Comparison how, StoredTree tree, Destination place, Work work)
    {
        var plan = new Difference([]);
        Node[] sources = place.Source is { } only
            ? [tree.Find([only])!]
            : [.. tree.List(tree.Top).Where(top => place.Chosen.Find(top.Name) is not null)];
        foreach (Node source in sources)
        {
            byte[] path = SourceFolder.PathOf(place.Folder);
            byte[]? name = place.Source is null ? TargetFolder.NameFor(source, tree.Top, tree) : place.Name;
            if (name is not null) { path = [.. path.AsSpan().TrimEnd((byte)'/'), (byte)'/', .. name]; }
            PathTree chosen = place.Source is null ? place.Chosen.Find(source.Name)! : place.Chosen;
            var top = new Entry(null, source.Name, Directory.Exists(place.Folder) ? path : null, source, chosen, null);
            if (new LiveComparer(how, tree, source, work).Compare(top) is not { } difference) { continue; }
            // Nothing above such a folder can replace it, or set its attributes.
            if (place.IsSourceItself && how.Purpose != Purpose.Diff) { difference.Change = null; }
            plan.Add(difference);
        }
        return place with { Plan = plan };
    }

    /// <summary>Null if nothing differs, or nothing that counts.</summary>
    private Difference? Compare(Entry entry)
    {
        _work.Pause();
        _work.Advance(entry.Stored?.Content.Size ?? 0);
        try
        {
            if (StatusOf(entry) is { } status) { return ComparePresent(entry, status); }
            if (entry.Stored is null) { return null; }
            return IsAway(entry) ? LeaveAway(entry) : new(entry.Name) { Change = PathChange.Removed };
        }
        catch (IOException error) when (error is not StoreException)
        {
            return Leave(entry, $"It cannot be compared{(IsForRestore ? ", and is left as it is" : "")}: {error.Message}.");
        }
    }

    private Difference? ComparePresent(Entry entry, SourceStatus status)
    {
        Node? stored = entry.Stored;
        // What is a source of its own has been compared as that.
        if (entry.Parent is null && _how.Purpose == Purpose.RestoreInPlace) { _how.Sources.Add(status.Identity); }
        else if (stored is null or { IsFolder: true } && _how.Sources.Contains(status.Identity)) { return Leave(entry, null); }
        if (_how.Spared.TryGetValue(status.Identity, out SparedPlace? spared))
        {
            bool isMissed = IsForRestore && !spared.IsRoutine && stored is { Listing.IsEmpty: false };
            return Leave(entry, isMissed ? $"{spared.Reason}, so nothing is restored into it. Restore it to another target." : null);
        }
        if (stored is null && entry.View!.LeavesOut(entry.Name, entry.Path, status)) { return Exclude(entry); }
        if (stored is { Type: NodeType.File } && status.Node.Type is NodeType.BlockDevice or NodeType.CharacterDevice)
        {
            return Leave(entry, IsForRestore ? "It is a device, which a file never replaces. Restore it to another target." : null);
        }

        byte[] liveName = entry.Parent is null ? entry.Name : entry.LiveName!;
        byte[] realName = entry.Parent?.Opened.RealNameOf(liveName) ?? liveName;
        var difference = new Difference(entry.Name)
        {
            Live = new(liveName, realName, status.Node.Type, status.Size, status.Node.Modified),
            IsExtra = stored is null,
            Change = ChangeOf(entry, status),
        };
        if (status.Node.IsFolder) { return CompareFolder(entry, status, difference); }
        difference.IsBlocked = IsForRestore && !entry.Chosen.IsWhole;
        return difference.Change is null ? null : difference;
    }

    private PathChange? ChangeOf(Entry entry, SourceStatus status)
    {
        if (entry.Stored is not { } stored) { return PathChange.Added; }
        if (stored.Type != status.Node.Type) { return PathChange.Modified; }
        return entry.Chosen.IsWhole ? _content.Compare(entry.Folder, entry.LiveName!, status, stored) : null;
    }

    private Difference? CompareFolder(Entry entry, SourceStatus status, Difference difference)
    {
        Node? stored = entry.Stored is { IsFolder: true } ? entry.Stored : null;
        bool isOtherFilesystem = entry.Parent is { } parent && parent.Status.Device != status.Device;
        bool isMountPoint = status.IsMountPoint ?? isOtherFilesystem;
        // The backup saw nothing of what is mounted here, be it a disk or /proc.
        if (IsForRestore && isOtherFilesystem && stored is { Listing.IsEmpty: true } &&
            (!stored.Fields.WasMountPoint || FolderRules.Of(stored).EntriesExcludedBy is not null))
        {
            return Leave(entry, null);
        }
        int depth = (entry.Parent?.Depth ?? -1) + 1;
        if (depth > SourceLimits.MaxDepth) { throw new IOException("It lies too deep"); }

        using SourceFolder opened = entry.Folder.OpenFolder(entry.LiveName!);
        var folder = new LiveFolder(entry.Name, entry.Path, opened, status)
        {
            Names = opened.ListSorted(_buffer),
            Depth = depth,
            IsMountPoint = isMountPoint,
            IsOtherFilesystem = isOtherFilesystem,
        };
        if (!isMountPoint && folder.Names.Count == 0 && IsAway(entry)) { return LeaveAway(entry); }

        BackupView? view = stored is null && entry.Stored is not null && !_how.Overwrite ? null : ViewOf(entry, folder);
        if (entry.Stored is null && view is null) { return Exclude(entry); }
        CompareEntries(entry, folder, view, difference);
        if (IsForRestore && stored is null) { KeepIfNotEmptied(difference, folder, view); }
        return difference.Change is null && difference.Below.Count == 0 ? null : difference;
    }

    private BackupView? ViewOf(Entry entry, LiveFolder folder)
    {
        if (entry.Parent is not null) { return entry.View?.Enter(folder); }
        if (_how.Backups is not { } backups) { return null; }
        BackupView? view = BackupView.OfSource(backups, _source.Name, _how.Purpose);
        if (view is not null || IsForRestore) { return view; }
        // The source has been retired, or its last backup recorded no rules.
        return BackupView.OfSource(_tree, _source.Name, _how.Purpose) ?? BackupView.OfEverything(backups);
    }

    private void CompareEntries(Entry entry, LiveFolder folder, BackupView? view, Difference difference)
    {
        DamagedDataException? loss = null;
        Node[] entries = entry.Stored is { IsFolder: true } ? [.. _tree.ListReadable(entry.Stored, error => loss = error)] : [];
        if (loss is not null && _how.Backups is not null)
        {
            throw new StoreException($"The version has lost entries, so it cannot tell what was added. {loss.Message}", loss);
        }
        LeftOut? passedOver = _how.IsUndo && entry is { Stored.IsFolder: true, Chosen.IsWhole: true } ? LeftOut.Of(entry.Stored) : null;
        foreach ((Node? stored, byte[]? liveName, bool mayBeFolder) in folder.PairWith(entries))
        {
            byte[] name = stored?.Name ?? liveName!;
            if (entry.Chosen.Find(name) is not { } chosen) { continue; }
            var next = new Entry(folder, name, liveName, stored, chosen, view);
            if (stored is null && (view is null || view.LeavesOut(name, next.Path, mayBeFolder))) { Exclude(next); }
            else if (passedOver?.Lists(name) == true) { difference.Add(Leave(next, null)); }
            else if (Compare(next) is { } found) { difference.Add(found); }
        }
    }

    /// <summary>For a folder that the version lacks, or that stands in the place of something else.</summary>
    private static void KeepIfNotEmptied(Difference difference, LiveFolder folder, BackupView? view)
    {
        if (difference.Below.Count(entry => entry.Change == PathChange.Added) == folder.Names.Count) { return; }
        if (difference.IsExtra) { difference.Change = null; }
        else { difference.IsBlocked = true; }
        // Without them, a second run would delete what they spare.
        foreach (byte[] name in view?.LiveRuleFiles ?? []) { difference.Remove(name); }
    }

    private static SourceStatus? StatusOf(Entry entry)
    {
        try { return entry.LiveName is null ? null : entry.Folder.StatusOf(entry.LiveName, entry.Name); }
        catch (IOException error) when (SourceFolder.IsMissing(error)) { return null; }
    }

    /// <summary>For a folder that is missing or empty, and no mount point.</summary>
    private bool IsAway(Entry entry) => _how.Purpose != Purpose.Restore && entry.Parent is not null &&
        entry.Stored is { Fields.WasMountPoint: true } stored && _tree.HoldsFiles(stored);

    private Difference LeaveAway(Entry entry) => Leave(entry, "The disk that was mounted there is away." +
        (IsForRestore ? " Mount it, or to restore without it, first put any file in that folder." : ""));

    private Difference Leave(Entry entry, string? problem)
    {
        if (problem is not null) { _how.Problems.Add(new(StoredPathOf(entry), problem)); }
        return new(entry.Name) { IsLeftAlone = true };
    }

    private Difference? Exclude(Entry entry)
    {
        if (_how.Backups is not null) { _how.NoteExcluded(StoredPathOf(entry)); }
        return null;
    }

    private byte[] StoredPathOf(Entry entry) => entry.Parent is null ? _source.Name : [.. _source.Name, (byte)'/', .. entry.Path];

    /// <summary>
    /// <paramref name="LiveName"/> is null if this machine has no such entry, and a path for the top. <paramref name="View"/> is that of
    /// its folder, or null if nothing there counts as added.
    /// </summary>
    private sealed record Entry(LiveFolder? Parent, byte[] Name, byte[]? LiveName, Node? Stored, PathTree Chosen, BackupView? View)
    {
        public SourceFolder Folder => Parent?.Opened ?? SourceFolder.Anywhere;

        /// <summary>Below the source.</summary>
        public byte[] Path => field ??= Parent?.PathOf(Name) ?? [];
    }
}
