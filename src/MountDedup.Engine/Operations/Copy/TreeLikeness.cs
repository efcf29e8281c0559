using MountDedup.Engine.Basics;
using MountDedup.Engine.Format.Trees;
using MountDedup.Engine.Reading.Packs;

namespace MountDedup.Engine.Operations.Copy;

/// <summary>
/// Tells whether a tree can take another's place with no loss. It compares bytes, since whoever has the origin's key can forge a file's
/// check. What the trees share is not read. Use it only until it first says no.
/// </summary>
internal sealed class TreeLikeness(PageStore pages, AddressReader addresses, Work work)
{
    private const int CompareBytes = 256 << 10;

    private readonly HashSet<(Extent Held, Extent Offered)> _compared = [];
    private readonly byte[] _heldBytes = new byte[CompareBytes], _offeredBytes = new byte[CompareBytes];

    public bool AllowsMoreEntries { get; init; }

    public bool AreAlike(TreeRoot held, TreeRoot offered)
    {
        if (!AllowsMoreEntries && (held.Files, held.Bytes) != (offered.Files, offered.Bytes)) { return false; }

        var waiting = new Stack<(Node? Held, Node? Offered)>([(held.Top, offered.Top)]);
        (IEnumerable<Node> heldLinks, IEnumerable<Node> offeredLinks) = UnsharedPages.Of<long>(pages, held.Links, offered.Links);
        foreach ((Node?, Node?) links in heldLinks.LeftJoin(offeredLinks, IdOf, IdOf, (here, there) => (here, there)))
        {
            waiting.Push(links);
        }

        while (waiting.TryPop(out (Node? Held, Node? Offered) pair))
        {
            work.Pause();
            if (pair.Held is null && AllowsMoreEntries) { continue; }
            if (pair is not ({ } here, { } there) || here.Id != there.Id || here.IsLinked != there.IsLinked) { return false; }
            if (!TreeGraft.LookAlike(here, there) || !HaveSameBytes(here.Content, there.Content)) { return false; }
            if (!NeedsComparing(here.Listing, there.Listing)) { continue; }

            foreach ((Node?, Node?) entries in UnsharedPages.Pairs(pages, here.Listing, there.Listing)) { waiting.Push(entries); }
        }

        return true;
    }

    private static long IdOf(Node node) => node.Id;

    private bool NeedsComparing(Extent held, Extent offered) => held != offered && _compared.Add((held, offered));

    private bool HaveSameBytes(FileContent held, FileContent offered)
    {
        if (held.HasSameRecipe(offered)) { return true; }
        if (!held.Root.IsEmpty && !offered.Root.IsEmpty && !NeedsComparing(held.Root, offered.Root)) { return true; }

        long coveredBytes = 0;
        foreach (FileExtent extent in offered.ExtentsAfter(0, pages))
        {
            long position = extent.Offset;
            foreach (FileExtent part in held.ExtentsBetween(extent.Offset, extent.EndOffset, pages))
            {
                if (part.Offset != position || !AreEqual(part.Addresses, extent.Clip(position, part.EndOffset).Addresses)) { return false; }

                position = part.EndOffset;
            }

            if (position != extent.EndOffset) { return false; }

            coveredBytes += extent.Length;
        }

        return coveredBytes == held.DataBytes;
    }

    private bool AreEqual(Extent held, Extent offered)
    {
        if (!NeedsComparing(held, offered)) { return true; }

        for (long done = 0; done < held.Length; done += CompareBytes)
        {
            work.Pause();
            int count = (int)Math.Min(CompareBytes, held.Length - done);
            work.Advance(count);

            // What cannot be read is lost already.
            if (!addresses.TryRead(held.Start + done, _heldBytes.AsSpan(0, count))) { continue; }
            if (!addresses.TryRead(offered.Start + done, _offeredBytes.AsSpan(0, count))) { return false; }
            if (!_heldBytes.AsSpan(0, count).SequenceEqual(_offeredBytes.AsSpan(0, count))) { return false; }
        }

        return true;
    }
}
