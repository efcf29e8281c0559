using MountDedup.Engine.Basics;

namespace MountDedup.Engine.Format.Trees;

/// <summary>The values are those of the type bits of a Linux mode.</summary>
internal enum NodeType : byte
{
    Fifo = 1,
    CharacterDevice = 2,
    Folder = 4,
    BlockDevice = 6,
    File = 8,
    Symlink = 10,
    Socket = 12,
}

/// <summary>Everything that is known of a file, folder or link.</summary>
internal sealed record Node
{
    /// <summary>Lower ids are left to the drive's own folders. An inode number has room for 40 bits of id.</summary>
    public const long RootId = 16, MaxId = (1L << 40) - 1;
    public const int PermissionBits = 0b111_111_111_111;

    /// <summary>The owner and group of what Windows stored. No Linux user can have this number.</summary>
    public const uint NoOwner = uint.MaxValue;

    public required byte[] Name { get; init; }

    /// <summary>Stays the same through renames, edits and versions.</summary>
    public required long Id { get; init; }

    public required NodeType Type { get; init; }

    /// <summary>The node is in its tree's table of hard-linked nodes. Folders hold only its name, id and type.</summary>
    public bool IsLinked { get; init; }

    public ushort Mode { get; init; }

    public uint Owner { get; init; }

    public uint Group { get; init; }

    /// <summary>As <c>st_nlink</c>: a file's names, or two more than a folder's subfolders.</summary>
    public uint LinkCount { get; init; }

    public Timestamp Modified { get; init; }

    public Timestamp Accessed { get; init; }

    public Timestamp Changed { get; init; }

    public Timestamp Created { get; init; }

    public FileContent Content { get; init; } = FileContent.Empty;

    /// <summary>The root page of a folder's entries. Empty if it has none.</summary>
    public Extent Listing { get; init; }

    public NodeFields Fields { get; init; }

    public bool IsFolder => Type == NodeType.Folder;

    /// <summary>What a folder holds for this node under a given name.</summary>
    public Node AsEntry(byte[] name) => IsLinked
        ? new Node { Name = name, Id = Id, Type = Type, IsLinked = true }
        : ReferenceEquals(name, Name) ? this : this with { Name = name };
}
