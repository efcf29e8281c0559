using MountDedup.Engine.Basics;

namespace MountDedup.Engine.Format.Trees;

/// <summary>Reads a stored tree, and resolves hard links on the way. Any number of threads may share it.</summary>
internal sealed class StoredTree(TreeRoot root, PageStore pages)
{
    private readonly PagedTree<long, Node> _links = new(LinksFormat.Instance, pages, root.Links);

    public Node Top => root.Top;

    public Node? Find(Node folder, byte[] name) => Listing(folder).TryFind(name, out Node? entry) ? Resolve(entry) : null;

    /// <summary>Follows names down from the top. It follows no symbolic link.</summary>
    public Node? Find(IEnumerable<byte[]> path)
    {
        Node? node = Top;
        foreach (byte[] name in path) { node = node is { IsFolder: true } ? Find(node, name) : null; }
        return node;
    }

    public Node? FindLinked(long id) => _links.TryFind(id, out Node? node) ? node : null;

    /// <summary>A folder's entries in the order of their names, from the first or from after a given one.</summary>
    public IEnumerable<Node> List(Node folder, byte[]? after = null) => Listing(folder).After(after ?? []).Select(Resolve);

    public byte[]? FirstNameAfter(Node folder, byte[] after) => Listing(folder).After(after).FirstOrDefault()?.Name;

    /// <summary>Whether anything but folders lies below a folder, at any depth.</summary>
    public bool HoldsFiles(Node folder) => Below(folder).Any(entry => !entry.IsFolder);

    /// <summary>The entries at any depth below a folder, with hard links not resolved.</summary>
    public IEnumerable<Node> Below(Node folder)
    {
        for (var waiting = new Stack<Extent>([folder.Listing]); waiting.TryPop(out Extent listing);)
        {
            foreach (Node entry in Entries(listing))
            {
                yield return entry;
                if (entry.IsFolder) { waiting.Push(entry.Listing); }
            }
        }
    }

    /// <summary>As <see cref="List"/>, but it reports what cannot be read and goes on.</summary>
    public IEnumerable<Node> ListReadable(Node folder, Action<DamagedDataException> lost)
    {
        foreach (Node entry in pages.ReadableEntries<byte[], Node>(folder.Listing, lost))
        {
            Node? node = null;
            try { node = Resolve(entry); }
            catch (DamagedDataException error) { lost(error); }
            if (node is not null) { yield return node; }
        }
    }

    /// <summary>The entries of a listing as it has them, with hard links not resolved.</summary>
    public IEnumerable<Node> Entries(Extent listing) => new PagedTree<byte[], Node>(ListingFormat.Instance, pages, listing).After([]);

    public Node Resolve(Node entry) => !entry.IsLinked
        ? entry
        : (FindLinked(entry.Id) ?? throw DamagedDataException.LinkToNothing()) with { Name = entry.Name };

    private PagedTree<byte[], Node> Listing(Node folder) => new(ListingFormat.Instance, pages, folder.Listing);
}
