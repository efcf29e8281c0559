using MountDedup.Engine.Basics;

namespace MountDedup.Engine.Format.Trees;

/// <summary>The regular files below a page that are not hard-linked, their size, and the ids of the hard-linked entries.</summary>
internal sealed record Tally(long Files, Int128 Bytes, long[] OwnLinkedIds, Tally[] LinkedParts)
{
    public static Tally Nothing { get; } = new(0, 0, [], []);

    public bool HasLinks => OwnLinkedIds.Length + LinkedParts.Length > 0;

    /// <summary>Each id comes once for each of its names.</summary>
    public IEnumerable<long> LinkedIds()
    {
        for (var waiting = new Stack<Tally>([this]); waiting.TryPop(out Tally? tally);)
        {
            foreach (long id in tally.OwnLinkedIds) { yield return id; }
            foreach (Tally part in tally.LinkedParts) { waiting.Push(part); }
        }
    }
}

/// <summary>Adds up what lies below folders. It remembers each page, so what many versions share is read once. For one thread.</summary>
internal sealed class TreeTallies(PageStore pages)
{
    private readonly Dictionary<Extent, Tally> _known = new() { [default] = Tally.Nothing };

    public Tally Below(Node folder)
    {
        for (var waiting = new Stack<Extent>([folder.Listing]); waiting.TryPeek(out Extent extent);)
        {
            if (_known.ContainsKey(extent))
            {
                waiting.Pop();
                continue;
            }
            var page = pages.Load(extent) as Page<byte[], Node>
                ?? throw DamagedDataException.WrongKindOfPage();
            Extent[] below = [.. page.IsLeaf ? page.Entries.Where(node => node.IsFolder).Select(node => node.Listing) : page.References()];
            foreach (Extent unknown in below.Where(each => !_known.ContainsKey(each))) { waiting.Push(unknown); }
            if (waiting.Peek() == extent) { _known[extent] = Sum(page.Entries, [.. below.Select(each => _known[each])]); }
        }
        return _known[folder.Listing];
    }

    private static Tally Sum(List<Node> entries, Tally[] parts)
    {
        long files = 0;
        Int128 bytes = 0;
        foreach (Node file in entries.Where(node => node is { Type: NodeType.File, IsLinked: false }))
        {
            files++;
            bytes += file.Content.Size;
        }
        foreach (Tally part in parts) { (files, bytes) = (files + part.Files, bytes + part.Bytes); }
        return new(files, bytes, [.. entries.Where(node => node.IsLinked).Select(node => node.Id)],
            [.. parts.Where(part => part.HasLinks)]);
    }
}
