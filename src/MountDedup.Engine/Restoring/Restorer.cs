using Microsoft.Win32.SafeHandles;
using MountDedup.Engine.Format;
using MountDedup.Engine.Support;
using MountDedup.Engine.Trees;
using MountDedup.Engine.Versions;

namespace MountDedup.Engine.Restoring;

internal sealed record RestoreResult(long Files, long Bytes, long StoreBytesRead, long Seeks, IReadOnlyList<RestoreProblem> Problems);

/// <summary>
/// Writes a version, or one path of it, to a folder. It goes on past whatever fails and names it. What is already there
/// and right is kept, so running it again resumes.
/// </summary>
internal sealed class Restorer
{
    private const string InTheWay = "Something different is already there. Move it away, or use --overwrite.";

    private readonly RestoreContext _context;
    private readonly StoredTree _tree;
    private readonly FolderCursor _cursor;
    private readonly RestorePlan _plan;
    private readonly List<TargetPath> _foldersToFinish = [], _linkedNames = [], _symlinks = [];
    private readonly HashSet<long> _folderIds = [];
    private int _fileCount;

    private Restorer(RestoreContext context, StoredTree tree, FolderCursor cursor) =>
        (_context, _tree, _cursor, _plan) = (context, tree, cursor, new RestorePlan(context, cursor));

    /// <summary>The version must have <paramref name="path"/>, which is empty for everything.</summary>
    public static RestoreResult Run(
        Store store, VersionInfo version, IReadOnlyList<byte[]> path, string target, bool overwrite, Work? work = null)
    {
        while (true)
        {
            RestoreResult result = RunOnce(store, version, path, target, overwrite, work ?? new());
            // Optimizing gives a version a new tree, and frees what only the old one used.
            if (result.Problems.Count == 0 || store.NewTreeOf(version) is not { } now || store.TreeOf(now.Root).Find(path) is null)
            {
                return result;
            }
            version = now;
        }
    }

    private static RestoreResult RunOnce(Store store, VersionInfo version, IReadOnlyList<byte[]> path, string target, bool overwrite,
        Work work)
    {
        StoredTree tree = store.TreeOf(version.Root);
        var top = new TargetPath(null, tree.Top, []) { IsNew = !Path.Exists(target) };
        using TargetFolder folder = OpenTarget(target);
        using var cursor = new FolderCursor(folder);
        var context = new RestoreContext(store, version.Number, folder, overwrite, work);
        context.Work.Begin("Restoring", path.Count == 0 ? version.Root.Bytes : SizeOf(store, tree.Find(path)!));
        new Restorer(context, tree, cursor).Restore(top, path);
        RestoreProblem[] problems = [.. context.Problems.Select(problem => new RestoreProblem(problem.Key.ToBytes(), problem.Value))];
        Array.Sort(problems, (a, b) => a.Path.AsSpan().SequenceCompareTo(b.Path));
        return new(context.Files, context.Bytes, store.Records.PackBytesRead, store.Records.Seeks, problems);
    }

    private static long SizeOf(Store store, Node node)
    {
        try { return node.Content.Size + new TreeTallies(store.Pages).Below(node).Bytes; }
        catch (DamagedDataException) { return 0; }
    }

    private static TargetFolder OpenTarget(string target)
    {
        try
        {
            Directory.CreateDirectory(target);
            return TargetFolder.OpenTop(target);
        }
        catch (Exception error) when (error is IOException or UnauthorizedAccessException)
        {
            throw new StoreException($"Cannot restore into '{target}': {error.Message.TrimEnd('.')}. Name a folder that you can write to.",
                error);
        }
    }

    private void Restore(TargetPath top, IReadOnlyList<byte[]> path)
    {
        // Folders above what was asked for keep their attributes if they were there before.
        if (top.IsNew) { _foldersToFinish.Add(top); }
        TargetPath at = top;
        for (int depth = 0; depth < path.Count; depth++)
        {
            at = Below(at, _tree.Find(at.Node, path[depth])!);
            if (!Attempt(at, depth < path.Count - 1 ? PlaceAncestor : Place)) { return; }
        }
        var waiting = new Stack<TargetPath>(at.Node.IsFolder ? [at] : []);
        while (waiting.TryPop(out TargetPath? folder))
        {
            Attempt(folder, _ =>
            {
                foreach (Node node in _tree.ListReadable(folder.Node, error =>
                    _context.Fail(folder, $"Some of its entries are lost: {error.Message}")))
                {
                    TargetPath child = Below(folder, node);
                    if (Attempt(child, Place) && child.Node.IsFolder) { waiting.Push(child); }
                }
            });
        }
        // After the folders, since Windows needs to know whether a link leads to one.
        _symlinks.ForEach(link => Attempt(link, PlaceContent));
        // One name of each hard-linked node gets the content: a name that has it already, if there is one.
        TargetPath[][] linked = [.. _linkedNames.GroupBy(name => name.Node.Id).Select(names => names.OrderBy(RankAsSource).ToArray())];
        foreach (TargetPath[] names in linked) { Attempt(names[0], PlaceContent); }
        _plan.Run();
        foreach (TargetPath[] names in linked)
        {
            foreach (TargetPath later in names.Skip(1)) { Attempt(later, _ => PlaceLink(later, names[0])); }
        }
        // Children first: a folder's own mode may shut this user out.
        foreach (TargetPath folder in Enumerable.Reverse(_foldersToFinish))
        {
            Attempt(folder, _ => _context.Succeed(folder, _cursor.Open(folder).SetOwnAttributes(folder.Node)));
        }
    }

    private TargetPath Below(TargetPath folder, Node node) => new(folder, node, TargetFolder.NameFor(node, folder.Node, _tree));

    private bool Attempt(TargetPath path, Action<TargetPath> step)
    {
        _context.Work.Pause();
        try
        {
            step(path);
            return true;
        }
        catch (IOException error) when (error is not NewerFormatException)
        {
            _context.Fail(path, error.Message);
            return false;
        }
    }

    private void Place(TargetPath path)
    {
        if (path.Node.IsLinked) { _linkedNames.Add(path); }
        else if (path.Node.Type == NodeType.Symlink) { _symlinks.Add(path); }
        else { PlaceContent(path); }
    }

    private ExistingFile? FindExisting(TargetPath path) => path.Parent!.IsNew ? null : _cursor.Open(path.Parent).Find(path.Name);

    private int RankAsSource(TargetPath name)
    {
        try { return FindExisting(name) is not { } found ? 1 : found.HasTimeOf(name.Node) ? 0 : 2; }
        catch (IOException) { return 2; }
    }

    private void PlaceContent(TargetPath path)
    {
        Node node = path.Node;
        ExistingFile? existing = FindExisting(path);
        if (node.IsFolder) { PlaceFolder(path, existing); }
        else if (existing is { } found && !_context.Overwrite)
        {
            _context.Succeed(path, IsAlreadyRestored(path, found) ? null : throw new IOException(InTheWay));
            _context.Work.Advance(node.Content.Size);
        }
        else if (node.Type == NodeType.File) { PlaceFile(path); }
        else
        {
            PlaceUnderScratchName(path, (folder, name) => { folder.CreateSpecial(name, node); return folder.SetAttributes(name, node); });
        }
    }

    private void PlaceAncestor(TargetPath path)
    {
        if (FindExisting(path) is not { Type: NodeType.Folder }) { Place(path); }
    }

    private void PlaceFolder(TargetPath path, ExistingFile? existing)
    {
        // Otherwise a few forged pages could stand for more folders than any disk holds.
        ByteReader.Require(_folderIds.Add(path.Node.Id), "The tree has this folder twice.");
        TargetFolder parent = _cursor.Open(path.Parent!);
        path.IsNew = existing is not { Type: NodeType.Folder };
        if (existing is not null && path.IsNew)
        {
            if (!_context.Overwrite) { throw new IOException(InTheWay); }
            parent.TryRemove(path.Name);
        }
        if (path.IsNew) { parent.CreateFolder(path.Name); }
        else { parent.Unlock(path.Name, path.Node); }
        _foldersToFinish.Add(path);
    }

    private void PlaceFile(TargetPath path)
    {
        var file = new RestoredFile(_context, path, _fileCount++);
        _context.Work.Advance(path.Node.Content.Size - path.Node.Content.DataBytes);
        try { _plan.Add(file, path.Node.Content); }
        catch (IOException error) { file.Fail(_cursor, error); }
    }

    private void PlaceLink(TargetPath path, TargetPath first)
    {
        if (!_context.LinkedInPlace.ContainsKey(path.Node.Id))
        {
            throw new IOException("It is a hard link to a file that was not restored.");
        }
        using var otherCursor = new FolderCursor(_context.Top);
        TargetFolder firstFolder = otherCursor.Open(first.Parent!);
        ExistingFile? existing = FindExisting(path);
        if (existing is not null && existing == firstFolder.Find(first.Name)) { _context.Succeed(path, null); }
        else if (existing is not null && !_context.Overwrite) { throw new IOException(InTheWay); }
        else { PlaceUnderScratchName(path, (folder, name) => { folder.CreateLink(name, firstFolder, first.Name); return null; }); }
    }

    private void PlaceUnderScratchName(TargetPath path, Func<TargetFolder, byte[], string?> create)
    {
        TargetFolder folder = _cursor.Open(path.Parent!);
        byte[] scratchName = _context.ScratchName(path.Node);
        try
        {
            string? shortcoming = create(folder, scratchName);
            folder.Rename(scratchName, path.Name, _context.Overwrite);
            _context.Succeed(path, shortcoming);
        }
        catch (IOException)
        {
            folder.TryRemove(scratchName);
            throw;
        }
    }

    private bool IsAlreadyRestored(TargetPath path, ExistingFile existing)
    {
        Node node = path.Node;
        TargetFolder folder = _cursor.Open(path.Parent!);
        if (existing.Type != node.Type) { return false; }
        if (node.Type == NodeType.Symlink) { return folder.LinksTo(path.Name, node.Fields.LinkTarget); }
        if (node.Type != NodeType.File) { return existing.HasTimeOf(node); }
        if (existing.Size != node.Content.Size) { return false; }
        using SafeFileHandle file = folder.OpenFile(path.Name, forWriting: false);
        // Holes can be vast, so they are read only when the time gives cause to doubt them.
        IEnumerable<FileExtent> extents = existing.HasTimeOf(node)
            ? node.Content.ExtentsAfter(0, _context.Store.Pages)
            : [new(0, 0, existing.Size)];
        return RestoredFile.HasContent(file, node.Content, ContentCheck.PiecesWithData(extents, 0, existing.Size));
    }
}
