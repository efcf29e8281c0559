using MountDedup.Engine.Addresses;
using MountDedup.Engine.Format;

namespace MountDedup.Engine.Trees;

/// <summary>A whole stored tree: its top folder, its table of hard-linked nodes, and the count and size of its regular files.</summary>
internal sealed record TreeRoot(Node Top, Extent Links, long Files, long Bytes)
{
    public IEnumerable<Extent> References() => new[] { Top.Listing, Links }.Where(page => !page.IsEmpty);

    public bool HasSamePages(TreeRoot? other) => (Top.Listing, Links) == (other?.Top.Listing, other?.Links);

    public void Encode(ByteWriter writer)
    {
        NodeColumns.Write(writer, [Top]);
        writer.Extent(Links);
        writer.Number(Files);
        // A few huge sparse files can overflow the sum, which is only ever shown.
        writer.Signed(Bytes);
    }

    public static TreeRoot Decode(ref ByteReader reader)
    {
        Node[] nodes = NodeColumns.Read(ref reader);
        ByteReader.Require(nodes is [{ IsFolder: true, Id: Node.RootId }], "a tree's top is not a folder");
        return new(nodes[0], PageStore.ReadReference(ref reader), reader.Number(), reader.Signed());
    }
}
