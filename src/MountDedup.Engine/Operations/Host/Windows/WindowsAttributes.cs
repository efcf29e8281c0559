using MountDedup.Engine.Format.Records;
using MountDedup.Engine.Format.Trees;

namespace MountDedup.Engine.Operations.Host.Windows;

/// <summary>
/// How Windows' attributes live in a node: a file's "read-only" in its mode, and the rest in a field unless they are the usual.
/// </summary>
internal static class WindowsAttributes
{
    public const ushort FileMode = 0b110_100_100, FolderMode = 0b111_101_101, LinkMode = 0b111_111_111;

    /// <summary>Those that programs set. The others describe how a disk holds the file.</summary>
    public const FileAttributes Settable =
        FileAttributes.ReadOnly | FileAttributes.Hidden | FileAttributes.System | FileAttributes.Archive | FileAttributes.NotContentIndexed;

    private const ushort OwnerWrite = 0b010_000_000, AnyWrite = 0b010_010_010;

    public static FileAttributes Of(Node node)
    {
        FileAttributes kept = node.Fields[NodeField.WindowsAttributes] is { IsEmpty: false } field
            ? (FileAttributes)new ByteReader(field).Number() & KeptInField(node)
            : Usual(node);
        return kept | (node.IsFolder ? FileAttributes.Directory : (node.Mode & OwnerWrite) == 0 ? FileAttributes.ReadOnly : 0);
    }

    /// <summary>The rest of the mode stays as it is.</summary>
    public static Node Apply(Node node, FileAttributes attributes)
    {
        var field = new ByteWriter(8);
        if ((attributes & KeptInField(node)) != Usual(node)) { field.Number((int)(attributes & KeptInField(node))); }
        bool isReadOnly = attributes.HasFlag(FileAttributes.ReadOnly), wasReadOnly = (node.Mode & OwnerWrite) == 0;
        return node with
        {
            Mode = node.IsFolder || isReadOnly == wasReadOnly
                ? node.Mode
                : (ushort)(isReadOnly ? node.Mode & ~AnyWrite : node.Mode | OwnerWrite),
            Fields = node.Fields.With(NodeField.WindowsAttributes, field.Written),
        };
    }

    private static FileAttributes Usual(Node node) => node.IsFolder ? 0 : FileAttributes.Archive;

    // On a folder "read-only" forbids nothing, and marks one with an icon of its own. A link says whether it is to a folder.
    private static FileAttributes KeptInField(Node node) => node.Type switch
    {
        NodeType.Folder => Settable,
        NodeType.Symlink => (Settable & ~FileAttributes.ReadOnly) | FileAttributes.Directory,
        _ => Settable & ~FileAttributes.ReadOnly,
    };
}
