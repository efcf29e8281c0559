using System.Runtime.CompilerServices;
using System.Runtime.InteropServices;
using MountDedup.Engine.Basics;
using MountDedup.Engine.Format.Trees;
using MountDedup.Engine.Reading.Files;

namespace MountDedup.FileSystem;

/// <summary>
/// The insides of all versions, and of staging on a read-only drive. It remembers the nodes that have been looked up. That staging follows
/// the writer's, since the writer reclaims what only an earlier state held.
/// </summary>
internal sealed class StoredPlaces(Store store) : IPlace
{
    private const int SiblingsAhead = 64, MaxBytesOfEachSibling = 512 << 10;

    private readonly Lock _lock = new();
    private readonly Dictionary<NodeId, Known> _known = [];
    private (NodeId Folder, byte[] PrefetchedUntil) _walk = (default, []);

    public int KnownCount => _known.Count;

    /// <summary>What has left staging stays as it was last seen, for programs that have it open.</summary>
    public Entry Get(NodeId id) =>
        new(id, Current(id) ?? (id.IsInStaging ? Find(id).Node : throw new FileOperationException(FileError.Stale)));

    public NodeId ParentOf(NodeId folder) =>
        folder.FileId != Node.RootId ? Find(folder).Parent : folder.IsInStaging ? NodeId.Root : NodeId.Versions;

    public Entry? Lookup(NodeId folder, byte[] name) =>
        Query(folder, (root, node) => store.TreeOf(root).Find(node, name) is { } found ? Remember(folder, root, found) : (Entry?)null);

    public List<NamedEntry> List(NodeId folder, byte[] after, Func<byte[], bool> fits) =>
        Query(folder, (root, node) => store.TreeOf(root).List(node, after).TakeWhile(entry => fits(entry.Name)).ToList()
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
            Node[] next = [.. store.TreeOf(RootOf(id)).List(Get(file.Parent).Node, file.Node.Name).Take(SiblingsAhead)];
            lock (_lock) { _walk = (file.Parent, next.Length == SiblingsAhead ? next[SiblingsAhead / 2].Name : [0xff, 0xff]); }
            FileReader.Prefetch(store, next.SelectMany(node => node.Content.Inline
                .TakeWhile(extent => extent.Offset < MaxBytesOfEachSibling).Select(extent => extent.Clip(0, MaxBytesOfEachSibling))));
        }
        catch (Exception error) when (error is IOException or FileOperationException) { /* It was only a guess at what comes next. */ }
    }

    private T Query<T>(NodeId folder, Func<TreeRoot, Node, T> query)
    {
        while (true)
        {
            TreeRoot root = RootOf(folder);
            try { return query(root, Existing(folder, folder.IsInStaging ? FileError.NotFound : FileError.Stale)); }
            catch (DamagedDataException) when (IsForgotten(folder)) { throw new FileOperationException(FileError.Stale); }
            catch (DamagedDataException) when (!root.HasSamePages(RootOf(folder))) { }
        }
    }

    private bool IsForgotten(NodeId id) => !id.IsInStaging && !store.State.Versions.ContainsKey(id.Version);

    private Node Existing(NodeId id, FileError ifGone) => Current(id) ?? throw new FileOperationException(ifGone);

    /// <summary>Finds a node again if its tree has been replaced, whose pages and bytes may be gone. Null if it has left.</summary>
    private Node? Current(NodeId id)
    {
        if (id.FileId == Node.RootId) { return RootOf(id).Top; }
        while (true)
        {
            Known known = Find(id);
            if (TryRootOf(id) is not { } root || root.HasSamePages(known.Root)) { return known.Node; }
            try { return FindAgain(id, known, root); }
            catch (DamagedDataException) when (!root.HasSamePages(TryRootOf(id))) { }
        }
    }

    private Node? FindAgain(NodeId id, Known known, TreeRoot root)
    {
        RuntimeHelpers.EnsureSufficientExecutionStack();
        StoredTree tree = store.TreeOf(root);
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
        id.IsInStaging ? store.State.Draft.Root : store.State.Versions.GetValueOrDefault(id.Version)?.Root;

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
