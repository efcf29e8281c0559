using MountDedup.Engine.Format.Trees;
using MountDedup.Engine.Operations.Host.Windows;

namespace MountDedup.FileSystem.Windows;

/// <summary>A node as Windows sees it. A link is a system file that holds its target, and a device, FIFO or socket an empty one.</summary>
internal readonly record struct WindowsStatus(Entry Entry)
{
    public FileAttributes Attributes => Entry.Node.Type is NodeType.File or NodeType.Folder
        ? WindowsAttributes.Of(Entry.Node)
        : (WindowsAttributes.Of(Entry.Node) & ~FileAttributes.Directory) | FileAttributes.System;

    public long Size => Entry.Size;

    public bool IsReadOnlyFile => !Entry.Node.IsFolder && Attributes.HasFlag(FileAttributes.ReadOnly);
}
