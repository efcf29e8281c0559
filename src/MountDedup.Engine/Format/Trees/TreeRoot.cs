using MountDedup.Engine.Basics;
using MountDedup.Engine.Format.Records;

namespace MountDedup.Engine.Format.Trees;

/// <summary>A whole stored tree: its top folder, its table of hard-linked nodes, and the count and size of its regular files.</summary>
internal sealed record TreeRoot(Node Top, Extent Links, long Files, Int128 Bytes)
{
    public IEnumerable<Extent> References() => new[] { Top.Listing, Links }.Where(page => !page.IsEmpty);

    public bool HasSamePages(TreeRoot? other) => (Top.Listing, Links) == (other?.Top.Listing, other?.Links);

    public TreeRoot Emptied() => new(Top with { Listing = default, LinkCount = 2 }, default, 0, 0);

    public void Encode(ByteWriter writer)
    {
        // A few huge sparse files outgrow 64 bits.
        var carry = new ByteWriter(16);
        if (Bytes > ulong.MaxValue) { carry.Number((long)(Bytes >> 64)); }
        NodeColumns.Write(writer, [carry.Length == 0 ? Top : Top with { Fields = Top.Fields.With(NodeField.SizeCarry, carry.Written) }]);
        writer.Extent(Links);
        writer.Number(Files);
        writer.Signed((long)Bytes);
    }

    public static TreeRoot Decode(ref ByteReader reader)
    {
        Node[] nodes = NodeColumns.Read(ref reader);
        ByteReader.Require(nodes is [{ IsFolder: true, Id: Node.RootId }], "a tree's top is not a folder");
        var root = new TreeRoot(nodes[0], PageStore.ReadReference(ref reader), reader.Number(), (ulong)reader.Signed());
        ReadOnlySpan<byte> carry = root.Top.Fields[NodeField.SizeCarry];
        return carry.IsEmpty ? root : root with
        {
            Top = root.Top with { Fields = root.Top.Fields.With(NodeField.SizeCarry, []) },
            Bytes = root.Bytes + ((Int128)new ByteReader(carry).Number() << 64),
        };
    }
}
