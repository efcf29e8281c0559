using MountDedup.Engine.Format.Trees;
using MountDedup.Engine.Operations.Host;
using MountDedup.Engine.Operations.Host.Patterns;

namespace MountDedup.Engine.Operations.Backup;

/// <summary>
/// A folder that is never backed up. It has no <paramref name="Path"/> if its identity is proof enough. <paramref name="IsRoutine"/>
/// says that nobody would miss it.
/// </summary>
internal sealed record SkippedFolder(byte[]? Path, string Reason, bool IsRoutine = false);

internal sealed record WalkOptions
{
    /// <summary>By device and inode number.</summary>
    public IReadOnlyDictionary<(ulong, ulong), SkippedFolder> Skipped { get; init; } = new Dictionary<(ulong, ulong), SkippedFolder>();

    public Filters Filters { get; init; } = new();

    /// <summary>The only paths to take of a single source, or null for all.</summary>
    public PathTree? Listed { get; init; }

    public bool ReadSpecial { get; init; }

    public bool Reread { get; init; }

    /// <summary>What has become empty really is, and is no disk that is away.</summary>
    public bool AllowEmpty { get; init; }

    public bool DryRun { get; init; }

    public bool ReadsAsFile(NodeType type) => ReadSpecial && type is NodeType.BlockDevice or NodeType.CharacterDevice or NodeType.Fifo;
}
