using System.Runtime.CompilerServices;
using MountDedup.Engine.Basics;
using MountDedup.Engine.Format.Trees;

namespace MountDedup.Engine.Operations.Import;

/// <summary>
/// A folder whose entries come in any order. It is saved as an edit of the <paramref name="old"/> folder, so that both share pages.
/// One that <paramref name="isSaved"/> already is opened again to take more.
/// </summary>
internal sealed class FolderDraft(PageStore pages, Node node, Node? old, bool isSaved)
{
    private readonly Extent _stored = isSaved ? node.Listing : old?.Listing ?? default;
    private readonly uint _storedSubfolders = isSaved ? node.LinkCount - 2 : 0;
    private readonly Dictionary<byte[], Node> _entries = new(ByteOrder.Instance);
    private readonly Dictionary<byte[], FolderDraft> _open = new(ByteOrder.Instance);

    /// <summary>Its name, id and attributes.</summary>
    public Node Node { get; set; } = node;

    /// <summary>What the earlier version has in its place.</summary>
    public Node? Old => old;

    public FolderDraft? FindOpen(byte[] name) => _open.GetValueOrDefault(name);

    /// <summary>Hard links are not resolved.</summary>
    public Node? Find(byte[] name)
    {
        if ((FindOpen(name)?.Node ?? _entries.GetValueOrDefault(name)) is { } entry) { return entry; }

        return isSaved && Stored().TryFind(name, out Node? saved) ? saved : null;
    }

    public void Put(Node entry)
    {
        _open.Remove(entry.Name);
        _entries[entry.Name] = entry;
    }

    public void Put(FolderDraft folder) => _open[folder.Node.Name] = folder;

    /// <summary>Saves it with all below it. It cannot be used afterwards.</summary>
    public Node Save(AppendBytes append)
    {
        RuntimeHelpers.EnsureSufficientExecutionStack();
        foreach ((byte[] name, FolderDraft folder) in _open) { _entries[name] = folder.Save(append); }

        PagedTree<byte[], Node> listing = Stored();
        if (!isSaved)
        {
            foreach (Node gone in Stored().After([]).Where(entry => !_entries.ContainsKey(entry.Name))) { listing.Remove(gone.Name); }
        }

        uint subfolders = _storedSubfolders;
        foreach (Node entry in _entries.Values.OrderBy(entry => entry.Name, ByteOrder.Instance))
        {
            Node? present = listing.TryFind(entry.Name, out Node? found) ? found : null;
            if (entry.IsFolder) { subfolders++; }
            if (isSaved && present is { IsFolder: true }) { subfolders--; }
            if (present is null || !IsSame(present, entry)) { listing.Put(entry); }
        }

        return Node with { Listing = listing.Save(append), LinkCount = 2 + subfolders };
    }

    private static bool IsSame(Node a, Node b) => (a.Id, a.IsLinked, a.Listing) == (b.Id, b.IsLinked, b.Listing) && TreeGraft.IsSame(a, b);

    private PagedTree<byte[], Node> Stored() => new(ListingFormat.Instance, pages, _stored);
}
