using System.Runtime.CompilerServices;
using System.Runtime.InteropServices;
using MountDedup.Engine.Basics;
using MountDedup.Engine.Format.Heads;
using MountDedup.Engine.Format.Trees;
using MountDedup.Engine.Reading.Files;

namespace MountDedup.FileSystem;

/// <summary>
/// The insides of all versions, and of staging on a read-only drive. It remembers the nodes that have been looked up. That staging follows
/// the writer's, since the writer reclaims what only an earlier state held.
/// </summary>
internal sealed class StoredPlaces(HeadLog log, PageStore pages, FileReaders readers) : IPlace
{
    private const int SiblingsAhead = 64, MaxBytesOfEachSibling = 512 << 10;

    private readonly Lock _lock = new();
    private readonly Dictionary<NodeId, Known> _known = [];
    private (NodeId Folder, byte[] PrefetchedUntil) _walk = (default, []);

    public int KnownCount => _known.Count;

    /// <summary>What has left staging stays as it was last seen, for programs that have it open.</summary>
    public Entry Get(NodeId id)
    {
        if (Current(id) is { } node) { return new(id, node); }
        return id.IsInStaging ? new(id, Find(id).Node) : throw new FileOperationException(FileError.Stale);
    }

    public NodeId ParentOf(NodeId folder)
    {
        if (folder.FileId != Node.RootId) { return Find(folder).Parent; }
        return folder.IsInStaging ? NodeId.Root : NodeId.Versions;
    }

    public Entry? Lookup(NodeId folder, byte[] name) => Query<Entry?>(folder, (root, node) =>
        new StoredTree(root, pages).Find(node, name) is { } found ? Remember(folder, root, found) : null);

    public List<NamedEntry> List(NodeId folder, byte[] after, Func<byte[], bool> fits) =>
        Query(folder, (root, node) => new StoredTree(root, pages).List(node, after).TakeWhile(entry => fits(entry.Name)).ToList()
            .ConvertAll(found => new NamedEntry(found.Name, Remember(folder, root, found))));

    public void Forget(NodeId id, long count)
    {
        lock (_lock)
        {
            if (_known.Remove(id, out Known known) && known.Lookups > count)
            {
                _known[id] = known with { Lookups = known.Lookups - count };
            }
        }
    }

    /// <summary>Where a file's bytes are now. If a writer may have reclaimed them, failing to read them is no damage.</summary>
    public FileContent CurrentContent(NodeId id) =>
        IsForgotten(id) ? throw new FileOperationException(FileError.Stale) : Existing(id, FileError.Stale).Content;

    /// <summary>The nodes of a version that have been looked up, each with its folder and name.</summary>
    public List<(NodeId Id, NodeId Folder, byte[] Name)> KnownIn(int version)
    {
        lock (_lock)
        {
            return [.. _known.Where(each => each.Key.Version == version)
                .Select(each => (each.Key, each.Value.Parent, each.Value.Node.Name))];
        }
    }

    public List<NodeId> KnownLinksInStaging()
    {
        lock (_lock)
        {
            return [.. _known.Where(each => each.Key.IsInStaging && each.Value.Node.Type == NodeType.Symlink).Select(each => each.Key)];
        }
    }

    public List<(NodeId Folder, byte[] Name)> KnownFiles()
    {
        lock (_lock) { return [.. _known.Values.Where(known => !known.Node.IsFolder).Select(known => (known.Parent, known.Node.Name))]; }
    }

    /// <summary>Call when a file has been read to its end. After two in one folder, the files that follow are fetched ahead.</summary>
    public void NoteReadThrough(NodeId id)
    {
        Known file = Find(id);
        lock (_lock)
        {
            bool sameFolder = _walk.Folder == file.Parent;
            if (!sameFolder) { _walk = (file.Parent, []); }
            if (!sameFolder || file.Node.Name.AsSpan().SequenceCompareTo(_walk.PrefetchedUntil) < 0 || !IsKnown(file.Parent)) { return; }
        }
        try
        {
            Node[] next = [.. new StoredTree(RootOf(id), pages).List(Get(file.Parent).Node, file.Node.Name).Take(SiblingsAhead)];
            lock (_lock) { _walk = (file.Parent, next.Length == SiblingsAhead ? next[SiblingsAhead / 2].Name : [0xff, 0xff]); }
            readers.Prefetch(next.SelectMany(node => node.Content.Inline
                .TakeWhile(extent => extent.Offset < MaxBytesOfEachSibling).Select(extent => extent.Clip(0, MaxBytesOfEachSibling))));
        }
        catch (Exception error) when (error is IOException or FileOperationException) { /* It was only a guess at what comes next. */ }
    }

    private T Query<T>(NodeId folder, Func<TreeRoot, Node, T> query)
    {
        FileError ifGone = folder.IsInStaging ? FileError.NotFound : FileError.Stale;
        return Moves.Follow(RootOf(folder), tried => NewRootOf(folder, tried), root => query(root, Existing(folder, ifGone)));
    }

    /// <summary>Null if the tree has not been replaced. It throws if its version has been forgotten.</summary>
    private TreeRoot? NewRootOf(NodeId id, TreeRoot tried)
    {
        TreeRoot root = RootOf(id);
        return root.HasSamePages(tried) ? null : root;
    }

    private bool IsForgotten(NodeId id) => !id.IsInStaging && !log.State.Versions.ContainsKey(id.Version);

    private Node Existing(NodeId id, FileError ifGone) => Current(id) ?? throw new FileOperationException(ifGone);

    /// <summary>Finds a node again if its tree has been replaced, whose pages and bytes may be gone. Null if it has left.</summary>
    private Node? Current(NodeId id)
    {
        if (id.FileId == Node.RootId) { return RootOf(id).Top; }
        Known known = Find(id);
        return TryRootOf(id) is { } root && !root.HasSamePages(known.Root) ? FindInNewestTree(id, known, root) : known.Node;
    }

    /// <summary>If its version is forgotten meanwhile, the node stays as it was last seen.</summary>
    private Node? FindInNewestTree(NodeId id, Known known, TreeRoot root)
    {
        return Moves.Follow(root, NewRoot, newest => newest.HasSamePages(known.Root) ? known.Node : FindAgain(id, known, newest));

        TreeRoot? NewRoot(TreeRoot tried) => TryRootOf(id) is null ? known.Root : NewRootOf(id, tried);
    }

    private Node? FindAgain(NodeId id, Known known, TreeRoot root)
    {
        RuntimeHelpers.EnsureSufficientExecutionStack();
        var tree = new StoredTree(root, pages);
        Node? node = known.Node.IsLinked ? tree.FindLinked(id.FileId) : null;
        if (node is null && IsKnown(known.Parent) && Current(known.Parent) is { } folder) { node = tree.Find(folder, known.Node.Name); }
        if (node is null || node.Id != id.FileId) { return null; }
        node = node with { Name = known.Node.Name };
        lock (_lock)
        {
            // A lookup may have found it under another name meanwhile.
            if (_known.TryGetValue(id, out Known latest) && ReferenceEquals(latest.Node, known.Node))
            {
                _known[id] = latest with { Node = node, Root = root };
            }
        }
        return node;
    }

    private bool IsKnown(NodeId folder)
    {
        lock (_lock) { return folder.FileId == Node.RootId || _known.ContainsKey(folder); }
    }

    private TreeRoot RootOf(NodeId id) => TryRootOf(id) ?? throw new FileOperationException(FileError.Stale);

    private TreeRoot? TryRootOf(NodeId id) =>
        id.IsInStaging ? log.State.Draft.Root : log.State.Versions.GetValueOrDefault(id.Version)?.Root;

    private Known Find(NodeId id)
    {
        lock (_lock) { return _known.TryGetValue(id, out Known known) ? known : throw new FileOperationException(FileError.Stale); }
    }

    private Entry Remember(NodeId folder, TreeRoot root, Node node)
    {
        NodeId id = folder.WithFile(node.Id);
        lock (_lock)
        {
            ref Known known = ref CollectionsMarshal.GetValueRefOrAddDefault(_known, id, out _);
            known = new Known(node, folder, root, known.Lookups + 1);
        }
        return new Entry(id, node);
    }

    private readonly record struct Known(Node Node, NodeId Parent, TreeRoot Root, long Lookups);
}
