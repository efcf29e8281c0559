using System.Diagnostics;
using MountDedup.Engine.Basics;
using MountDedup.Engine.Format.Trees;

namespace MountDedup.Engine.Operations.Forget;

/// <summary>Takes the same paths out of one tree after another, and notes what it took. For one thread.</summary>
internal sealed class PathRemoval(PageStore pages, AppendBytes append, byte[][][] paths)
{
    private readonly SharingAppender _appender = new(append);
    private readonly TreeTallies _tallies = new(pages);
    private readonly HashSet<byte[][]> _found = [];

    /// <summary>The data and the pages that the removed nodes refer to directly.</summary>
    public HashSet<Extent> Taken { get; } = [];

    /// <summary>The paths that none of the trees so far has had.</summary>
    public IEnumerable<byte[][]> Unseen => paths.Except(_found);

    /// <summary>Returns <paramref name="root"/> itself if it has none of the paths.</summary>
    public TreeRoot From(TreeRoot root)
    {
        var tree = new StoredTree(root, pages);
        _found.UnionWith(paths.Where(path => tree.Find(path) is not null));
        var graft = new TreeGraft(pages, root, _appender.Append, () => throw new UnreachableException()) { Tallies = _tallies };
        Node[] removed = [.. paths.Select(graft.Remove).OfType<Node>()];
        Taken.UnionWith(removed.Concat(graft.UnlinkedIds.Select(tree.FindLinked).OfType<Node>())
            .SelectMany(ListingFormat.Instance.References));
        return removed.Length == 0 ? root : graft.Finish();
    }
}
