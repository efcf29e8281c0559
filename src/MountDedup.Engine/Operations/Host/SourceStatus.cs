using MountDedup.Engine.Format.Trees;

namespace MountDedup.Engine.Operations.Host;

/// <summary>What the system says of a file. <paramref name="Node"/> has no id or content yet.</summary>
internal readonly record struct SourceStatus(Node Node, long Size, long AllocatedBytes, ulong Device, ulong InodeNumber,
    ulong SpecialDevice)
{
    /// <summary>Two files can have the same, where a filesystem joins several disks.</summary>
    public (ulong, ulong) Identity => (Device, InodeNumber);

    /// <summary>Null if the system cannot tell.</summary>
    public bool? IsMountPoint { get; init; }

    /// <summary>It is immutable, append-only or not to be dumped, as <c>chattr</c> sets them.</summary>
    public bool HasFlags { get; init; }

    public bool HasContentOf(SourceStatus earlier) =>
        (Size, Node.Modified, Identity) == (earlier.Size, earlier.Node.Modified, earlier.Identity);
}

internal static class SourceLimits
{
    /// <summary>Each level of a walk holds a folder open.</summary>
    public const int MaxDepth = 2048;
}

/// <summary>A file's optional fields. With a <paramref name="Fault"/>, some extended attributes are missing from them.</summary>
internal readonly record struct SourceFields(NodeFields Found, string? Fault = null);
