using MountDedup.Engine.Basics;
using MountDedup.Engine.Format.Trees;
using MountDedup.Engine.Operations.Host;
using MountDedup.Engine.Operations.Host.Windows;

namespace MountDedup.Engine.Operations.Restore;

/// <summary>Walks what is chosen of a version, and has each entry put in place.</summary>
internal sealed class TreePlacer
{
    private readonly RestoreContext _context;
    private readonly StoredTree _tree;
    private readonly FolderCursor _cursor;
    private readonly FolderPlacer _folders;
    private readonly EntryPlacer _entries;
    private readonly HardLinks _hardLinks;
    private readonly TargetNames _names;
    private readonly ExtraRemover _extras;
    private readonly Stack<(TargetPath Folder, PathTree Chosen)> _waiting = [];
    private readonly List<TargetPath> _symlinks = [];

    public TreePlacer(
        RestoreContext context, StoredTree tree, FolderCursor cursor, FolderPlacer folders, RestorePlan plan, StoreOptions options)
    {
        _context = context;
        _tree = tree;
        _cursor = cursor;
        _folders = folders;
        _entries = new(context, cursor, plan);
        _hardLinks = new(context, _entries, plan, options);
        _names = new(context, tree, cursor);
        _extras = new(context, cursor);
    }

    public void Place(TargetPath top, Destination place)
    {
        _folders.PlaceTop(top, standsForVersion: place.Source is null);
        if (place is { Source: { } source, Name: { } name })
        {
            var entry = new TargetPath(top, _tree.Find([source])!, name) { Plan = top.Plan?.Of(source) };
            _context.Attempt(entry, _ => RemoveLeftoversOf(top, [entry]));
            PlaceEntry(entry, place.Chosen);
        }
        else if (top.Plan is not { IsLeftAlone: true })
        {
            _waiting.Push((top, place.Chosen));
        }
        while (_waiting.TryPop(out (TargetPath Folder, PathTree Chosen) next))
        {
            _context.Attempt(next.Folder, folder => PlaceEntries(folder, next.Chosen));
        }
    }

    /// <summary>After the folders, since Windows needs to know whether a link leads to one.</summary>
    public void PlaceLinks()
    {
        foreach (TargetPath link in _symlinks)
        {
            if (link.Node.IsLinked) { _hardLinks.Add(link); }
            else { _context.Attempt(link, _entries.Place); }
        }

        _hardLinks.Place();
    }

    private void PlaceEntries(TargetPath folder, PathTree chosen)
    {
        foreach (TargetPath entry in chosen.IsWhole ? AllEntries(folder) : SomeEntries(folder, chosen))
        {
            PlaceEntry(entry, chosen.Find(entry.Node.Name)!);
            if (_hardLinks.IsFull) { _hardLinks.Place(); }
        }
    }

    private IEnumerable<TargetPath> AllEntries(TargetPath folder)
    {
        RemoveLeftovers(folder, _ => true);
        // First, which frees their room and their names.
        _extras.RemoveFrom(folder);
        return _names.ChooseAll(folder, _tree
            .ListReadable(folder.Node, error => _context.Findings.Fail(folder, $"Some of its entries are lost: {error.Message}"))
            .Select(node => _names.Below(folder, node)));
    }

    private List<TargetPath> SomeEntries(TargetPath folder, PathTree chosen)
    {
        List<TargetPath> entries = [.. chosen.Below.Keys.Select(name => _names.Below(folder, _tree.Find(folder.Node, name)!))];
        _names.ChooseSome(folder, entries);
        RemoveLeftoversOf(folder, entries);
        return entries;
    }

    private void PlaceEntry(TargetPath entry, PathTree chosen)
    {
        if (entry.Plan is { IsLeftAlone: true }) { return; }
        if (_context.Attempt(entry, chosen.IsWhole ? PlaceWhole : PlaceAncestor) && entry.Node.IsFolder) { _waiting.Push((entry, chosen)); }
    }

    private void PlaceAncestor(TargetPath path) => _folders.PlaceAncestor(path, _entries.FindExisting(path));

    private void PlaceWhole(TargetPath path)
    {
        if (path.Node.IsFolder)
        {
            _folders.Place(path, _entries.FindExisting(path));
            return;
        }
        if (path is { Plan.Change: null, Node.IsLinked: false, Parent.IsNew: false })
        {
            // The comparison has read it already.
            _context.Count(path);
            _context.Work.Advance(path.Node.Content.Size);
            return;
        }
        _extras.Empty(path);
        if (path.Node.Type == NodeType.Symlink) { _symlinks.Add(path); }
        else if (path.Node.IsLinked) { _hardLinks.Add(path); }
        else { _entries.Place(path); }
    }

    /// <summary>Other scratch files in the folder may be those of a restore that runs beside this one.</summary>
    private void RemoveLeftoversOf(TargetPath folder, List<TargetPath> entries)
    {
        if (entries.TrueForAll(entry => entry.Node.IsFolder)) { return; }
        RemoveLeftovers(folder, name => entries.Exists(entry => ScratchNames.IsFor(entry.Node, name)));
    }

    /// <summary>Clears up after restores that were killed, whichever version they were of.</summary>
    private void RemoveLeftovers(TargetPath path, Func<byte[], bool> isLeftover)
    {
        if (path.IsNew) { return; }
        TargetFolder folder = _cursor.Open(path);
        foreach (byte[] name in folder.Names().Where(ScratchNames.IsOne).Where(isLeftover))
        {
            if (_tree.Find(path.Node, name) is not null) { continue; }
            path.IsChanged = true;
            ScratchNames.TryRemove(folder, name);
            if (folder.Find(name) is not null)
            {
                _context.Findings.Notice(path, $"An interrupted restore left '{Wtf8.Decode(name)}' here, and it cannot be removed.");
            }
        }
    }
}
