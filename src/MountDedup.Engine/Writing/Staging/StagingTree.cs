using MountDedup.Engine.Basics;
using MountDedup.Engine.Format.Heads;
using MountDedup.Engine.Format.Trees;

namespace MountDedup.Engine.Writing.Staging;

/// <summary>A node with the size that it has right now, which for a file that is being written is ahead of its content.</summary>
internal readonly record struct NodeStatus(Node Node, long Size, long DataBytes)
{
    public NodeStatus(Node node)
        : this(node, node.Content.Size, node.Content.DataBytes)
    {
    }
}

internal enum RenameMode
{
    Replace,
    KeepExisting,
    Exchange,
}

/// <summary>
/// The names and attributes of staging, under POSIX's rules, for any number of threads. Nodes are named by file id. A call
/// that returns a node for a name also keeps that id valid, until <see cref="Forget"/>.
/// </summary>
internal sealed class StagingTree(PageStore pages, HeadLog log, TimeProvider clock)
{
    // More than one request for a listing takes.
    private const int EntriesFetchedAhead = 256;

    private readonly RankedLock _lock = new(LockRank.Tree, log);
    private long _revision;

    public WorkingTree Tree { get; } = new(pages, log.State.Draft.Root);

    public ChangeTracker Changes { get; } = new(log.State.Draft);

    public Dictionary<Inode, StagingFile> OpenFiles { get; } = [];

    /// <summary>How many of the <see cref="OpenFiles"/> have an editor. It changes only under <see cref="Enter"/>.</summary>
    public int Editors { get; set; }

    public long NextFileId { get; private set; } = log.State.Draft.NextFileId;

    /// <summary>Grows with every change, of names, attributes or contents.</summary>
    public long Revision => Volatile.Read(ref _revision);

    public bool IsClosed { get; set; }

    /// <summary>Staging's other classes use <see cref="Tree"/>, <see cref="Changes"/> and <see cref="OpenFiles"/> in this scope.</summary>
    public RankedLock.Scope Enter() => _lock.Enter();

    /// <summary>Returns the first of a run of file ids, for nodes that are built elsewhere.</summary>
    public long ReserveIds(int count)
    {
        using (Enter())
        {
            if (NextFileId + count > Node.MaxId) { throw new StoreException("The store has used all its file ids."); }
            long first = NextFileId;
            NextFileId += count;
            return first;
        }
    }

    public NodeStatus Status(long id)
    {
        using (Enter()) { return StatusOf(Tree[id]); }
    }

    /// <summary>The id of a folder's parent. Null for the top.</summary>
    public long? ParentOf(long folder)
    {
        using (Enter()) { return Tree[folder].Parent?.Node.Id; }
    }

    public NodeStatus? Lookup(long folder, byte[] name)
    {
        Fetch(folder, name, static (saved, node, key) => saved.Find(node, key));
        using (Enter()) { return Tree.Lookup(Tree[folder], name) is { } inode ? StatusOf(inode) : null; }
    }

    public void Forget(long id, long count)
    {
        using (Enter()) { Tree.Release(Tree[id], count); }
    }

    /// <summary>The folders and names of what is in memory, except for folders and open files.</summary>
    public List<(long Folder, byte[] Name)> IdleFiles()
    {
        using (Enter())
        {
            return [.. Tree.InMemory.Where(inode => inode is { Parent: not null, Node.IsFolder: false } && !OpenFiles.ContainsKey(inode))
                .Select(inode => (inode.Parent!.Node.Id, inode.Node.Name))];
        }
    }

    /// <summary>The entries whose names come after <paramref name="after"/>, for as long as <paramref name="fits"/> agrees.</summary>
    public List<(byte[] Name, NodeStatus Status)> List(long folder, byte[] after, Func<byte[], bool> fits)
    {
        Fetch(folder, after, static (saved, node, key) => saved.List(node, key).Take(EntriesFetchedAhead).LastOrDefault());
        using (Enter())
        {
            Inode parent = Tree[folder];
            Node[] entries = [.. Tree.EntriesOf(parent).After(after).TakeWhile(entry => fits(entry.Name))];
            return [.. entries.Select(entry => (entry.Name, StatusOf(Tree.Acquire(parent, entry))))];
        }
    }

    /// <summary><paramref name="describe"/> gets a blank node and its folder, and fills in the mode, the owners and any fields.</summary>
    public NodeStatus Create(long folder, byte[] name, NodeType type, Func<Node, Node, Node> describe)
    {
        using (Enter())
        {
            Inode parent = FolderWithRoomFor(folder, name);
            if (NextFileId > Node.MaxId) { throw new FileOperationException(FileError.NoSpace); }
            Timestamp now = BeginChange();
            var blank = new Node
            {
                Name = name,
                Id = NextFileId,
                Type = type,
                LinkCount = type == NodeType.Folder ? 2u : 1u,
                Modified = now,
                Accessed = now,
                Changed = now,
                Created = now,
            };
            Inode inode = Tree.Add(parent, describe(blank, parent.Node));
            NextFileId++;
            Changes.Created();
            TouchContent(parent, now);
            return StatusOf(inode);
        }
    }

    public NodeStatus Link(long id, long folder, byte[] name)
    {
        using (Enter())
        {
            Inode inode = Tree[id], parent = FolderWithRoomFor(folder, name);
            if (inode.Node.IsFolder || inode.IsDeleted)
            {
                throw new FileOperationException(inode.IsDeleted ? FileError.NotFound : FileError.NotPermitted);
            }
            Timestamp now = BeginChange();
            Tree.Link(inode, parent, name);
            inode.References++;
            TouchStatus(inode, now);
            TouchContent(parent, now);
            Changes.Modified(inode);
            return StatusOf(inode);
        }
    }

    public void Remove(long folder, byte[] name, bool asFolder)
    {
        using (Enter())
        {
            Inode parent = Tree[folder], inode = Tree.Lookup(parent, name) ?? throw new FileOperationException(FileError.NotFound);
            try
            {
                CheckRemovable(inode, asFolder);
                Timestamp now = BeginChange();
                Tree.Unlink(inode, parent, name);
                TouchStatus(inode, now);
                TouchContent(parent, now);
                Changes.Unlinked(inode);
            }
            finally
            {
                Tree.Release(inode);
            }
        }
    }

    public void Rename(long fromFolder, byte[] fromName, long toFolder, byte[] toName, RenameMode mode)
    {
        Names.Check(toName);
        using (Enter())
        {
            Inode from = Tree[fromFolder], to = Tree[toFolder];
            Inode inode = Tree.Lookup(from, fromName) ?? throw new FileOperationException(FileError.NotFound);
            Inode? displaced = null;
            try
            {
                displaced = Tree.Lookup(to, toName);
                CheckRename(inode, from, to, displaced, mode);
                if (displaced == inode) { return; }
                Timestamp now = BeginChange();
                Tree.Move(inode, (from, fromName), (to, toName), displaced, mode == RenameMode.Exchange);
                TouchContent(from, now);
                TouchContent(to, now);
                TouchStatus(inode, now);
                Changes.Modified(inode);
                if (displaced is null) { return; }
                TouchStatus(displaced, now);
                if (mode == RenameMode.Exchange) { Changes.Modified(displaced); }
                else { Changes.Unlinked(displaced); }
            }
            finally
            {
                Tree.Release(inode);
                Tree.Release(displaced);
            }
        }
    }

    /// <summary>Changes a node's mode, owners, times or fields. <paramref name="change"/> also gets the present time.</summary>
    public NodeStatus Update(long id, Func<Node, Timestamp, Node> change)
    {
        using (Enter())
        {
            Inode inode = Tree[id];
            Timestamp now = BeginChange();
            Node before = inode.Node, after = change(before, now);
            Tree.Set(inode, after with { Changed = now });
            if ((before.Mode, before.Owner, before.Group, before.Modified) != (after.Mode, after.Owner, after.Group, after.Modified) ||
                before.Created != after.Created || !before.Fields.Encoded.SequenceEqual(after.Fields.Encoded))
            {
                Changes.Modified(inode);
            }
            return StatusOf(inode);
        }
    }

    /// <summary>Counts a change and returns its time. Needs <see cref="Enter"/>.</summary>
    public Timestamp BeginChange()
    {
        if (IsClosed) { throw new FileOperationException(FileError.ReadOnly); }
        _revision++;
        return Timestamp.Now(clock);
    }

    /// <summary>Sets the times of an inode whose bytes or entries have changed. Needs <see cref="Enter"/>.</summary>
    public void TouchContent(Inode inode, Timestamp now)
    {
        if (inode.Node.Modified != now || inode.Node.Changed != now) { Tree.Set(inode, inode.Node with { Modified = now, Changed = now }); }
    }

    /// <summary>Needs <see cref="Enter"/>.</summary>
    public void TouchStatus(Inode inode, Timestamp now) => Tree.Set(inode, inode.Node with { Changed = now });

    private static bool IsWithin(Inode folder, Inode ancestor)
    {
        Inode? at = folder;
        while (at is not null && at != ancestor) { at = at.Parent; }
        return at is not null;
    }

    /// <summary>
    /// Brings a folder's pages into the cache with no lock held, so that other requests do not wait for the store. The system looks a
    /// name up before it changes it, so this serves changes too.
    /// </summary>
    private void Fetch(long folder, byte[] key, Func<StoredTree, Node, byte[], Node?> read)
    {
        StoredTree saved;
        Node node;
        using (Enter())
        {
            saved = Tree.Saved;
            node = Tree[folder].Node;
        }

        try { read(saved, node, key); }
        catch (IOException) { /* The page may just have been replaced. If it is still needed, the request meets the fault. */ }
    }

    private NodeStatus StatusOf(Inode inode) =>
        OpenFiles.TryGetValue(inode, out StagingFile? file) ? new(inode.Node, file.Size, file.DataBytes) : new(inode.Node);

    private Inode FolderWithRoomFor(long folder, byte[] name)
    {
        Names.Check(name);
        Inode parent = Tree[folder];
        if (Tree.EntriesOf(parent).TryFind(name, out _)) { throw new FileOperationException(FileError.Exists); }
        return parent.IsDeleted ? throw new FileOperationException(FileError.NotFound) : parent;
    }

    private void CheckRemovable(Inode inode, bool asFolder)
    {
        if (inode.Node.IsFolder != asFolder) { throw new FileOperationException(asFolder ? FileError.NotFolder : FileError.IsFolder); }
        if (asFolder && !Tree.EntriesOf(inode).IsEmpty) { throw new FileOperationException(FileError.NotEmpty); }
    }

    private void CheckRename(Inode inode, Inode from, Inode to, Inode? displaced, RenameMode mode)
    {
        if (to.IsDeleted || (displaced is null && mode == RenameMode.Exchange)) { throw new FileOperationException(FileError.NotFound); }
        if (displaced is not null && mode == RenameMode.KeepExisting) { throw new FileOperationException(FileError.Exists); }
        if (IsWithin(to, inode) || (mode == RenameMode.Exchange && IsWithin(from, displaced!)))
        {
            throw new FileOperationException(FileError.Invalid);
        }
        if (displaced is not null && displaced != inode && mode == RenameMode.Replace) { CheckRemovable(displaced, inode.Node.IsFolder); }
    }
}
