using MountDedup.Engine.Format.Trees;
using MountDedup.Engine.Operations.Host;
using MountDedup.Engine.Operations.Host.Patterns;

namespace MountDedup.Engine.Operations.Backup;

internal enum Finding
{
    NotExamined,

    /// <summary>Only staging has it, or only the bare mount point of its disk is there.</summary>
    Gone,
    Excluded,

    /// <summary>It lies outside the part that is backed up.</summary>
    PassedOver,

    /// <summary>It is one of this program's own folders.</summary>
    Skipped,
    Failed,
    Folder,

    /// <summary>A folder that was listed as something else, and so has not been entered.</summary>
    UnexpectedFolder,
    Unchanged,
    Changed,

    /// <summary>Changed, and its content is stored already.</summary>
    Stored,
}

/// <summary>One name of a source, what staging has under it, and what has been found out so far.</summary>
internal sealed class SourceEntry(SourceEntry? parent, byte[] nameInFolder, byte[] name, Node? old)
{
    public SourceEntry? Parent => parent;

    public SourceFolder Folder => parent?.Opened ?? SourceFolder.Anywhere;

    /// <summary>For the top, its path.</summary>
    public byte[] NameInFolder => nameInFolder;

    public byte[] Name => name;

    public Node? Old => old;

    public byte[] Path => field ??= parent is null ? nameInFolder : [.. parent.Path.AsSpan().TrimEnd((byte)'/'), (byte)'/', .. name];

    /// <summary>Empty for the top.</summary>
    public byte[] PathBelowSource => field ??= parent switch
    {
        null => [],
        { Parent: null } => name,
        _ => [.. parent.PathBelowSource, (byte)'/', .. name],
    };

    public int Depth { get; } = parent is null ? 0 : parent.Depth + 1;

    public bool MayBeFolder { get; init; }

    /// <summary>When a folder was listed, by a steady clock.</summary>
    public long ListedAt { get; set; }

    /// <summary>It, or a folder above it, is being walked again as another entry.</summary>
    public bool IsSuperseded { get => field || parent?.IsSuperseded == true; set; }

    public Finding Finding { get; set; }

    public Exception? Fault { get; set; }

    /// <summary>The line or the option that excludes it.</summary>
    public PatternLine? Exclusion { get; set; }

    /// <summary>A folder's own, once it has been entered.</summary>
    public FolderRules Rules { get; set; } = FolderRules.None;

    /// <summary>Those for a folder's entries, once it has been entered.</summary>
    public IgnoreRules Ignores { get; set; } = IgnoreRules.None;

    /// <summary>The only entries of a folder to look at, or null for all.</summary>
    public PathTree? Only { get; init; }

    public SourceStatus Status { get; set; }

    /// <summary>Whether any change after <see cref="Status"/> was taken would alter the change time.</summary>
    public bool IsSettled { get; set; }

    public SourceFolder? Opened { get; set; }

    public SourceFields Fields { get; set; }

    public FileContent Content { get; set; } = FileContent.Empty;

    public bool IsLinked => Status.Node.LinkCount > 1;

    public bool IsMountPoint => Status.IsMountPoint ?? (parent is not null && parent.Status.Device != Status.Device);
}
