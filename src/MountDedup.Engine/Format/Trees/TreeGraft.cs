using System.Runtime.CompilerServices;
using MountDedup.Engine.Basics;

namespace MountDedup.Engine.Format.Trees;

/// <summary>
/// A stored subtree on its way into another tree. <paramref name="Linked"/> has its hard-linked nodes, and
/// <paramref name="OtherLinks"/> is a table of any that it lacks. Ids from <paramref name="FirstFreshId"/> on are used nowhere else.
/// </summary>
internal sealed record Scion(
    Node Node, IReadOnlyDictionary<long, Node> Linked, Extent OtherLinks = default, long FirstFreshId = long.MaxValue);

/// <summary>
/// Puts stored subtrees in the place of others, and keeps the totals and the table of hard links right. It reads only what differs.
/// A node keeps its id only if that cannot be in use elsewhere in the tree.
/// </summary>
internal sealed class TreeGraft(PageStore pages, TreeRoot root, AppendBytes append, Func<long> newId)
{
    // Bounds the memory that a huge table of hard links takes.
    private const int MaxUnsavedLinks = 4_000;

    private readonly PagedTree<long, Node> _links = new(LinksFormat.Instance, pages, root.Links);
    private readonly Dictionary<long, long> _linkedIds = [], _namesGained = [];
    private readonly PackedNodes _linkedNodes = new();
    private Node _top = root.Top;
    private long _files = root.Files;
    private Int128 _bytes = root.Bytes;

    /// <summary>Called with a folder's id and a name in it that now leads to another node, or to none.</summary>
    public Action<long, byte[]>? NameChanged { get; init; }

    /// <summary>Grafts on trees that share pages may share this.</summary>
    public TreeTallies Tallies { get; init; } = new(pages);

    public bool HasVisibleChange { get; private set; }

    /// <summary>The hard-linked nodes that have lost names.</summary>
    public IEnumerable<long> UnlinkedIds => _namesGained.Where(each => each.Value < 0).Select(each => each.Key);

    /// <summary>Whether two nodes look the same to a user. Access times, change times and recipes do not count.</summary>
    public static bool LookAlike(Node a, Node b) =>
        (a.Type, a.Mode, a.Owner, a.Group, a.Modified, a.Content.Size, a.Content.Check) ==
        (b.Type, b.Mode, b.Owner, b.Group, b.Modified, b.Content.Size, b.Content.Check) &&
        a.Fields.LookLike(b.Fields);

    /// <summary>Whether nothing but their names, ids, entries and access times could tell two nodes apart.</summary>
    public static bool IsSame(Node a, Node b) =>
        LookAlike(a, b) && a.Changed == b.Changed && a.Fields.Encoded.SequenceEqual(b.Fields.Encoded) &&
        a.Content.HasSameRecipe(b.Content);

    /// <summary>
    /// Puts the scion below <paramref name="folders"/>, under its node's name. Where the tree lacks one of those folders, it gets an
    /// empty one like it.
    /// </summary>
    public void Put(ReadOnlySpan<Node> folders, Scion scion)
    {
        _top = scion.Node.Id == Node.RootId ? Merge(_top, scion.Node, scion) : PutBelow(_top, folders, scion);
        foreach ((long id, Node node) in scion.Linked)
        {
            if (_linkedIds.TryGetValue(id, out long given)) { _linkedNodes.Put(node with { Id = given }); }
            else if (_namesGained.GetValueOrDefault(id) > 0) { _linkedNodes.Put(node); }
            else if (_links.TryFind(id, out Node? present) && IsNews(node, present)) { _linkedNodes.Put(node); }
        }
    }

    /// <summary>Takes an entry away with all below it, and leaves the folders' times alone. Returns it, or null if there is none.</summary>
    public Node? Remove(IReadOnlyList<byte[]> path)
    {
        List<Node> nodes = [_top];
        foreach (byte[] name in path)
        {
            if (!Open(nodes[^1].Listing).TryFind(name, out Node? entry)) { return null; }
            nodes.Add(entry);
        }
        TakeAway(nodes[^1]);
        NameChanged?.Invoke(nodes[^2].Id, path[^1]);
        PagedTree<byte[], Node> entries = Open(nodes[^2].Listing);
        entries.Remove(path[^1]);
        Node folder = nodes[^2] with { Listing = entries.Save(append), LinkCount = nodes[^2].LinkCount - (nodes[^1].IsFolder ? 1u : 0u) };
        if (path.Count > 1 && !nodes[1].Fields[NodeField.SourceRecord].IsEmpty) { folder = LeftOut.AfterErasing(folder, path[^1]); }
        for (int depth = nodes.Count - 3; depth >= 0; depth--)
        {
            (entries = Open(nodes[depth].Listing)).Put(folder);
            folder = nodes[depth] with { Listing = entries.Save(append) };
        }
        _top = folder;
        return nodes[^1];
    }

    public Node? FindAtTop(byte[] name) => Open(_top.Listing).TryFind(name, out Node? entry) ? entry : null;

    public TreeRoot Finish()
    {
        long[] ids = [.. _namesGained.Keys, .. _linkedNodes.Keys.Where(id => !_namesGained.ContainsKey(id))];
        Array.Sort(ids);
        int changes = 0;
        foreach (long id in ids)
        {
            Node? before = _links.TryFind(id, out Node? found) ? found : null;
            Node node = _linkedNodes.GetValueOrDefault(id) ?? before ?? throw DamagedDataException.LinkToNothing();
            node = node with { Id = id, Name = [], LinkCount = (uint)((before?.LinkCount ?? 0) + _namesGained.GetValueOrDefault(id)) };
            if (before is not null && before.LinkCount == node.LinkCount && IsSame(before, node)) { continue; }
            HasVisibleChange |= before is null || !LookAlike(before, node);
            Count(before, -(before?.LinkCount ?? 0));
            Count(node, node.LinkCount);
            if (node.LinkCount == 0) { _links.Remove(id); }
            else { _links.Put(node); }

            if (++changes % MaxUnsavedLinks == 0) { _links.Save(append); }
        }
        return new(_top, _links.Save(append), _files, _bytes);
    }

    private Node PutBelow(Node folder, ReadOnlySpan<Node> folders, Scion scion)
    {
        RuntimeHelpers.EnsureSufficientExecutionStack();
        PagedTree<byte[], Node> entries = Open(folder.Listing);
        Node wanted = folders.IsEmpty ? scion.Node : folders[0];
        Node? current = entries.TryFind(wanted.Name, out Node? found) ? found : null;
        Node next = folders.IsEmpty
            ? Merge(current, wanted.AsEntry(wanted.Name), scion)
            : PutBelow(
                current is { IsFolder: true } ? current : Merge(current, wanted with { Listing = default, LinkCount = 2 }, scion),
                folders[1..],
                scion);
        if (next.Id != current?.Id) { NameChanged?.Invoke(folder.Id, wanted.Name); }
        if (current is not null && (next.Id, next.Listing) == (current.Id, current.Listing) && IsSame(next, current)) { return folder; }
        entries.Put(next);
        long subfolders = (next.IsFolder ? 1 : 0) - (current is { IsFolder: true } ? 1 : 0);
        return folder with { Listing = entries.Save(append), LinkCount = (uint)(folder.LinkCount + subfolders) };
    }

    /// <summary>Returns the entry to keep, which is <paramref name="incoming"/> itself unless an id had to change.</summary>
    private Node Merge(Node? current, Node incoming, Scion scion)
    {
        RuntimeHelpers.EnsureSufficientExecutionStack();
        long id = incoming.IsLinked ? LinkedId(incoming.Id, scion) : incoming.Id;
        if (current is null || (current.Id, current.Type, current.IsLinked) != (id, incoming.Type, incoming.IsLinked))
        {
            if (current is not null) { TakeAway(current); }
            current = null;
            HasVisibleChange = true;
            if (incoming.IsLinked) { _namesGained[id] = _namesGained.GetValueOrDefault(id) + 1; }
            else if (id < scion.FirstFreshId) { id = newId(); }
        }
        Node node = id == incoming.Id ? incoming : incoming with { Id = id };
        if (node.IsLinked) { return node; }
        HasVisibleChange |= current is not null && !LookAlike(current, node);
        Count(current, -1);
        Count(node, 1);
        if (node.Listing == (current?.Listing ?? default)) { return node; }

        PagedTree<byte[], Node> result = Open(node.Listing);
        foreach ((Node? old, Node? entry) in UnsharedPages.Pairs(pages, current?.Listing ?? default, node.Listing))
        {
            if (entry is null) { TakeAway(old!); }
            Node? kept = entry is null ? null : Merge(old, entry, scion);
            if (kept is not null && !ReferenceEquals(kept, entry)) { result.Put(kept); }
            if (kept?.Id != old?.Id) { NameChanged?.Invoke(id, (old ?? entry)!.Name); }
        }
        Extent listing = result.Save(append);
        return listing == node.Listing ? node : node with { Listing = listing };
    }

    private long LinkedId(long id, Scion scion)
    {
        if (id >= scion.FirstFreshId) { return id; }

        if (_linkedIds.TryGetValue(id, out long given)) { return given; }

        if (_links.TryFind(id, out _)) { return _linkedIds[id] = id; }
        given = _linkedIds[id] = newId();
        if (new PagedTree<long, Node>(LinksFormat.Instance, pages, scion.OtherLinks).TryFind(id, out Node? node))
        {
            _linkedNodes.Put(node with { Id = given });
        }
        return given;
    }

    private bool IsNews(Node linked, Node present) => !IsSame(linked, present) || _linkedNodes.ContainsKey(linked.Id);

    private void TakeAway(Node entry)
    {
        HasVisibleChange = true;
        Tally below = Tallies.Below(entry);
        _files -= below.Files;
        _bytes -= below.Bytes;
        if (!entry.IsLinked) { Count(entry, -1); }
        foreach (long id in entry.IsLinked ? [entry.Id] : below.LinkedIds()) { _namesGained[id] = _namesGained.GetValueOrDefault(id) - 1; }
    }

    private void Count(Node? node, long names)
    {
        if (node is { Type: NodeType.File })
        {
            _files += names;
            _bytes += (Int128)names * node.Content.Size;
        }
    }

    private PagedTree<byte[], Node> Open(Extent listing) => new(ListingFormat.Instance, pages, listing);
}
