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

    public Entry Get(NodeId id) => new(id, id.FileId == Node.RootId ? RootOf(id).Top : Find(id).Node);

    public NodeId ParentOf(NodeId folder) =>
        folder.FileId != Node.RootId ? Find(folder).Parent : folder.IsInStaging ? NodeId.Root : NodeId.Versions;

    public Entry? Lookup(NodeId folder, byte[] name) =>
        Query(folder, (tree, node) => tree.Find(node, name)) is { } found ? Remember(folder, found) : null;

    public List<NamedEntry> List(NodeId folder, byte[] after, Func<byte[], bool> fits) =>
        Query(folder, (tree, node) => tree.List(node, after).TakeWhile(entry => fits(entry.Name)).ToList())
            .ConvertAll(node => new NamedEntry(node.Name, Remember(folder, node)));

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

    /// <summary>Whether a writer may since have reclaimed the tree that a node is in, so that failing to read it is no damage.</summary>
    public bool IsGone(NodeId id) => id.IsInStaging
        ? !_stagingAtMount.References().SequenceEqual(store.State.Draft.Root.References())
        : !store.State.Versions.ContainsKey(id.Version);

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
            Node[] next = [.. TreeOf(id).List(Get(file.Parent).Node, file.Node.Name).Take(SiblingsAhead)];
            lock (_lock) { _walk = (file.Parent, next.Length == SiblingsAhead ? next[SiblingsAhead / 2].Name : [0xff, 0xff]); }
            FileReader.Prefetch(store, next.SelectMany(node => node.Content.Inline
                .TakeWhile(extent => extent.Offset < MaxBytesOfEachSibling).Select(extent => extent.Clip(0, MaxBytesOfEachSibling))));
        }
        catch (Exception error) when (error is IOException or FileOperationException) { /* It was only a guess at what comes next. */ }
    }

    private T Query<T>(NodeId folder, Func<StoredTree, Node, T> query)
    {
        try { return query(TreeOf(folder), Get(folder).Node); }
        catch (DamagedDataException) when (IsGone(folder)) { throw new FileOperationException(FileError.Stale); }
    }

    private bool IsKnown(NodeId folder) => folder.FileId == Node.RootId || _known.ContainsKey(folder);

    private TreeRoot RootOf(NodeId id) =>
        id.IsInStaging ? _stagingAtMount : store.State.Versions.GetValueOrDefault(id.Version)?.Root
            ?? throw new FileOperationException(FileError.Stale);

    private StoredTree TreeOf(NodeId id) => store.TreeOf(RootOf(id));

    private Known Find(NodeId id)
    {
        lock (_lock) { return _known.TryGetValue(id, out Known known) ? known : throw new FileOperationException(FileError.Stale); }
    }

    private Entry Remember(NodeId folder, Node node)
    {
        NodeId id = folder.WithFile(node.Id);
        lock (_lock)
        {
            ref Known known = ref CollectionsMarshal.GetValueRefOrAddDefault(_known, id, out _);
            known = new Known(node, folder, known.Lookups + 1);
        }
        return new Entry(id, node);
    }

    private readonly record struct Known(Node Node, NodeId Parent, long Lookups);
}
