using MountDedup.Engine.Trees;

namespace MountDedup.Engine.Backups;

/// <summary>What the system says of a file. <paramref name="Node"/> has no id or content yet.</summary>
internal readonly record struct SourceStatus(Node Node, long Size, long AllocatedBytes, ulong Device, ulong InodeNumber,
    ulong SpecialDevice)
{
    public (ulong, ulong) Identity => (Device, InodeNumber);

    public bool HasContentOf(SourceStatus earlier) =>
        (Size, Node.Modified, Identity) == (earlier.Size, earlier.Node.Modified, earlier.Identity);
}
