using MountDedup.Engine.Format.Heads;
using MountDedup.Engine.Format.Trees;

namespace MountDedup.FileSystem;

/// <summary>The nodes that no tree holds. Their times are those of versions, so they stand still while the store does.</summary>
internal sealed class MadeUpNodes(HeadLog log, Caller owner)
{
    // Writable by mode, so that a change meets "read-only file system" and not the kernel's "permission denied".
    private const ushort FolderMode = 0b111_101_101, LinkMode = 0b111_111_111, MarkerMode = 0b110_100_100;

    // It names files and machines.
    private const ushort StatusPageMode = 0b110_000_000;

    // A folder's permissions differ from version to version, so no one set could say who else may see its history.
    private const ushort OwnerOnlyMode = 0b111_000_000;

    public Entry Root() => new(NodeId.Root, Make(NodeType.Folder, FolderMode, log.State.Newest, links: 5));

    public Entry Versions() =>
        new(NodeId.Versions, Make(NodeType.Folder, FolderMode, log.State.Newest, 2 + (uint)log.State.Versions.Count));

    public Entry HistoryTop() => new(NodeId.History, Make(NodeType.Folder, OwnerOnlyMode, log.State.Newest));

    public Node HistoryFolder(VersionInfo lastChange) => Make(NodeType.Folder, FolderMode, lastChange);

    public Entry LatestLink(VersionInfo version, byte[] target) => new(
        NodeId.LatestLinkTo(version.Number),
        Make(NodeType.Symlink, LinkMode, version) with { Fields = default(NodeFields).With(NodeField.LinkTarget, target) });

    public Entry StatusPage() => new(
        NodeId.StatusPage,
        Make(NodeType.File, StatusPageMode, log.State.Newest) with { Content = OpenStatusPage.Content });

    public Entry KeepOutMarker() => new(NodeId.KeepOutMarker, Make(NodeType.File, MarkerMode, null));

    /// <summary>Desktop indexers look for these names, and would otherwise read every version. Null for any other.</summary>
    public Entry? KeepOutMarker(ReadOnlySpan<byte> name) =>
        name.SequenceEqual(".nomedia"u8) || name.SequenceEqual(".trackerignore"u8) ? KeepOutMarker() : null;

    // For a folder, one link says that its subfolders are not counted.
    private Node Make(NodeType type, ushort mode, VersionInfo? asOf, uint links = 1)
    {
        Timestamp time = asOf is null ? log.State.Draft.Root.Top.Created : new(asOf.Time.ToUnixTimeSeconds(), 0);
        return new Node
        {
            Name = [],
            Id = 0,
            Type = type,
            Mode = mode,
            Owner = owner.User,
            Group = owner.Group,
            LinkCount = links,
            Modified = time,
            Accessed = time,
            Changed = time,
            Created = time,
        };
    }
}
