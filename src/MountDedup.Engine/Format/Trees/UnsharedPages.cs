using MountDedup.Engine.Basics;

namespace MountDedup.Engine.Format.Trees;

internal static class UnsharedPages
{
    /// <summary>The entries of two trees, each in order, without those in pages that both have. Such pages are not read.</summary>
    public static (IEnumerable<Node> Left, IEnumerable<Node> Right) Of<TKey>(PageStore pages, Extent leftRoot, Extent rightRoot)
    {
        if (leftRoot == rightRoot) { return ([], []); }
        Level<TKey> left = new(pages, leftRoot), right = new(pages, rightRoot);
        while (Math.Max(left.Height, right.Height) is > 0 and int highest)
        {
            if (left.Height == highest) { left.Descend(); }
            if (right.Height == highest) { right.Descend(); }
            HashSet<Extent> shared = [.. left.Pages.Intersect(right.Pages)];
            left.Pages.RemoveAll(shared.Contains);
            right.Pages.RemoveAll(shared.Contains);
        }
        // A folder that only one side has is read whole, and once.
        bool keep = !leftRoot.IsEmpty && !rightRoot.IsEmpty;
        return (left.Entries(keep), right.Entries(keep));
    }

    /// <summary>The pairs of two folders' entries that may differ. Hard links are not resolved.</summary>
    public static IEnumerable<(Node? Left, Node? Right)> Pairs(PageStore pages, Extent leftListing, Extent rightListing)
    {
        (IEnumerable<Node> left, IEnumerable<Node> right) = Of<byte[]>(pages, leftListing, rightListing);
        return SortedPairs.Of(left, right);
    }

    private sealed class Level<TKey>(PageStore pages, Extent root)
    {
        public List<Extent> Pages { get; private set; } = root.IsEmpty ? [] : [root];

        public int Height { get; private set; } = root.IsEmpty ? 0 : (pages.Load(root) as Page<TKey, Node>)?.Height ?? 0;

        public void Descend()
        {
            Pages = [.. Pages.SelectMany(page => Load(page).References()).Distinct()];
            Height--;
        }

        public IEnumerable<Node> Entries(bool keep) => Pages.SelectMany(page => Load(page, keep).Entries);

        private Page<TKey, Node> Load(Extent extent, bool keep = true) =>
            pages.Load(extent, keep) is Page<TKey, Node> page && page.Height == Height
                ? page
                : throw DamagedDataException.WrongKindOfPage();
    }
}
