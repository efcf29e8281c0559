using MountDedup.Engine.Basics;
using MountDedup.Engine.Format.Heads;
using MountDedup.Engine.Format.Trees;
using MountDedup.Engine.Operations.Host.Windows;
using MountDedup.Engine.Reading.Files;

namespace MountDedup.Engine.Operations.Restore;

internal sealed record RestoreResult(
    long Files, Int128 Bytes, long StoreBytesRead, long Seeks, IReadOnlyList<RestoreProblem> Problems,
    IReadOnlyList<RestoreProblem> Notices);

/// <summary>
/// Writes a version, or one path of it, to a folder. It goes on past whatever fails and names it. What is already there
/// and right is kept, so running it again resumes.
/// </summary>
internal sealed class Restorer
{
    private readonly RestoreContext _context;
    private readonly StoredTree _tree;
    private readonly FolderCursor _cursor;
    private readonly FolderPlacer _folders;
    private readonly EntryPlacer _entries;
    private readonly HardLinks _hardLinks;
    private readonly List<TargetPath> _symlinks = [];

    private Restorer(
        RestoreContext context, StoredTree tree, FolderCursor cursor, FolderPlacer folders, RestorePlan plan, StoreOptions options)
    {
        _context = context;
        _tree = tree;
        _cursor = cursor;
        _folders = folders;
        _entries = new(context, cursor, plan);
        _hardLinks = new(context, _entries, plan, options);
    }

    /// <summary>The version must have <paramref name="path"/>, which is empty for everything.</summary>
    public static RestoreResult Run(
        Store store, VersionInfo version, IReadOnlyList<byte[]> path, string target, bool overwrite, Work? work = null)
    {
        while (true)
        {
            RestoreResult result = RunOnce(store, version, path, target, overwrite, work ?? new());
            if (result.Problems.Count == 0 || WithNewTree(store, version, path) is not { } now) { return result; }
            version = now;
        }
    }

    /// <summary>Optimizing gives a version a new tree, and frees what only the old one used.</summary>
    private static VersionInfo? WithNewTree(Store store, VersionInfo version, IReadOnlyList<byte[]> path)
    {
        if (store.State.NewTreeOf(version) is not { } now) { return null; }
        return store.TreeOf(now.Root).Find(path) is null ? null : now;
    }

    private static RestoreResult RunOnce(Store store, VersionInfo version, IReadOnlyList<byte[]> path, string target, bool overwrite,
        Work work)
    {
        StoredTree tree = store.TreeOf(version.Root);
        var top = new TargetPath(null, tree.Top, []) { IsNew = !Path.Exists(target) };
        using TargetFolder folder = OpenTarget(target);
        using var cursor = new FolderCursor(folder);
        var context = new RestoreContext(store.Pages, folder, overwrite, work);
        using var folders = new FolderPlacer(context, cursor, target, store.Objects.Location);
        var plan = new RestorePlan(
            context, cursor, store.Addresses, store.Map, store.Log, store.Records, store.Frame, store.Options, store.Tuning);
        context.Work.Begin("Restoring", path.Count == 0 ? version.Root.Bytes : SizeOf(store.Pages, tree.Find(path)!));
        var remains = new DamagedRemains(context, tree, cursor);
        try
        {
            new Restorer(context, tree, cursor, folders, plan, store.Options).PlaceAll(top, path);
            plan.Run();
            // What an old tree has lost is no damage, and the next round restores it.
            if (!context.DamagedFiles.IsEmpty && WithNewTree(store, version, path) is null) { remains.Leave(); }
        }
        finally
        {
            remains.TidyUp();
        }
        folders.Finish();
        RestoreFindings findings = context.Findings;
        if (version.IsSalvaged)
        {
            findings.Refused(top, "This version has lost entries, which a repair dropped. Another version or a copy may still have them.");
        }
        return new(context.Files, context.Bytes, store.Records.PackBytesRead, store.Records.Seeks, findings.Problems(), findings.Notices());
    }

    private static Int128 SizeOf(PageStore pages, Node node)
    {
        try { return node.Content.Size + new TreeTallies(pages).Below(node).Bytes; }
        catch (DamagedDataException) { return 0; }
    }

    private static TargetFolder OpenTarget(string target)
    {
        try
        {
            return TargetFolder.OpenTop(target);
        }
        catch (Exception error) when (error is IOException or UnauthorizedAccessException)
        {
            throw new StoreException($"Cannot restore into '{target}': {error.Message.TrimEnd('.')}. Name a folder that you can write to.",
                error);
        }
    }

    private void PlaceAll(TargetPath top, IReadOnlyList<byte[]> path)
    {
        _folders.PlaceTop(top);
        if (PlacePath(top, path) is { Node.IsFolder: true } start)
        {
            var waiting = new Stack<TargetPath>([start]);
            while (waiting.TryPop(out TargetPath? folder)) { _context.Attempt(folder, _ => PlaceEntries(folder, waiting)); }
        }
        // After the folders, since Windows needs to know whether a link leads to one.
        foreach (TargetPath link in _symlinks)
        {
            if (link.Node.IsLinked) { _hardLinks.Add(link); }
            else { _context.Attempt(link, _entries.Place); }
        }

        _hardLinks.Place();
    }

    /// <summary>Places what was asked for and the folders above it. Null if that fails.</summary>
    private TargetPath? PlacePath(TargetPath top, IReadOnlyList<byte[]> path)
    {
        TargetPath at = top;
        for (int depth = 0; depth < path.Count; depth++)
        {
            at = Below(at, _tree.Find(at.Node, path[depth])!);
            if (!_context.Attempt(at, ChooseName)) { return null; }
            if (!_context.Attempt(at, depth < path.Count - 1 ? PlaceAncestor : PlaceAlone)) { return null; }
        }
        return at;
    }

    private void PlaceAncestor(TargetPath path) => _folders.PlaceAncestor(path, _entries.FindExisting(path));

    private void PlaceAlone(TargetPath path)
    {
        // Other scratch files here may be those of a restore that runs beside this one.
        if (!path.Node.IsFolder) { RemoveLeftovers(path.Parent!, name => ScratchNames.IsFor(path.Node, name)); }
        Place(path);
    }

    private void PlaceEntries(TargetPath folder, Stack<TargetPath> waiting)
    {
        RemoveLeftovers(folder, ScratchNames.IsOne);
        IEnumerable<TargetPath> entries = _tree
            .ListReadable(folder.Node, error => _context.Findings.Fail(folder, $"Some of its entries are lost: {error.Message}"))
            .Select(node => Below(folder, node));
        if (!folder.Traits.TakesAnyName) { entries = ChooseNames(folder, [.. entries]); }
        foreach (TargetPath entry in entries)
        {
            if (_context.Attempt(entry, Place) && entry.Node.IsFolder) { waiting.Push(entry); }

            if (_hardLinks.IsFull) { _hardLinks.Place(); }
        }
    }

    private void Place(TargetPath path)
    {
        if (path.Node.IsFolder) { _folders.Place(path, _entries.FindExisting(path)); }
        else if (path.Node.Type == NodeType.Symlink) { _symlinks.Add(path); }
        else if (path.Node.IsLinked) { _hardLinks.Add(path); }
        else { _entries.Place(path); }
    }

    private TargetPath Below(TargetPath folder, Node node) => new(folder, node, TargetFolder.NameFor(node, folder.Node, _tree));

    private List<TargetPath> ChooseNames(TargetPath folder, List<TargetPath> entries)
    {
        HashSet<TargetPath> renamed = NameTrial.Doubtful(entries).Count > 0 ? [.. TryNames(folder, entries)] : [];
        entries.ForEach(entry => ReportName(entry, renamed.Contains(entry)));
        return entries;
    }

    /// <summary>Gives one entry the name that it would get in a restore of its whole folder.</summary>
    private void ChooseName(TargetPath path)
    {
        TargetPath folder = path.Parent!;
        if (folder.Traits.TakesAnyName) { return; }
        List<TargetPath> entries = [.. _tree.ListReadable(folder.Node, _ => { })
            .Select(node => node.Name.AsSpan().SequenceEqual(path.Node.Name) ? path : Below(folder, node))];
        ReportName(path, NameTrial.Doubtful(entries).Contains(path) && TryNames(folder, entries).Contains(path));
    }

    private List<TargetPath> TryNames(TargetPath folder, List<TargetPath> entries)
    {
        folder.HadNameTrial = true;
        return NameTrial.Run(_cursor.Open(folder), entries, _context.Work.Pause);
    }

    private void ReportName(TargetPath path, bool isRenamed)
    {
        if (isRenamed) { _context.Findings.Renamed(path, Wtf8.Decode(path.Name)); }
        else if (!path.Name.AsSpan().SequenceEqual(path.Node.Name))
        {
            _context.Findings.Notice(path, "Windows cannot have this name, so it has a stand-in, which a backup turns back.");
        }
    }

    /// <summary>Clears up after restores that were killed, whichever version they were of.</summary>
    private void RemoveLeftovers(TargetPath path, Func<byte[], bool> isLeftover)
    {
        if (path.IsNew) { return; }
        TargetFolder folder = _cursor.Open(path);
        foreach (byte[] name in folder.Names().Where(name => isLeftover(name) && _tree.Find(path.Node, name) is null))
        {
            path.IsChanged = true;
            ScratchNames.TryRemove(folder, name);
            if (folder.Find(name) is not null)
            {
                _context.Findings.Notice(path, $"An interrupted restore left '{Wtf8.Decode(name)}' here, and it cannot be removed.");
            }
        }
    }
}
