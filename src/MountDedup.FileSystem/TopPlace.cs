using System.Globalization;
using System.Text;
using MountDedup.Engine;
using MountDedup.Engine.Trees;
using MountDedup.Engine.Versions;

namespace MountDedup.FileSystem;

/// <summary>The drive's own nodes: its root, <c>versions/</c> and <c>latest</c>. They are made up on demand, so none is counted.</summary>
internal sealed class TopPlace(Store store, Caller owner, Func<NodeId, Entry> getTop) : IPlace
{
    // Writable by mode, so that a change meets "read-only file system" and not the kernel's "permission denied".
    private const ushort FolderMode = 0b111_101_101, LinkMode = 0b111_111_111, MarkerMode = 0b110_100_100;

    private static readonly byte[] StagingName = [.. "staging"u8], VersionsName = [.. "versions"u8];

    public static byte[] LatestName { get; } = [.. "latest"u8];

    public Entry Get(NodeId id)
    {
        if (id.IsInTree) { return getTop(id); }
        if (id == NodeId.KeepOutMarker) { return MadeUp(id, NodeType.File, MarkerMode, null); }
        if (!id.IsLatestLink) { return MadeUp(id, NodeType.Folder, FolderMode, store.State.Newest); }
        VersionInfo version = store.State.Versions.GetValueOrDefault(id.Version) ?? throw new FileOperationException(FileError.Stale);
        return MadeUp(id, NodeType.Symlink, LinkMode, version, default(NodeFields)
            .With(NodeField.LinkTarget, [.. VersionsName, (byte)'/', .. NameOf(version)]));
    }

    public NodeId ParentOf(NodeId folder) => NodeId.Root;

    public Entry? Lookup(NodeId folder, byte[] name)
    {
        NodeId id = folder == NodeId.Root
            ? RootEntries().FirstOrDefault(entry => entry.Name.AsSpan().SequenceEqual(name)).Id
            : FindInVersions(name);
        return id == default ? null : Get(id);
    }

    public List<NamedEntry> List(NodeId folder, byte[] after, Func<byte[], bool> fits)
    {
        int lastNumber = NumberIn(after);
        IEnumerable<(byte[] Name, NodeId Id)> entries = folder == NodeId.Root
            ? RootEntries().Where(entry => entry.Name.AsSpan().SequenceCompareTo(after) > 0)
            : store.State.Versions.Values.SkipWhile(version => version.Number <= lastNumber)
                .Select(version => (NameOf(version), NodeId.TopOf(version.Number, isAlias: false)));
        return [.. entries.TakeWhile(entry => fits(entry.Name)).Select(entry => new NamedEntry(entry.Name, Get(entry.Id)))];
    }

    public void Forget(NodeId id, long count)
    {
    }

    private static byte[] NameOf(VersionInfo version) => Encoding.ASCII.GetBytes(version.FolderName);

    /// <summary>The number that a version's name ends in. Zero if there is none.</summary>
    private static int NumberIn(ReadOnlySpan<byte> name) =>
        int.TryParse(name[(name.LastIndexOf((byte)'v') + 1)..], NumberStyles.None, CultureInfo.InvariantCulture, out int number)
            ? number
            : 0;

    private IEnumerable<(byte[] Name, NodeId Id)> RootEntries()
    {
        if (store.State.Newest is { } newest) { yield return (LatestName, NodeId.LatestLinkTo(newest.Number)); }
        yield return (StagingName, NodeId.Staging);
        yield return (VersionsName, NodeId.Versions);
    }

    private NodeId FindInVersions(ReadOnlySpan<byte> name)
    {
        // Desktop indexers look for these, and would otherwise read every version.
        if (name.SequenceEqual(".nomedia"u8) || name.SequenceEqual(".trackerignore"u8)) { return NodeId.KeepOutMarker; }
        if (!store.State.Versions.TryGetValue(NumberIn(name), out VersionInfo? version)) { return default; }
        bool isNumber = name[0] != '0' && !name.ContainsAnyExceptInRange((byte)'0', (byte)'9');
        return isNumber || name.SequenceEqual(NameOf(version)) ? NodeId.TopOf(version.Number, isAlias: isNumber) : default;
    }

    private Entry MadeUp(NodeId id, NodeType type, ushort mode, VersionInfo? asOf, NodeFields fields = default)
    {
        Timestamp time = asOf is null ? store.State.Draft.Root.Top.Created : new(asOf.Time.ToUnixTimeSeconds(), 0);
        return new Entry(id, new Node
        {
            Name = [],
            Id = id.FileId,
            Type = type,
            Mode = mode,
            Owner = owner.User,
            Group = owner.Group,
            LinkCount = type != NodeType.Folder ? 1 : id == NodeId.Root ? 4 : 2 + (uint)store.State.Versions.Count,
            Modified = time,
            Accessed = time,
            Changed = time,
            Created = time,
            Fields = fields,
        });
    }
}
