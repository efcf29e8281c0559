using MountDedup.Engine.Format.Trees;

namespace MountDedup.FileSystem;

/// <summary>
/// Names a node of the drive: its place (a version's number, or zero for staging and the drive's own folders) and its file
/// id. So two versions of a file never look like one file, and the numbers are the same at every mount.
/// </summary>
internal readonly record struct NodeId(ulong Value)
{
    private const int PlaceShift = 40;
    private const long LatestFileId = 3;

    // A kernel lets a folder have only one path. So all that is reached through `versions/12` has ids of its own.
    private const ulong AliasBit = 1UL << 62;

    // The ids of `history/` are hashes. Their inode numbers have the alias bit, which no other inode number does.
    private const ulong HistoryBit = 1UL << 63;

    public static NodeId Root => new(1);

    public static NodeId Versions => new(2);

    public static NodeId KeepOutMarker => new(4);

    public static NodeId StatusPage => new(5);

    public static NodeId History => new(HistoryBit);

    public static NodeId Staging => new(Node.RootId);

    public long FileId => (long)(Value & Node.MaxId);

    public int Version => (int)(InodeNumber >> PlaceShift);

    public ulong InodeNumber => IsInHistory ? (Value & ~HistoryBit) | AliasBit : Value & ~AliasBit;

    public bool IsInHistory => (Value & HistoryBit) != 0;

    public bool IsInTree => FileId >= Node.RootId && !IsInHistory;

    public bool IsInStaging => IsInTree && Version == 0;

    /// <summary>Whether what was read of it at one open still holds at the next.</summary>
    public bool HasFixedContent => !IsInStaging && this != StatusPage;

    public bool IsLatestLink => FileId == LatestFileId;

    public static NodeId TopOf(int version, bool isAlias) => new(((ulong)version << PlaceShift) | Node.RootId | (isAlias ? AliasBit : 0));

    public static NodeId InHistory(ulong hash) => new(HistoryBit | (hash & ~AliasBit));

    /// <summary>The link has a new id for each version, since a link's target must not change.</summary>
    public static NodeId LatestLinkTo(int version) => new(((ulong)version << PlaceShift) | LatestFileId);

    /// <summary>Another node of the same place.</summary>
    public NodeId WithFile(long fileId) => new((Value & ~(ulong)Node.MaxId) | (ulong)fileId);
}
