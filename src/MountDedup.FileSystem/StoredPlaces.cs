using System.Runtime.CompilerServices;
using System.Runtime.InteropServices;
using MountDedup.Engine;
using MountDedup.Engine.Reading;
using MountDedup.Engine.Trees;

namespace MountDedup.FileSystem;

/// <summary>The insides of all versions, and of staging on a read-only drive. It remembers the nodes that have been looked up.</summary>
internal sealed class StoredPlaces(Store store) : IPlace
{
    private const int SiblingsAhead = 64, MaxBytesOfEachSibling = 512 << 10;

    private readonly TreeRoot _stagingAtMount = store.State.Draft.Root;
    private readonly Lock _lock = new();
    private readonly Dictionary<NodeId, Known> _known = [];
    private (NodeId Folder, byte[] PrefetchedUntil) _walk = (default, []);

    public int KnownCount => _known.Count;

    public Entry Get(NodeId id) => new(id, id.FileId == Node.RootId ? RootOf(id).Top : UpToDate(id, Find(id)).Node);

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
    public FileContent CurrentContent(NodeId id) => IsGone(id) ? throw new FileOperationException(FileError.Stale) : Get(id).Node.Content;

    /// <summary>The nodes of a version that have been looked up, each with its folder and name.</summary>
    public List<(NodeId Id, NodeId Folder, byte[] Name)> KnownIn(int version)
    {
        lock (_lock)
        {
            return [.. _known.Where(each => each.Key.Version == version)
                .Select(each => (each.Key, each.Value.Parent, each.Value.Node.Name))];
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
            try { return query(root, Get(folder).Node); }
            catch (DamagedDataException) when (IsGone(folder)) { throw new FileOperationException(FileError.Stale); }
            catch (DamagedDataException) when (!root.HasSamePages(RootOf(folder))) { }
        }
    }

    private bool IsGone(NodeId id) =>
        id.IsInStaging ? !_stagingAtMount.HasSamePages(store.State.Draft.Root) : !store.State.Versions.ContainsKey(id.Version);

    /// <summary>Finds a node again if its version has been given a new tree, since the old one's pages and bytes may be gone.</summary>
    private Known UpToDate(NodeId id, Known known)
    {
        if (id.IsInStaging || store.State.Versions.GetValueOrDefault(id.Version)?.Root is not { } root || root.HasSamePages(known.Root))
        {
            return known;
        }
        RuntimeHelpers.EnsureSufficientExecutionStack();
        StoredTree tree = store.TreeOf(root);
        Node node = (known.Node.IsLinked ? tree.FindLinked(id.FileId) : tree.Find(Get(known.Parent).Node, known.Node.Name))
            ?? throw new FileOperationException(FileError.Stale);
        known = known with { Node = node with { Name = known.Node.Name }, Root = root };
        lock (_lock)
        {
            if (_known.TryGetValue(id, out Known latest)) { _known[id] = latest with { Node = known.Node, Root = root }; }
        }
        return known;
    }

    private bool IsKnown(NodeId folder) => folder.FileId == Node.RootId || _known.ContainsKey(folder);

    private TreeRoot RootOf(NodeId id) =>
        id.IsInStaging
            ? _stagingAtMount
            : store.State.Versions.GetValueOrDefault(id.Version)?.Root ?? throw new FileOperationException(FileError.Stale);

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
