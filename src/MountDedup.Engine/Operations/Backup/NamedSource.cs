using Microsoft.Win32.SafeHandles;
using MountDedup.Engine.Format.Heads;
using MountDedup.Engine.Operations.Host;
using MountDedup.Engine.Operations.Host.Patterns;

namespace MountDedup.Engine.Operations.Backup;

/// <summary>A source of a backup, and its name in staging.</summary>
internal abstract record NamedSource(byte[] Name)
{
    /// <summary>As <see cref="BackupSource.Origin"/> has it.</summary>
    public abstract string Origin { get; }
}

/// <summary>A file or folder. If its <paramref name="NameWasGiven"/> by the user, it may replace whatever has that name.</summary>
internal sealed record PathSource(byte[] Name, string Path, SourceExcludes Excludes, bool NameWasGiven) : NamedSource(Name)
{
    public override string Origin => $"{Environment.MachineName}:{Path}";

    /// <summary>The path is where its files belong, so the tree is to record it for a restore in place.</summary>
    public bool IsInUse { get; init; }

    /// <summary>If it is set, the backup looks only at these entries, and all else stays as staging has it.</summary>
    public PathTree? Part { get; init; }
}

/// <summary>Opens a pipe and has it read. It throws if what came through may be only a part.</summary>
internal delegate WalkedSource PipeReader(Func<SafeFileHandle, WalkedSource> readToEnd);

internal sealed record PipeSource(byte[] Name, PipeReader Read) : NamedSource(Name)
{
    public const string InPlaceOfPath = "(a pipe)";

    public override string Origin => $"{Environment.MachineName}:{InPlaceOfPath}";
}
