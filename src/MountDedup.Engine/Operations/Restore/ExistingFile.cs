using MountDedup.Engine.Format.Trees;

namespace MountDedup.Engine.Operations.Restore;

/// <summary>What is already under a name in the target.</summary>
internal readonly record struct ExistingFile(NodeType Type, ulong Volume, ulong InodeNumber, long Size, Timestamp Modified)
{
    // FAT's, the coarsest in use.
    private const int TimeStepSeconds = 2;

    public uint LinkCount { get; init; }

    /// <summary>The permission bits on Linux, and the attributes on Windows.</summary>
    public int Mode { get; init; }

    public uint Owner { get; init; }

    public uint Group { get; init; }

    /// <summary>The device that a device node stands for.</summary>
    public ulong Device { get; init; }

    /// <summary>A folder has the mark that a restore gives it until it gets its stored attributes.</summary>
    public bool IsMarkedUnfinished { get; init; }

    public bool HasTimeOf(Node node) => Modified == TargetFolder.AsKept(node.Modified);

    public bool HasRoundedTimeOf(Node node) => Int128.Abs((Int128)Modified.Seconds - node.Modified.Seconds) <= TimeStepSeconds;
}
