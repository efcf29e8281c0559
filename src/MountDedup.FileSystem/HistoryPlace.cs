using System.IO.Hashing;
using System.Runtime.InteropServices;
using MountDedup.Catalog;
using MountDedup.Engine.Basics;
using MountDedup.Engine.Format.Heads;
using MountDedup.Engine.Format.Trees;

namespace MountDedup.FileSystem;

/// <summary>
/// <c>history/</c>: a folder for every path that a kept version holds, and in it an entry for each content that the path has had.
/// It remembers the nodes that have been looked up.
/// </summary>
internal sealed class HistoryPlace(HeadLog log, PageStore pages, PathCatalog catalog, MadeUpNodes madeUp) : IPlace
{
    private const int CachedFolders = 32;

    // The catalog can take long to catch up, and the drive's threads must not all wait for it.
    private const int MaxWaiting = 20;

    private readonly Lock _lock = new();
    private readonly Dictionary<NodeId, (Item Item, long Lookups)> _known = [];

    // Looking up each of a thousand entries must not work out a thousand names each time.
    private LruCache<NodeId, Contents> _contents = new(CachedFolders);
    private CatalogView? _viewOfContents;
    private int _waiting;

    public int KnownCount => _known.Count;

    public Entry Get(NodeId id) => id == NodeId.History ? madeUp.HistoryTop() : new(id, Find(id).Node);

    public NodeId ParentOf(NodeId folder) => folder == NodeId.History ? NodeId.Root : IdOf(PathOf(folder)[..^1], 0);

    public Entry? Lookup(NodeId folder, byte[] name)
    {
        byte[][] path = PathOf(folder);
        Item? item = Ask(view =>
        {
            if (ContentsOf(view, folder).Entries.TryGetValue(name, out int version)) { return Content(view, path, version); }
            return view.Find(Names.FolderPath(path), name) is { } history ? Folder(view, path, history) : null;
        });
        if (item is not null) { return Remember(item); }
        return folder == NodeId.History ? madeUp.KeepOutMarker(name) : null;
    }

    public List<NamedEntry> List(NodeId folder, byte[] after, Func<byte[], bool> fits)
    {
        byte[][] path = PathOf(folder);
        var listed = new List<(byte[] Name, Item Item)>();
        // If the question is repeated, it goes on from what it has.
        Ask(view =>
        {
            after = listed.Count > 0 ? listed[^1].Name : after;
            (SortedList<byte[], int> entries, bool wasFolder) = ContentsOf(view, folder);
            var contents = entries.Where(entry => ByteOrder.Instance.Compare(entry.Key, after) > 0);
            // Most paths were only ever files, and finding nothing below them would take a look into the catalog's file.
            IEnumerable<NameHistory> names = wasFolder ? view.List(Names.FolderPath(path), after) : [];
            foreach ((KeyValuePair<byte[], int>? content, NameHistory? below) in Merge(contents, names))
            {
                (byte[] name, Item item) = content is { } entry
                    ? (entry.Key, Content(view, path, entry.Value))
                    : (below!.Name, Folder(view, path, below));
                if (!fits(name)) { break; }
                listed.Add((name, item));
            }
            return listed;
        });
        return listed.ConvertAll(each => new NamedEntry(each.Name, Remember(each.Item)));
    }

    public void Forget(NodeId id, long count)
    {
        lock (_lock)
        {
            if (_known.Remove(id, out var known) && known.Lookups > count) { _known[id] = (known.Item, known.Lookups - count); }
        }
    }

    /// <summary>Where a file's bytes are now. Its version may have been given a new tree, or forgotten.</summary>
    public FileContent CurrentContent(NodeId id)
    {
        Item item = Find(id);
        Node? now = log.State.Versions.TryGetValue(item.Version, out VersionInfo? version)
            ? new StoredTree(version.Root, pages).Find(item.Path)
            : null;
        return now?.Content ?? throw new FileOperationException(FileError.Stale);
    }

    private static NodeId IdOf(byte[][] path, int version) =>
        path.Length == 0 ? NodeId.History : NodeId.InHistory(XxHash3.HashToUInt64(Names.FolderPath(path), version));

    /// <summary>Both in the order of their names. A path that was a file and a folder has entries of both kinds.</summary>
    private static IEnumerable<(KeyValuePair<byte[], int>?, NameHistory?)> Merge(
        IEnumerable<KeyValuePair<byte[], int>> contents, IEnumerable<NameHistory> below)
    {
        var waiting = new Queue<KeyValuePair<byte[], int>>(contents);
        foreach (NameHistory history in below)
        {
            int order = -1;
            while (waiting.TryPeek(out var content) && ByteOrder.Instance.Compare(content.Key, history.Name) is <= 0 and int found)
            {
                order = found;
                yield return (waiting.Dequeue(), null);
            }
            if (order != 0) { yield return (null, history); }
        }
        foreach (KeyValuePair<byte[], int> content in waiting) { yield return (content, null); }
    }

    private T Ask<T>(Func<CatalogView, T> question)
    {
        try
        {
            return Interlocked.Increment(ref _waiting) <= MaxWaiting
                ? catalog.Ask(new Work(), question)
                : throw new FileOperationException(FileError.Busy);
        }
        finally
        {
            Interlocked.Decrement(ref _waiting);
        }
    }

    private Contents ContentsOf(CatalogView view, NodeId folder)
    {
        // The catalog answers one question at a time.
        if (view != _viewOfContents)
        {
            _viewOfContents = view;
            _contents = new(CachedFolders);
        }

        if (_contents.TryGet(folder, out Contents? known)) { return known; }

        var entries = new SortedList<byte[], int>(ByteOrder.Instance);
        bool wasFolder = folder == NodeId.History;
        if (PathOf(folder) is [.. var above, var name] && view.Find(Names.FolderPath(above), name) is { } history)
        {
            wasFolder = history.WasFolder;
            foreach (ContentSpan span in history.Spans.Where(span => span.Content.Type != NodeType.Folder))
            {
                entries[HistoryNames.Of(name, view.State.Versions[span.First])] = span.First;
            }
        }

        var contents = new Contents(entries, wasFolder);
        _contents.Put(folder, contents, 1);
        return contents;
    }

    private Item Content(CatalogView view, byte[][] path, int version) =>
        new StoredTree(view.State.Versions[version].Root, pages).Find(path) is { } node
            ? new(path, version, node with { LinkCount = 1 })
            : throw new FileOperationException(FileError.Stale);

    private Item Folder(CatalogView view, byte[][] above, NameHistory history) =>
        new([.. above, history.Name], 0, madeUp.HistoryFolder(view.State.Versions[history.Spans[^1].First]));

    private byte[][] PathOf(NodeId folder) => folder == NodeId.History ? [] : Find(folder).Path;

    private Item Find(NodeId id)
    {
        lock (_lock) { return _known.TryGetValue(id, out var known) ? known.Item : throw new FileOperationException(FileError.Stale); }
    }

    private Entry Remember(Item item)
    {
        NodeId id = IdOf(item.Path, item.Version);
        lock (_lock)
        {
            ref (Item Item, long Lookups) known = ref CollectionsMarshal.GetValueRefOrAddDefault(_known, id, out bool exists);
            // Ids are hashes, and a clash must not give one file's bytes for another's.
            Invariant.Holds(!exists || known.Item.Path.SequenceEqual(item.Path, ByteOrder.Instance), "two paths have different ids");
            known = (item, known.Lookups + 1);
        }
        return new(id, item.Node);
    }

    /// <summary><paramref name="Entries"/> are the names of a path's own, each with the first version that has its content.</summary>
    private sealed record Contents(SortedList<byte[], int> Entries, bool WasFolder);

    /// <summary>A path's folder, whose version is zero, or its content in a version.</summary>
    private sealed record Item(byte[][] Path, int Version, Node Node);
}
