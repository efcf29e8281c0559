using MountDedup.Engine.Basics;
using MountDedup.Engine.Format.Records;

namespace MountDedup.Engine.Format.Heads;

/// <summary>
/// An object that lists settled packs in the heads' place, and what heads say of it. <paramref name="Ids"/> and
/// <paramref name="Addresses"/> are a few ranges that take in all of its own, and maybe others. <paramref name="StoredPackBytes"/> counts
/// copies too.
/// </summary>
internal sealed record Roster(
    ListedObject Listed, int PackCount, long PackBytes, long StoredPackBytes, long ParityBytes, IntervalSet Ids, IntervalSet Addresses)
{
    private const int MaxRanges = 8;
    private const long MaxBytes = 1L << 48;

    public ObjectId Id => Listed.Id;

    /// <summary>Either all its packs are in its stripes, or it has none.</summary>
    public bool HasStripes => ParityBytes > 0;

    /// <summary>Stands for the labels of <see cref="Addresses"/> when its packs were last found to need no arranging.</summary>
    public long Wear { get; init; }

    public static Roster Of(ListedObject listed, RosterContent content) => new(
        listed,
        content.Packs.Length,
        content.Packs.Sum(pack => (long)pack.SizeBytes),
        content.Packs.Sum(pack => pack.StoredBytes),
        content.Parity.Sum(parity => parity.StoredBytes),
        Outline(content.Ids.Select(id => new Extent(id.Value, 1))),
        Outline(content.Packs.Select(pack => pack.Span)));

    public static Roster Decode(ByteReader reader)
    {
        var listed = new ListedObject(ObjectKind.Roster, new ObjectId(reader.Number()), reader.Int(ListedObject.MaxSizeBytes));
        return new(
            listed, reader.Int(listed.SizeBytes), reader.Number(MaxBytes), reader.Number(MaxBytes), reader.Number(MaxBytes),
            IntervalSet.OfAscending(reader.Ranges()), IntervalSet.OfAscending(reader.Ranges()))
        {
            Wear = reader.Signed(),
        };
    }

    public bool MayHold(ObjectId id) => Ids.Overlaps(new Extent(id.Value, 1));

    /// <summary>A checksum cannot tell, since two copies of a store that were each written to give one name to different rosters.</summary>
    public bool Describes(RosterContent content) =>
        content.Packs.Length == PackCount &&
        content.Packs.Sum(pack => (long)pack.SizeBytes) == PackBytes &&
        content.Parity.Sum(parity => parity.StoredBytes) == ParityBytes &&
        content.Ids.All(MayHold) &&
        IntervalSet.Of(content.Packs.Select(pack => pack.Span)).Except(Addresses).IsEmpty;

    public void Encode(ByteWriter writer)
    {
        writer.Number(Id.Value);
        writer.Number(Listed.SizeBytes);
        writer.Number(PackCount);
        writer.Number(PackBytes);
        writer.Number(StoredPackBytes);
        writer.Number(ParityBytes);
        writer.Ranges([.. Ids.Extents]);
        writer.Ranges([.. Addresses.Extents]);
        writer.Signed(Wear);
    }

    /// <summary>Closes all gaps but the few that are widest, and wider than all the parts together.</summary>
    private static IntervalSet Outline(IEnumerable<Extent> parts)
    {
        IntervalSet exact = IntervalSet.Of(parts);
        IntervalSet hull = IntervalSet.Of([Extent.Between(exact.Extents.First().Start, exact.Extents.Last().End)]);
        long total = exact.TotalBytes;
        IEnumerable<Extent> wideGaps = hull.Except(exact).Extents.Where(gap => gap.Length > total);
        return hull.Except(IntervalSet.Of(wideGaps.OrderByDescending(gap => gap.Length).Take(MaxRanges - 1)));
    }
}
