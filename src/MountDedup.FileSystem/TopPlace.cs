using System.Globalization;
using System.Text;
using MountDedup.Engine.Basics;
using MountDedup.Engine.Format.Heads;

namespace MountDedup.FileSystem;

/// <summary>The drive's own nodes: its root and what that holds. They are made up on demand, so none is counted.</summary>
internal sealed class TopPlace(HeadLog log, MadeUpNodes madeUp, Func<NodeId, Entry> getTop, bool hasStatusPage) : IPlace
{
    private static readonly byte[] StagingName = [.. "staging"u8], StatusPageName = [.. "status.html"u8];

    public static byte[] VersionsName { get; } = [.. "versions"u8];

    public static byte[] HistoryName { get; } = [.. "history"u8];

    public static byte[] LatestName { get; } = [.. "latest"u8];

    public Entry Get(NodeId id)
    {
        if (id.IsInTree || id.IsInHistory) { return getTop(id); }
        if (id == NodeId.KeepOutMarker) { return madeUp.KeepOutMarker(); }
        if (id == NodeId.StatusPage) { return madeUp.StatusPage(); }
        if (!id.IsLatestLink) { return id == NodeId.Root ? madeUp.Root() : madeUp.Versions(); }
        VersionInfo version = log.State.Versions.GetValueOrDefault(id.Version) ?? throw new FileOperationException(FileError.Stale);
        return madeUp.LatestLink(version, [.. VersionsName, (byte)'/', .. NameOf(version)]);
    }

    public NodeId ParentOf(NodeId folder) => NodeId.Root;

    public Entry? Lookup(NodeId folder, byte[] name)
    {
        NodeId id = folder == NodeId.Root
            ? RootEntries().FirstOrDefault(entry => entry.Name.AsSpan().SequenceEqual(name)).Id
            : FindInVersions(name);
        if (id != default) { return Get(id); }
        return folder == NodeId.Versions ? madeUp.KeepOutMarker(name) : null;
    }

    public List<NamedEntry> List(NodeId folder, byte[] after, Func<byte[], bool> fits)
    {
        int lastNumber = NumberIn(after);
        IEnumerable<(byte[] Name, NodeId Id)> entries = folder == NodeId.Root
            ? RootEntries().Where(entry => entry.Name.AsSpan().SequenceCompareTo(after) > 0)
            : log.State.Versions.Values.SkipWhile(version => version.Number <= lastNumber)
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
        yield return (HistoryName, NodeId.History);
        if (log.State.Newest is { } newest) { yield return (LatestName, NodeId.LatestLinkTo(newest.Number)); }
        yield return (StagingName, NodeId.Staging);
        if (hasStatusPage) { yield return (StatusPageName, NodeId.StatusPage); }
        yield return (VersionsName, NodeId.Versions);
    }

    private NodeId FindInVersions(ReadOnlySpan<byte> name)
    {
        if (!log.State.Versions.TryGetValue(NumberIn(name), out VersionInfo? version)) { return default; }
        bool isNumber = name[0] != '0' && !name.ContainsAnyExceptInRange((byte)'0', (byte)'9');
        return isNumber || name.SequenceEqual(NameOf(version)) ? NodeId.TopOf(version.Number, isAlias: isNumber) : default;
    }
}
