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
        var current = new StoredTree(root, pages);
        StoredTree? previous = newest is null ? null : new StoredTree(newest.Root, pages);
        var tree = new WorkingTree(pages, root);
        foreach (Inode open in beingWritten)
        {
            List<byte[]>[] paths = open.Node.LinkCount == 1 && open.Path() is { } only ? [only] : [.. PathsOf(current, open.Node.Id)];
            Node? earlier = previous?.FindLinked(open.Node.Id)
                ?? paths.Select(path => previous?.Find(path)).FirstOrDefault(node => node is { Type: NodeType.File });
            foreach (List<byte[]> path in paths)
            {
                Inode folder = path.SkipLast(1).Aggregate(tree.Top, (parent, name) => tree.Lookup(parent, name)!);
                Inode inode = tree.Lookup(folder, path[^1])!;
                if (earlier is null) { tree.Unlink(inode, folder, path[^1]); }
                else
                {
                    tree.Set(inode,
                        earlier with
                        {
                            Name = inode.Node.Name,
                            Id = inode.Node.Id,
                            IsLinked = inode.Node.IsLinked,
                            LinkCount = inode.Node.LinkCount
                        });
                }
            }
        }
        return tree.Save(appendPage);
    }

    // Nothing lists the names of a hard-linked file, so this rare case walks the tree.
    private static IEnumerable<List<byte[]>> PathsOf(StoredTree tree, long id)
    {
        var folders = new Stack<(Node Folder, List<byte[]> Path)>([(tree.Top, [])]);
        while (folders.TryPop(out var at))
        {
            foreach (Node node in tree.List(at.Folder))
            {
                if (node.IsFolder) { folders.Push((node, [.. at.Path, node.Name])); }
                else if (node.Id == id) { yield return [.. at.Path, node.Name]; }
            }
        }
    }
}
