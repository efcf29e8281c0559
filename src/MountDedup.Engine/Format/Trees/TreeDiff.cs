using MountDedup.Engine.Basics;
using MountDedup.Engine.Format.Records;

namespace MountDedup.Engine.Format.Trees;

internal enum PathChange
{
    Added,
    Removed,
    Modified,
    Metadata,
}

/// <summary>An entry of the folder whose path, with a last slash unless it is the top, is <paramref name="Folder"/>.</summary>
internal readonly record struct PathDifference(byte[] Folder, Node? Before, Node? After, PathChange Change)
{
    public byte[] Name => (Before ?? After)!.Name;

    public byte[] Path => [.. Folder, .. Name];
}

/// <summary>Compares two trees path by path. It does not read the pages that they share.</summary>
internal static class TreeDiff
{
    /// <summary>
    /// Folder by folder, and within one in the order of the names. With nothing <paramref name="before"/>, all is added.
    /// <paramref name="onlyBelow"/> limits it to one name at the top.
    /// </summary>
    public static IEnumerable<PathDifference> Between(PageStore pages, TreeRoot? before, TreeRoot after, byte[]? onlyBelow = null)
    {
        before ??= after with { Top = after.Top with { Listing = default } };
        StoredTree left = new(before, pages);
        StoredTree right = new(after, pages);
        // A hard-linked file can change without its folders doing so, and nothing says where its names are. So folders that both
        // trees have are searched too, but last, and only until all those names have been met.
        (HashSet<long> changedLinks, long namesToMeet) = ChangedLinkedNodes(pages, before, after);
        var waiting = new Stack<Folders>([new([], left.Top.Listing, right.Top.Listing)]);
        var shared = new Queue<Folders>();
        var entered = new HashSet<(long?, long?)>();
        while (waiting.TryPop(out Folders at) || (namesToMeet > 0 && shared.TryDequeue(out at)))
        {
            foreach ((Node? oldEntry, Node? entry) in namesToMeet > 0
                ? SortedPairs.Of(left.Entries(at.Left), right.Entries(at.Right))
                : UnsharedPages.Pairs(pages, at.Left, at.Right))
            {
                bool isLimited = onlyBelow is not null && at.Path.Length == 0;
                if (isLimited && !onlyBelow.AsSpan().SequenceEqual((oldEntry ?? entry)!.Name)) { continue; }

                if (entry is { IsLinked: true })
                {
                    if (changedLinks.Contains(entry.Id)) { namesToMeet--; }
                    else if (oldEntry is { IsLinked: true } && oldEntry.Id == entry.Id) { continue; }
                }

                Node? old = oldEntry is null ? null : left.Resolve(oldEntry);
                Node? node = entry is null ? null : right.Resolve(entry);
                if (Compare(old, node) is { } change) { yield return new(at.Path, old, node, change); }

                Extent oldListing = old?.Listing ?? default;
                Extent listing = node?.Listing ?? default;
                if (oldListing == listing && (listing.IsEmpty || namesToMeet <= 0)) { continue; }

                ByteReader.Require(entered.Add((old?.Id, node?.Id)), "The tree has a folder twice.");
                var below = new Folders([.. at.Path, .. (old ?? node)!.Name, (byte)'/'], oldListing, listing);
                if (oldListing == listing) { shared.Enqueue(below); }
                else { waiting.Push(below); }
            }
        }
    }

    /// <summary>The nodes that both trees have, and how many names they have <paramref name="after"/>.</summary>
    private static (HashSet<long> Ids, long Names) ChangedLinkedNodes(PageStore pages, TreeRoot before, TreeRoot after)
    {
        var earlier = new StoredTree(before, pages);
        HashSet<long> ids = [];
        long names = 0;
        foreach (Node node in UnsharedPages.Of<long>(pages, before.Links, after.Links).Right)
        {
            if (earlier.FindLinked(node.Id) is not { } old || Compare(old, node) is null) { continue; }

            ids.Add(node.Id);
            names += node.LinkCount;
        }

        return (ids, names);
    }

    /// <summary>Null if a user could not tell them apart.</summary>
    public static PathChange? Compare(Node? old, Node? node)
    {
        if (old is null || node is null) { return old is null ? PathChange.Added : PathChange.Removed; }
        if (ContentId.Of(old) != ContentId.Of(node)) { return PathChange.Modified; }
        if (old.IsLinked != node.IsLinked) { return PathChange.Metadata; }
        // A folder's time moves with its entries, which are listed themselves.
        return TreeGraft.LookAlike(old.IsFolder ? old with { Modified = node.Modified } : old, node) ? null : PathChange.Metadata;
    }

    private readonly record struct Folders(byte[] Path, Extent Left, Extent Right);
}
