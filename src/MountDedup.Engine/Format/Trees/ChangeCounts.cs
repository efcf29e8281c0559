using MountDedup.Engine.Basics;
using MountDedup.Engine.Format.Records;

namespace MountDedup.Engine.Format.Trees;

/// <summary>How many regular files differ in content between two trees, by path.</summary>
internal readonly record struct ChangeCounts(long Added, long Modified, long Removed)
{
    /// <summary>It reads only pages that differ. So it counts a hard-linked file's names without finding them.</summary>
    public static ChangeCounts Between(PageStore pages, TreeRoot? before, TreeRoot after)
    {
        if (before is null) { return new(after.Files, 0, 0); }

        StoredTree left = new(before, pages), right = new(after, pages);
        long modified = 0, removed = 0;
        Dictionary<long, long> namesLost = [];
        for (var waiting = new Stack<(Extent Left, Extent Right)>([(left.Top.Listing, right.Top.Listing)]); waiting.TryPop(out var at);)
        {
            foreach ((Node? old, Node? entry) in UnsharedPages.Pairs(pages, at.Left, at.Right))
            {
                if (old is { IsFolder: true }) { waiting.Push((old.Listing, entry?.Listing ?? default)); }
                if (old is not { Type: NodeType.File }) { continue; }
                if (old.IsLinked && entry is { IsLinked: true } && entry.Id == old.Id) { continue; }

                if (old.IsLinked && right.FindLinked(old.Id) is not null) { namesLost[old.Id] = namesLost.GetValueOrDefault(old.Id) + 1; }
                if (entry is not { Type: NodeType.File }) { removed++; }
                else if (ContentId.Of(left.Resolve(old)) != ContentId.Of(right.Resolve(entry))) { modified++; }
            }
        }

        foreach (Node node in UnsharedPages.Of<long>(pages, before.Links, after.Links).Right)
        {
            if (left.FindLinked(node.Id) is not { Type: NodeType.File } old || ContentId.Of(old) == ContentId.Of(node)) { continue; }

            modified += old.LinkCount - namesLost.GetValueOrDefault(old.Id);
        }

        return new(Math.Max(0, after.Files - before.Files + removed), modified, removed);
    }

    public static ChangeCounts Decode(ByteReader reader) => new(reader.Number(), reader.Number(), reader.Number());

    public void Encode(ByteWriter writer)
    {
        writer.Number(Added);
        writer.Number(Modified);
        writer.Number(Removed);
    }
}
