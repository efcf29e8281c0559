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
        return (left.Entries(), right.Entries());
    }

    /// <summary>The pairs of two folders' entries that may differ. Hard links are not resolved.</summary>
    public static IEnumerable<(Node? Left, Node? Right)> Pairs(PageStore pages, Extent leftListing, Extent rightListing)
    {
        (IEnumerable<Node> left, IEnumerable<Node> right) = Of<byte[]>(pages, leftListing, rightListing);
        return SortedPairs.Of(left, right);
    }

    /// <summary>It keeps no leaf. Comparing two large trees would push out of the cache all that the next comparison needs.</summary>
    private sealed class Level<TKey>
    {
        private readonly PageStore _store;
        private readonly Extent _root;
        private readonly Page? _rootPage;

        public Level(PageStore store, Extent root)
        {
            _store = store;
            _root = root;
            _rootPage = root.IsEmpty ? null : store.Load(root, keep: false);
            Pages = root.IsEmpty ? [] : [root];
            Height = (_rootPage as Page<TKey, Node>)?.Height ?? 0;
        }

        public List<Extent> Pages { get; private set; }

        public int Height { get; private set; }

        public void Descend()
        {
            Pages = [.. Pages.SelectMany(page => Load(page).References()).Distinct()];
            Height--;
        }

        public IEnumerable<Node> Entries() => Pages.SelectMany(page => Load(page).Entries);

        private Page<TKey, Node> Load(Extent extent) =>
            (extent == _root ? _rootPage : _store.Load(extent, keep: Height > 0)) is Page<TKey, Node> page && page.Height == Height
                ? page
                : throw DamagedDataException.WrongKindOfPage();
    }
}
