using MountDedup.Engine.Support;
using MountDedup.Engine.Trees;

namespace MountDedup.Engine.Backups;

/// <summary><paramref name="Skipped"/> are folders that are never backed up, by device and inode number, each with the reason.</summary>
internal sealed record WalkOptions(
    PathPatterns Excludes,
    IReadOnlyDictionary<(ulong, ulong), string> Skipped,
    bool ExcludeCaches = false,
    bool OneFileSystem = false,
    bool ReadSpecial = false,
    bool Reread = false,
    bool DryRun = false)
{
    public bool ReadsAsFile(NodeType type) => ReadSpecial && type is NodeType.BlockDevice or NodeType.CharacterDevice or NodeType.Fifo;
}
