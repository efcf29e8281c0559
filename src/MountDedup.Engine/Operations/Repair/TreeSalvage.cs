using MountDedup.Engine.Basics;
using MountDedup.Engine.Format.Trees;

namespace MountDedup.Engine.Operations.Repair;

/// <summary>
/// Rebuilds a tree that has lost pages in both copies, from all the entries that can still be read. Untouched folders are shared as they
/// are.
/// </summary>
internal sealed class TreeSalvage(PageStore pages, IReadOnlySet<Extent> leadingToLoss, AppendBytes appendPage)
{
    public TreeRoot Run(TreeRoot root)
    {
        if (!root.References().Any(leadingToLoss.Contains)) { return root; }
        var tree = new StoredTree(root, pages);
        var linked = new Dictionary<long, Node>();
        var entered = new HashSet<long> { root.Top.Id };
        long files = 0;
        long bytes = 0;
        // A folder is finished after all of its subfolders. There is no limit on depth, so this keeps its own stack.
        var open = new Stack<OpenFolder>([new(root.Top, tree)]);
        while (true)
        {
            OpenFolder folder = open.Peek();
            if (!folder.Entries.MoveNext())
            {
                Node finished = Finish(open.Pop());
                if (open.Count == 0) { return new TreeRoot(finished, Save(LinksFormat.Instance, linked.Values), files, bytes); }
                open.Peek().Kept.Add(finished);
                open.Peek().HasChanged |= finished.Listing != folder.Node.Listing;
                continue;
            }
            Node node = folder.Entries.Current;
            if (leadingToLoss.Contains(node.Content.Root) || (node.IsFolder && !entered.Add(node.Id))) { folder.HasChanged = true; }
            else if (node.IsFolder) { open.Push(new(node, tree)); }
            else
            {
                if (node.IsLinked)
                {
                    linked[node.Id] = node with { Name = [], LinkCount = (linked.GetValueOrDefault(node.Id)?.LinkCount ?? 0) + 1 };
                }
                if (node.Type == NodeType.File)
                {
                    files++;
                    bytes += node.Content.Size;
                }
                folder.Kept.Add(node.AsEntry(node.Name));
            }
        }
    }

    private Node Finish(OpenFolder folder) => !folder.HasChanged
        ? folder.Node
        : folder.Node with
        {
            Listing = Save(ListingFormat.Instance, folder.Kept),
            LinkCount = 2 + (uint)folder.Kept.Count(node => node.IsFolder)
        };

    private Extent Save<TKey>(PageFormat<TKey, Node> format, IEnumerable<Node> nodes)
    {
        var tree = new PagedTree<TKey, Node>(format, pages, default);
        foreach (Node node in nodes) { tree.Put(node); }
        return tree.Save(appendPage);
    }

    private sealed class OpenFolder
    {
        public OpenFolder(Node node, StoredTree tree)
        {
            Node = node;
            Entries = tree.ListReadable(node, _ => HasChanged = true).GetEnumerator();
        }

        public Node Node { get; }

        public IEnumerator<Node> Entries { get; }

        public List<Node> Kept { get; } = [];

        public bool HasChanged { get; set; }
    }
}
