using MountDedup.Engine.Format.Heads;
using MountDedup.Engine.Format.Trees;

namespace MountDedup.Engine.Writing.Staging;

/// <summary>Keeps half-written files out of a version: each appears as the previous version had it, or not at all.</summary>
internal static class OpenFileHoldBack
{
    public static TreeRoot Apply(
        PageStore pages, VersionInfo? newest, TreeRoot root, IReadOnlyCollection<Inode> beingWritten, AppendBytes appendPage)
    {
        if (beingWritten.Count == 0) { return root; }
        StoredTree? previous = newest is null ? null : new StoredTree(newest.Root, pages);
        var tree = new WorkingTree(pages, root);
        List<Node> newlyLinked = [];
        foreach (Inode open in beingWritten)
        {
            Node node = open.Node;
            if (node.IsLinked && previous?.FindLinked(node.Id) is { } earlier)
            {
                // Only the table of links changes, so any folder will do.
                PutBack(tree, tree.Acquire(tree.Top, node), earlier);
            }
            else if (node.LinkCount == 1 && open.Path() is { } only) { HoldBack(tree, previous, [only]); }
            else { newlyLinked.Add(node); }
        }

        foreach (List<List<byte[]>> paths in LinkedNames.Find(pages, newest?.Root, root, newlyLinked).Values)
        {
            HoldBack(tree, previous, paths);
        }

        return tree.Save(appendPage);
    }

    /// <summary>For all the paths of one file.</summary>
    private static void HoldBack(WorkingTree tree, StoredTree? previous, List<List<byte[]>> paths)
    {
        Node? earlier = paths.Select(path => previous?.Find(path)).FirstOrDefault(node => node is { Type: NodeType.File });
        foreach (List<byte[]> path in paths)
        {
            Inode folder = path.SkipLast(1).Aggregate(tree.Top, (parent, name) => tree.Lookup(parent, name)!);
            Inode inode = tree.Lookup(folder, path[^1])!;
            if (earlier is null) { tree.Unlink(inode, folder, path[^1]); }
            else { PutBack(tree, inode, earlier); }
        }
    }

    private static void PutBack(WorkingTree tree, Inode inode, Node earlier)
    {
        Node now = inode.Node;
        tree.Set(inode, earlier with { Name = now.Name, Id = now.Id, IsLinked = now.IsLinked, LinkCount = now.LinkCount });
    }
}
