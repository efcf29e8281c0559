using MountDedup.Engine.Format.Trees;
using MountDedup.Engine.Writing.Staging;

namespace MountDedup.FileSystem;

/// <summary>A node as the drive shows it.</summary>
internal readonly record struct Entry(NodeId Id, NodeStatus Status)
{
    public Entry(NodeId id, Node node)
        : this(id, new NodeStatus(node))
    {
    }

    public Node Node => Status.Node;

    /// <summary>A link is as long as its target.</summary>
    public long Size => Node.Type == NodeType.Symlink ? Node.Fields.LinkTarget.Length : Status.Size;
}

internal readonly record struct NamedEntry(byte[] Name, Entry Entry);

/// <summary>Who asks. The writes of one that <paramref name="SetsTimesItself"/> leave the time of modification alone.</summary>
internal readonly record struct Caller(uint User, uint Group, ushort Umask = 0, bool SetsTimesItself = false)
{
    public bool IsRoot => User == 0;
}

internal readonly record struct NewNode(NodeType Type, ushort Mode, byte[]? LinkTarget = null, ulong Device = 0);

/// <summary>A time to set: the given one, or else the present.</summary>
internal readonly record struct NewTime(Timestamp? Time);

/// <summary>A null member stays as it is.</summary>
internal readonly record struct AttributeChange(
    ushort? Mode = null, uint? Owner = null, uint? Group = null, long? Size = null, NewTime? Accessed = null, NewTime? Modified = null,
    Timestamp? Created = null, FileAttributes? Windows = null);

internal enum AttributeWrite
{
    CreateOrReplace,
    CreateOnly,
    ReplaceOnly,
}
