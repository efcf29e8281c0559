using MountDedup.Engine.Basics;
using MountDedup.Engine.Format.Records;

namespace MountDedup.Engine.Format.Trees;

/// <summary>Encodes nodes column by column, mostly as differences from the node before, which is what lets zstd shrink them.</summary>
internal static class NodeColumns
{
    private const byte LinkedFlag = 0x10;

    /// <summary>No node's encoding is longer.</summary>
    public static int MaxBytes(Node node) => 160 + node.Name.Length + (30 * node.Content.Inline.Length) + node.Fields.Encoded.Length;

    public static void Write(ByteWriter writer, ReadOnlySpan<Node> nodes)
    {
        writer.Number(nodes.Length);
        ReadOnlySpan<byte> previousName = default;
        foreach (Node node in nodes)
        {
            int shared = previousName.CommonPrefixLength(node.Name);
            writer.Number(shared);
            writer.Bytes(node.Name.AsSpan(shared));
            previousName = node.Name;
        }
        for (int i = 0; i < nodes.Length; i++) { writer.Signed(nodes[i].Id - (i > 0 ? nodes[i - 1].Id : 0)); }
        foreach (Node node in nodes)
        {
            writer.Byte((byte)((byte)node.Type | (node.IsLinked ? LinkedFlag : 0)));
            writer.Number(node.Mode);
            writer.Number(node.Owner);
            writer.Number(node.Group);
            writer.Number(node.LinkCount);
        }
        for (int i = 0; i < nodes.Length; i++) { WriteTime(writer, nodes[i].Modified, i > 0 ? nodes[i - 1].Modified : default); }
        for (int i = 0; i < nodes.Length; i++) { WriteTime(writer, nodes[i].Accessed, i > 0 ? nodes[i - 1].Accessed : default); }
        for (int i = 0; i < nodes.Length; i++) { WriteTime(writer, nodes[i].Changed, i > 0 ? nodes[i - 1].Changed : default); }
        foreach (Node node in nodes) { WriteTime(writer, node.Created, node.Changed); }
        foreach (Node node in nodes) { writer.Bytes(node.Fields.Encoded); }
        var cursors = default(AddressCursors);
        foreach (Node node in nodes)
        {
            if (node.IsFolder) { writer.Extent(node.Listing); }
            else if (node.Type == NodeType.File) { WriteContent(writer, node.Content, ref cursors); }
        }
    }

    public static Node[] Read(ref ByteReader reader)
    {
        // A node takes over 16 bytes, and over 100 in memory.
        var rows = new Row[reader.Int(reader.Rest.Length / 16)];
        ReadOnlySpan<byte> previousName = default;
        foreach (ref Row row in rows.AsSpan())
        {
            row.Name = [.. previousName[..reader.Int(previousName.Length)], .. reader.Bytes()];
            ByteReader.Require(row.Name.Length <= Names.MaxBytes, "a name is too long");
            previousName = row.Name;
        }
        for (int i = 0; i < rows.Length; i++) { rows[i].Id = reader.Signed() + (i > 0 ? rows[i - 1].Id : 0); }
        foreach (ref Row row in rows.AsSpan())
        {
            row.Flags = reader.Byte();
            row.Mode = (ushort)reader.Number(Node.PermissionBits);
            row.Owner = (uint)reader.Number(uint.MaxValue);
            row.Group = (uint)reader.Number(uint.MaxValue);
            row.LinkCount = (uint)reader.Number(uint.MaxValue);
        }
        for (int i = 0; i < rows.Length; i++) { rows[i].Modified = ReadTime(ref reader, i > 0 ? rows[i - 1].Modified : default); }
        for (int i = 0; i < rows.Length; i++) { rows[i].Accessed = ReadTime(ref reader, i > 0 ? rows[i - 1].Accessed : default); }
        for (int i = 0; i < rows.Length; i++) { rows[i].Changed = ReadTime(ref reader, i > 0 ? rows[i - 1].Changed : default); }
        foreach (ref Row row in rows.AsSpan()) { row.Created = ReadTime(ref reader, row.Changed); }
        foreach (ref Row row in rows.AsSpan()) { row.Fields = NodeFields.Decode(reader.Bytes()); }
        var nodes = new Node[rows.Length];
        var cursors = default(AddressCursors);
        for (int i = 0; i < rows.Length; i++) { nodes[i] = Finish(rows[i], ref reader, ref cursors); }
        return nodes;
    }

    private static Node Finish(in Row row, ref ByteReader reader, ref AddressCursors cursors)
    {
        var type = (NodeType)(row.Flags & ~LinkedFlag);
        bool linked = (row.Flags & LinkedFlag) != 0;
        ByteReader.Require(
            type is NodeType.File or NodeType.Symlink or NodeType.Fifo or NodeType.Socket or NodeType.BlockDevice or NodeType.CharacterDevice ||
            (type == NodeType.Folder && !linked),
            "a node is of no known type");
        ByteReader.Require(row.Id is >= Node.RootId and <= Node.MaxId, "a file id is out of range");
        return new Node
        {
            Name = row.Name,
            Id = row.Id,
            Type = type,
            IsLinked = linked,
            Mode = row.Mode,
            Owner = row.Owner,
            Group = row.Group,
            LinkCount = row.LinkCount,
            Modified = row.Modified,
            Accessed = row.Accessed,
            Changed = row.Changed,
            Created = row.Created,
            Fields = row.Fields,
            Listing = type == NodeType.Folder ? PageStore.ReadReference(ref reader) : default,
            Content = type == NodeType.File ? ReadContent(ref reader, ref cursors) : FileContent.Empty,
        };
    }

    private static void WriteTime(ByteWriter writer, Timestamp time, Timestamp reference)
    {
        writer.Signed(time.Seconds - reference.Seconds);
        (int milliseconds, int finer) = Math.DivRem(time.Nanoseconds, Timestamp.NanosecondsPerMillisecond);
        writer.Number(time.Nanoseconds == reference.Nanoseconds ? 0 : finer == 0 ? (2L * milliseconds) + 1 : 2L * time.Nanoseconds);
    }

    private static Timestamp ReadTime(ref ByteReader reader, Timestamp reference)
    {
        long seconds = reference.Seconds + reader.Signed(), code = reader.Int();
        long nanoseconds = code == 0 ? reference.Nanoseconds : code % 2 == 1 ? code / 2 * Timestamp.NanosecondsPerMillisecond : code / 2;
        ByteReader.Require(nanoseconds <= Timestamp.MaxNanoseconds, "a time is impossible");
        return new(seconds, (int)nanoseconds);
    }

    private static void WriteContent(ByteWriter writer, FileContent content, ref AddressCursors cursors)
    {
        writer.Number(content.Size);
        if (content.Size == 0) { return; }
        writer.Fixed64(content.Check);
        writer.Extent(content.Root);
        if (content.Root.IsEmpty) { RecipeFormat.WriteExtents(writer, content.Inline, content.Size, ref cursors); }
        else { writer.Number(content.DataBytes); }
    }

    private static FileContent ReadContent(ref ByteReader reader, ref AddressCursors cursors)
    {
        long size = reader.Number(FileContent.MaxSize);
        if (size == 0) { return FileContent.Empty; }
        ulong check = reader.Fixed64();
        Extent root = PageStore.ReadReference(ref reader);
        if (!root.IsEmpty) { return new(size, reader.Number(size), check, [], root); }
        FileExtent[] extents = RecipeFormat.ReadExtents(ref reader, size, ref cursors);
        return new(size, extents.Sum(static extent => extent.Length), check, extents, default);
    }

    private struct Row
    {
        public byte[] Name;
        public long Id;
        public byte Flags;
        public ushort Mode;
        public uint Owner, Group, LinkCount;
        public Timestamp Modified, Accessed, Changed, Created;
        public NodeFields Fields;
    }
}
