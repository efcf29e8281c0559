namespace MountDedup.Engine.Format.Trees;

internal static class SortedPairs
{
    /// <summary>Walks two folders' entries side by side. Each pair has one name, and null on the side that lacks it.</summary>
    public static IEnumerable<(Node? Left, Node? Right)> Of(IEnumerable<Node> left, IEnumerable<Node> right)
    {
        using IEnumerator<Node> lefts = left.GetEnumerator(), rights = right.GetEnumerator();
        for ((bool hasLeft, bool hasRight) = (lefts.MoveNext(), rights.MoveNext()); hasLeft || hasRight;)
        {
            int order = !hasLeft ? 1 : !hasRight ? -1 : ListingFormat.Instance.Compare(lefts.Current.Name, rights.Current.Name);
            yield return (order <= 0 ? lefts.Current : null, order >= 0 ? rights.Current : null);
            if (order <= 0) { hasLeft = lefts.MoveNext(); }
            if (order >= 0) { hasRight = rights.MoveNext(); }
        }
    }
}
