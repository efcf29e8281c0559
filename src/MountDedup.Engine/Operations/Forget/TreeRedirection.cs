using System.Runtime.CompilerServices;
using MountDedup.Engine.Basics;
using MountDedup.Engine.Format.Trees;

namespace MountDedup.Engine.Operations.Forget;

/// <summary>
/// Rewrites trees so that they use other addresses for the same bytes: each address plus its value in <paramref name="shifts"/>.
/// It enters only the <paramref name="leading"/> pages, and what trees shared they still share. For one thread.
/// </summary>
internal sealed class TreeRedirection(PageStore pages, AppendBytes append, IntervalMap shifts, IReadOnlySet<Extent> leading)
{
    private readonly SharingAppender _appender = new(append);
    private readonly Dictionary<Extent, Extent> _trees = [];
    private readonly Dictionary<(Extent, long), FileContent> _recipes = [];

    public TreeRoot Apply(TreeRoot root) => root with
    {
        Top = Apply(root.Top),
        Links = Apply(LinksFormat.Instance, root.Links),
    };

    /// <summary>Returns the node itself if nothing in it changes.</summary>
    private Node Apply(Node node)
    {
        if (node.IsFolder)
        {
            Extent listing = Apply(ListingFormat.Instance, node.Listing);
            return listing == node.Listing ? node : node with { Listing = listing };
        }

        FileContent content = Apply(node.Content);
        return ReferenceEquals(content, node.Content) ? node : node with { Content = content };
    }

    private Extent Apply<TKey>(PageFormat<TKey, Node> format, Extent root)
    {
        if (!leading.Contains(root)) { return root; }
        if (_trees.TryGetValue(root, out Extent done)) { return done; }
        RuntimeHelpers.EnsureSufficientExecutionStack();
        var tree = new PagedTree<TKey, Node>(format, pages, root);
        foreach (Node node in LeadingEntries<TKey, Node>(root))
        {
            Node changed = Apply(node);
            if (!ReferenceEquals(changed, node)) { tree.Put(changed); }
        }
        return _trees[root] = tree.Save(_appender.Append);
    }

    private FileContent Apply(FileContent content)
    {
        if (!content.Root.IsEmpty && _recipes.TryGetValue((content.Root, content.Size), out FileContent? done)) { return done; }
        RecipeEditor? recipe = null;
        foreach (FileExtent extent in content.Inline.Concat(LeadingEntries<long, FileExtent>(content.Root)))
        {
            (long shift, long shiftEnd) = shifts.At(extent.Address);
            if (shift == 0 && shiftEnd >= extent.Addresses.End) { continue; }
            recipe ??= new RecipeEditor(pages, content);
            recipe.Replace(extent.Offset, extent.EndOffset, [.. Shifted(extent)]);
        }

        if (recipe is null) { return content; }
        FileContent result = recipe.Save(content.Size, content.Check, _appender.Append);
        Invariant.Holds(result.DataBytes == content.DataBytes, "redirecting keeps a file's size");
        if (!content.Root.IsEmpty) { _recipes[(content.Root, content.Size)] = result; }
        return result;
    }

    private IEnumerable<FileExtent> Shifted(FileExtent extent)
    {
        foreach ((Extent run, long shift) in shifts.Split(extent.Addresses))
        {
            yield return new FileExtent(extent.Offset + (run.Start - extent.Address), run.Start + shift, run.Length);
        }
    }

    private IEnumerable<TEntry> LeadingEntries<TKey, TEntry>(Extent root)
    {
        for (var waiting = new Stack<Extent>([root]); waiting.TryPop(out Extent extent);)
        {
            if (!leading.Contains(extent)) { continue; }
            var page = pages.Load(extent) as Page<TKey, TEntry>
                ?? throw DamagedDataException.WrongKindOfPage();
            foreach (TEntry entry in page.Entries) { yield return entry; }
            for (int i = page.Children.Count - 1; i >= 0; i--) { waiting.Push(page.Children[i].Stored); }
        }
    }
}
