using MountDedup.Engine.Format.Records;
using MountDedup.Engine.Format.Trees;

namespace MountDedup.Engine.Operations.Host;

/// <summary>What <see cref="NodeField.SourceInode"/> holds.</summary>
internal static class SourceInode
{
    private const byte ReadAgainMark = 1;

    /// <summary>Unless the node <paramref name="isFinal"/>, the next backup reads its file again.</summary>
    public static NodeFields Note(NodeFields fields, ulong number, bool isFinal)
    {
        var writer = new ByteWriter(16);
        writer.Signed((long)number);
        if (!isFinal) { writer.Byte(ReadAgainMark); }
        return fields.With(NodeField.SourceInode, writer.Written);
    }

    /// <summary>Null if no backup made the node, or its file is to be read again.</summary>
    public static ulong? NumberOf(Node node)
    {
        var reader = new ByteReader(node.Fields[NodeField.SourceInode]);
        if (reader.AtEnd) { return null; }
        ulong number = (ulong)reader.Signed();
        return reader.AtEnd ? number : null;
    }
}
