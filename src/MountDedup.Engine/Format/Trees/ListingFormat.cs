using MountDedup.Engine.Basics;
using MountDedup.Engine.Format.Records;

namespace MountDedup.Engine.Format.Trees;

/// <summary>A folder's entries, in the byte order of their names.</summary>
internal sealed class ListingFormat() : PageFormat<byte[], Node>(PageKind.Listing)
{
    public static ListingFormat Instance { get; } = new();

    public override byte[] KeyOf(Node entry) => entry.Name;

    public override int Compare(byte[] a, byte[] b) => a.AsSpan().SequenceCompareTo(b);

    public override int MaxBytes(Node entry) => NodeColumns.MaxBytes(entry);

    public override IEnumerable<Extent> References(Node entry) => entry.Listing.IsEmpty ? entry.Content.References() : [entry.Listing];

    protected override int MaxKeyBytes(byte[] key) => key.Length + 2;

    protected override void WriteKey(ByteWriter writer, byte[] key) => writer.Bytes(key);

    protected override byte[] ReadKey(ref ByteReader reader) => reader.Bytes().ToArray();

    protected override void WriteEntries(ByteWriter writer, ReadOnlySpan<Node> entries) => NodeColumns.Write(writer, entries);

    protected override Node[] ReadEntries(ref ByteReader reader)
    {
        Node[] nodes = NodeColumns.Read(ref reader);
        // A name such as ".." would lead a restore out of its target.
        ByteReader.Require(nodes.All(static node => Names.IsValid(node.Name)), "a folder holds an impossible name");
        return nodes;
    }
}

/// <summary>A tree's hard-linked nodes, by file id.</summary>
internal sealed class LinksFormat() : NumberedPageFormat<Node>(PageKind.Links)
{
    public static LinksFormat Instance { get; } = new();

    public override long KeyOf(Node entry) => entry.Id;

    public override int MaxBytes(Node entry) => NodeColumns.MaxBytes(entry);

    public override IEnumerable<Extent> References(Node entry) => entry.Content.References();

    protected override void WriteEntries(ByteWriter writer, ReadOnlySpan<Node> entries) => NodeColumns.Write(writer, entries);

    protected override Node[] ReadEntries(ref ByteReader reader)
    {
        Node[] nodes = NodeColumns.Read(ref reader);
        ByteReader.Require(nodes.All(static node => node.IsLinked), "the table of hard links holds a node that is not linked");
        return nodes;
    }
}
