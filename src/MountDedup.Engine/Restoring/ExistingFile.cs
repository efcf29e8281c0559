using MountDedup.Engine.Trees;

namespace MountDedup.Engine.Restoring;

/// <summary>What is already under a name in the target.</summary>
internal readonly record struct ExistingFile(NodeType Type, ulong InodeNumber, long Size, Timestamp Modified)
{
    public bool HasTimeOf(Node node) => Modified == TargetFolder.AsKept(node.Modified);
}
