using MountDedup.Engine.Basics;
using MountDedup.Engine.Format.Trees;
using MountDedup.Engine.Operations.Host;

namespace MountDedup.Engine.Operations.Import;

/// <summary>A tar file or a folder, whose time of modification is that of its snapshot.</summary>
internal static class DatedPath
{
    // The years 1000 and 9000.
    private const long MinSeconds = -30_610_224_000, MaxSeconds = 221_845_392_000;

    /// <summary>Throws unless the path leads to that type, so that a slip is found before anything has changed.</summary>
    public static DateTimeOffset TimeOf(string path, NodeType type)
    {
        Node node;
        try { node = SourceFolder.Anywhere.StatusOf(SourceFolder.PathOf(path), []).Node; }
        catch (IOException error) { throw Refusal(path, error.Message); }

        if (node.Type != type) { throw Refusal(path, type == NodeType.Folder ? "it is no folder" : "it is no regular file"); }
        if (node.Modified.Seconds is < MinSeconds or > MaxSeconds) { throw Refusal(path, "no version can have its time"); }

        long ticks = node.Modified.Nanoseconds / TimeSpan.NanosecondsPerTick;
        return DateTimeOffset.FromUnixTimeSeconds(node.Modified.Seconds).AddTicks(ticks).ToLocalTime();
    }

    private static StoreException Refusal(string path, string cause) => new($"Cannot import '{path}': {cause}. Nothing has changed.");
}
