namespace MountDedup.Engine.Trees;

internal enum PathChange
{
    Added,
    Removed,
    Modified,
    Metadata,
}

/// <summary>Compares two trees path by path. It does not enter folders that they share.</summary>
internal static class TreeDiff
{
    /// <summary>In the order of the paths' bytes.</summary>
    public static List<(byte[] Path, PathChange Change)> Between(PageStore pages, TreeRoot before, TreeRoot after)
    {
        (StoredTree left, StoredTree right) = (new(before, pages), new(after, pages));
        // A hard-linked file can change without its folders doing so.
        bool everywhere = before.Links != after.Links;
        var changes = new List<(byte[] Path, PathChange)>();
        var waiting = new Stack<(byte[] Prefix, Node? Left, Node? Right)>([([], left.Top, right.Top)]);
        while (waiting.TryPop(out var folder))
        {
            if (folder.Left?.Listing == folder.Right?.Listing && !everywhere) { continue; }
            foreach ((Node? old, Node? node) in SortedPairs.Of(folder.Left is null ? [] : left.List(folder.Left), folder.Right is null
                ? []
                : right.List(folder.Right)))
            {
                byte[] path = [.. folder.Prefix, .. (old ?? node)!.Name];
                if (Compare(old, node) is { } change) { changes.Add((path, change)); }
                if (old is { IsFolder: true } || node is { IsFolder: true }) { waiting.Push(([.. path, (byte)'/'], old, node)); }
            }
        }
        changes.Sort((a, b) => ListingFormat.Instance.Compare(a.Path, b.Path));
        return changes;
    }

    private static PathChange? Compare(Node? old, Node? node)
    {
        if (old is null || node is null) { return old is null ? PathChange.Added : PathChange.Removed; }
        bool sameContent = (old.Type, old.Content.Size, old.Content.Check, old.Fields.Device) == (node.Type, node.Content.Size,
            node.Content.Check, node.Fields.Device);
        if (!sameContent || !old.Fields.LinkTarget.SequenceEqual(node.Fields.LinkTarget)) { return PathChange.Modified; }
        // A folder's time moves with its entries, which are listed themselves.
        return TreeGraft.LookAlike(old.IsFolder ? old with { Modified = node.Modified } : old, node) ? null : PathChange.Metadata;
    }
}
