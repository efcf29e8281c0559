using MountDedup.Engine.Format.Trees;

namespace MountDedup.Engine.Writing.Staging;

/// <summary>A node of a <see cref="WorkingTree"/> that is in use or has changed. It overrides what its folder's page says.</summary>
internal sealed class Inode(Node node)
{
    /// <summary>Changed only through <see cref="WorkingTree.Set"/>.</summary>
    public Node Node { get; set; } = node;

    /// <summary>
    /// The folder that has it under its node's name. Null for the top, for the deleted, and at times for the hard-linked.
    /// </summary>
    public Inode? Parent { get; set; }

    /// <summary>A folder's entries, once they have been used.</summary>
    public PagedTree<byte[], Node>? Entries { get; set; }

    /// <summary>Counts callers, children in memory, and one for being unsaved.</summary>
    public long References { get; set; }

    public bool IsDeleted => Node.LinkCount == 0;

    /// <summary>The names from the top down. Null if it has no known place.</summary>
    public List<byte[]>? Path()
    {
        var names = new List<byte[]>();
        Inode at = this;
        for (; at.Parent is not null; at = at.Parent) { names.Add(at.Node.Name); }
        names.Reverse();
        return at.Node.Id == Node.RootId ? names : null;
    }
}
