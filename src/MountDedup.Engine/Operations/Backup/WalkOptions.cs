using MountDedup.Engine.Format.Trees;
using MountDedup.Engine.Operations.Host.Patterns;

namespace MountDedup.Engine.Operations.Backup;

/// <summary>A folder that is never backed up. It has no <paramref name="Path"/> if its identity is proof enough.</summary>
internal sealed record SkippedFolder(byte[]? Path, string Reason);

/// <summary>A file or folder to back up, and the name that it has in staging.</summary>
internal sealed record WalkSource(byte[] Path, byte[] Name, SourceExcludes Excludes);

/// <summary><paramref name="Skipped"/> goes by device and inode number.</summary>
internal sealed record WalkOptions(IReadOnlyDictionary<(ulong, ulong), SkippedFolder> Skipped)
{
    public bool ExcludeCaches { get; init; }

    public bool OneFileSystem { get; init; }

    public bool ReadSpecial { get; init; }

    public bool Reread { get; init; }

    /// <summary>What has become empty really is, and is no disk that is away.</summary>
    public bool AllowEmpty { get; init; }

    public bool DryRun { get; init; }

    public bool ReadsAsFile(NodeType type) => ReadSpecial && type is NodeType.BlockDevice or NodeType.CharacterDevice or NodeType.Fifo;
}
