using MountDedup.Engine.Format.Records;
using MountDedup.Engine.Format.Trees;

namespace MountDedup.Engine.Operations.Host.Patterns;

/// <summary>A file that starts with <paramref name="Header"/>, and so leaves out all else in its folder.</summary>
internal sealed record FolderMarker(byte[] Name, byte[] Header, PatternLine Line)
{
    public static FolderMarker Cache { get; } =
        new([.. "CACHEDIR.TAG"u8], [.. "Signature: 8a477f597d28d172789f06886806bc55"u8], new([], "a cache's tag"));
}

/// <summary>A backup's ways of leaving things out, other than its patterns.</summary>
internal sealed record Filters
{
    /// <summary>Stands for <see cref="OneFileSystem"/> where a pattern would be named.</summary>
    public static PatternLine OtherFilesystems { get; } = new([], "a mount point");

    /// <summary>Stands for <see cref="MaxFileBytes"/>.</summary>
    public static PatternLine LargeFiles { get; } = new([], "its size");

    /// <summary>Stands for a list of the only paths to take.</summary>
    public static PatternLine Unlisted { get; } = new([], "a list");

    /// <summary>The names of the files that are obeyed as git obeys <c>.gitignore</c>.</summary>
    public IReadOnlyList<byte[]> IgnoreFiles { get; init; } = [];

    public IReadOnlyList<FolderMarker> Markers { get; init; } = [];

    public long MaxFileBytes { get; init; } = long.MaxValue;

    public bool OneFileSystem { get; init; }

    /// <summary>Null if only a later release knows its flags.</summary>
    public static Filters? Decode(ref ByteReader reader)
    {
        byte[][] ignoreFiles = new byte[reader.Count()][];
        foreach (ref byte[] name in ignoreFiles.AsSpan()) { name = reader.Bytes().ToArray(); }
        var markers = new FolderMarker[reader.Count()];
        foreach (ref FolderMarker marker in markers.AsSpan())
        {
            marker = new(reader.Bytes().ToArray(), reader.Bytes().ToArray(), FolderRules.Recorded);
        }
        long maxFileBytes = reader.Number();
        byte flags = reader.Byte();
        if (flags > 1) { return null; }
        return new() { IgnoreFiles = ignoreFiles, Markers = markers, MaxFileBytes = maxFileBytes, OneFileSystem = flags == 1 };
    }

    public void Encode(ByteWriter writer)
    {
        writer.Number(IgnoreFiles.Count);
        foreach (byte[] name in IgnoreFiles) { writer.Bytes(name); }
        writer.Number(Markers.Count);
        foreach (FolderMarker marker in Markers)
        {
            writer.Bytes(marker.Name);
            writer.Bytes(marker.Header);
        }
        writer.Number(MaxFileBytes);
        writer.Byte(OneFileSystem ? (byte)1 : (byte)0);
    }

    public bool IsTooLarge(SourceStatus status) => status.Size > MaxFileBytes && status.Node.Type == NodeType.File;
}
