using MountDedup.Engine.Basics;
using MountDedup.Engine.Format.Trees;

namespace MountDedup.Engine.Writing.Staging;

/// <summary>
/// A tree under edit, for one thread at a time. Only inodes that are referenced or unsaved are in memory. It keeps the
/// structure sound, and leaves rules and times to its callers.
/// </summary>
internal sealed class WorkingTree
{
    private readonly PageStore _pages;
    private PagedTree<long, Node> _links;
    private readonly Dictionary<long, Inode> _inodes = [];
    private readonly HashSet<Inode> _unsaved = [], _deleted = [];
    private long _files;
    private Int128 _bytes;

    public WorkingTree(PageStore pages, TreeRoot root)
    {
        _pages = pages;
        Saved = new(root, pages);
        _files = root.Files;
        _bytes = root.Bytes;
        _links = new(LinksFormat.Instance, pages, root.Links);
        Top = _inodes[root.Top.Id] = new Inode(root.Top) { References = 1 };
    }

    public Inode Top { get; }

    /// <summary>The tree as it was last saved. It shares with this one all the pages that are not in memory.</summary>
    public StoredTree Saved { get; private set; }

    /// <summary>Inodes that have no name left but are still referenced.</summary>
    public IEnumerable<Inode> Deleted => _deleted;

    public IReadOnlyCollection<Inode> InMemory => _inodes.Values;

    public Inode this[long id] => _inodes.GetValueOrDefault(id) ?? throw new FileOperationException(FileError.Stale);

    public bool IsInMemory(long id) => _inodes.ContainsKey(id);

    /// <summary>The caller must release the result.</summary>
    public Inode? Lookup(Inode folder, byte[] name) => EntriesOf(folder).TryFind(name, out Node? entry) ? Acquire(folder, entry) : null;

    /// <summary>The inode for an entry of <see cref="EntriesOf"/>. The caller must release it.</summary>
    public Inode Acquire(Inode folder, Node entry)
    {
        if (!_inodes.TryGetValue(entry.Id, out Inode? inode))
        {
            Node? node = entry;
            if (entry.IsLinked && !_links.TryFind(entry.Id, out node)) { throw DamagedDataException.LinkToNothing(); }
            inode = _inodes[entry.Id] = new Inode(node);
        }
        inode.References++;
        if (inode.Parent is null && inode != Top) { Place(inode, folder, entry.Name); }
        return inode;
    }

    public void Release(Inode? inode, long count = 1)
    {
        for (; inode is not null && (inode.References -= count) == 0; (inode, count) = (inode.Parent, 1))
        {
            _inodes.Remove(inode.Node.Id);
            _deleted.Remove(inode);
        }
    }

    public PagedTree<byte[], Node> EntriesOf(Inode folder) => folder.Node.IsFolder
        ? folder.Entries ??= new(ListingFormat.Instance, _pages, folder.Node.Listing)
        : throw new FileOperationException(FileError.NotFolder);

    public void Set(Inode inode, Node node)
    {
        Count(inode.Node, -1);
        Count(inode.Node = node, 1);
        if (inode.IsDeleted) { _deleted.Add(inode); }
        else { MarkUnsaved(inode); }
    }

    /// <summary>Adds a new node under its name, which must be free. The caller must release the result.</summary>
    public Inode Add(Inode folder, Node node)
    {
        EntriesOf(folder).Prepare(node.Name);
        Inode inode = _inodes[node.Id] = new Inode(node) { References = 1 };
        Count(node, 1);
        Attach(inode, folder, node.Name);
        return inode;
    }

    /// <summary>Gives a file one more name, which must be free.</summary>
    public void Link(Inode inode, Inode folder, byte[] name)
    {
        EntriesOf(folder).Prepare(name);
        Node linked = inode.Node with { IsLinked = true, LinkCount = inode.Node.LinkCount + 1 };
        if (!inode.Node.IsLinked)
        {
            EntriesOf(inode.Parent!).Put(linked.AsEntry(linked.Name));
            MarkUnsaved(inode.Parent!);
        }
        Set(inode, linked);
        Attach(inode, folder, name);
    }

    /// <summary>Takes one of its names from an inode, and deletes it if that was the last. A folder must be empty.</summary>
    public void Unlink(Inode inode, Inode folder, byte[] name)
    {
        EntriesOf(folder).Prepare(name);
        LoseName(inode);
        Leave(inode, folder, name);
        EntriesOf(folder).Remove(name);
    }

    /// <summary>
    /// Moves an entry. The inode that has the new name, if any, loses it, or with <paramref name="exchange"/> gets the old one.
    /// It happens whole or not at all.
    /// </summary>
    public void Move(Inode inode, (Inode Folder, byte[] Name) from, (Inode Folder, byte[] Name) to, Inode? displaced, bool exchange)
    {
        EntriesOf(from.Folder).Prepare(from.Name);
        EntriesOf(to.Folder).Prepare(to.Name);
        if (displaced is not null && !exchange) { LoseName(displaced); }

        // Entries are overwritten before any is removed, since a removal can send a name to a page that is not loaded.
        Leave(inode, from.Folder, from.Name);
        if (displaced is not null) { Leave(displaced, to.Folder, to.Name); }
        Attach(inode, to.Folder, to.Name);
        if (exchange) { Attach(displaced!, from.Folder, from.Name); }
        else { EntriesOf(from.Folder).Remove(from.Name); }
    }

    /// <summary>Writes all changes as pages. After a failure it can be called again.</summary>
    public TreeRoot Save(AppendBytes append)
    {
        // A folder's page holds its children's nodes, so the deepest go first.
        var deepestFirst = new PriorityQueue<Inode, int>(_unsaved.Select(inode => (inode, -Depth(inode))));
        while (deepestFirst.TryDequeue(out Inode? inode, out int minusDepth))
        {
            if (inode is { IsDeleted: false, Entries: { } entries }) { inode.Node = inode.Node with { Listing = entries.Save(append) }; }
            if (inode is { IsDeleted: false, Node.IsLinked: true })
            {
                _links.Put(inode.Node with { Name = [] });
            }
            else if (inode is { IsDeleted: false, Parent: { } parent })
            {
                EntriesOf(parent).Put(inode.Node);
                if (MarkUnsaved(parent)) { deepestFirst.Enqueue(parent, minusDepth + 1); }
            }
            _unsaved.Remove(inode);
            Release(inode);
        }
        var root = new TreeRoot(Top.Node, _links.Save(append), _files, _bytes);
        Saved = new(root, _pages);
        return root;
    }

    /// <summary>
    /// Moves a saved tree onto another root, and returns the inodes that this changed. One that the new root does not have in the
    /// same place is deleted. It happens whole or not at all.
    /// </summary>
    public List<Inode> Rebase(TreeRoot root)
    {
        var links = new PagedTree<long, Node>(LinksFormat.Instance, _pages, root.Links);
        var next = new Dictionary<Inode, (Node? Node, bool IsInPlace)> { [Top] = (root.Top, true) };
        foreach (Inode inode in _inodes.Values.Where(inode => inode != Top && !inode.IsDeleted).OrderBy(Depth))
        {
            Node? entry = null, node = null;
            bool isInPlace = inode.Parent is not null && next[inode.Parent].Node is { } folder &&
                new PagedTree<byte[], Node>(ListingFormat.Instance, _pages, folder.Listing).TryFind(inode.Node.Name, out entry) &&
                    entry.Id == inode.Node.Id;
            bool exists = inode.Node.IsLinked ? links.TryFind(inode.Node.Id, out node) : isInPlace;
            next[inode] = (exists ? (node ?? entry!) with { Name = inode.Node.Name } : null, isInPlace);
        }

        _links = links;
        Saved = new(root, _pages);
        _files = root.Files;
        _bytes = root.Bytes;
        List<Inode> changed = [], leftFolders = [];
        foreach ((Inode inode, (Node? node, bool isInPlace)) in next)
        {
            Node before = inode.Node;
            inode.Node = node ?? before with { LinkCount = 0, Listing = default };
            inode.Entries = null;
            if (node is null) { _deleted.Add(inode); }
            if (node is null || (node.LinkCount, node.Listing) != (before.LinkCount, before.Listing) || !TreeGraft.IsSame(before, node))
            {
                changed.Add(inode);
            }
            if (isInPlace || inode.Parent is null) { continue; }
            leftFolders.Add(inode.Parent);
            inode.Parent = null;
        }
        leftFolders.ForEach(folder => Release(folder));
        return changed;
    }

    private static int Depth(Inode inode)
    {
        int depth = 0;
        for (Inode? at = inode.Parent; at is not null; at = at.Parent) { depth++; }
        return depth;
    }

    private static void Place(Inode inode, Inode folder, byte[] name)
    {
        inode.Parent = folder;
        folder.References++;
        if (!ReferenceEquals(inode.Node.Name, name)) { inode.Node = inode.Node with { Name = name }; }
    }

    /// <summary>Puts an entry for the inode in a folder, in place of any of that name.</summary>
    private void Attach(Inode inode, Inode folder, byte[] name)
    {
        EntriesOf(folder).Put(inode.Node.AsEntry(name));
        Set(folder, inode.Node.IsFolder ? folder.Node with { LinkCount = folder.Node.LinkCount + 1 } : folder.Node);
        if (inode.Parent is null) { Place(inode, folder, name); }
        MarkUnsaved(inode);
    }

    /// <summary>Undoes <see cref="Attach"/>, except that the caller removes or overwrites the entry.</summary>
    private void Leave(Inode inode, Inode folder, byte[] name)
    {
        Set(folder, inode.Node.IsFolder ? folder.Node with { LinkCount = folder.Node.LinkCount - 1 } : folder.Node);
        if (inode.Parent != folder || !inode.Node.Name.AsSpan().SequenceEqual(name)) { return; }
        inode.Parent = null;
        Release(folder);
    }

    private void LoseName(Inode inode)
    {
        Node node = inode.Node with { LinkCount = inode.Node.IsFolder ? 0 : inode.Node.LinkCount - 1 };
        if (node is { IsLinked: true, LinkCount: 0 }) { _links.Remove(node.Id); }
        Set(inode, node);
    }

    private bool MarkUnsaved(Inode inode)
    {
        bool added = _unsaved.Add(inode);
        inode.References += added ? 1 : 0;
        return added;
    }

    private void Count(Node node, int sign)
    {
        if (node.Type != NodeType.File) { return; }
        _files += sign * node.LinkCount;
        _bytes += (Int128)sign * node.LinkCount * node.Content.Size;
    }
}
