using System.Diagnostics.CodeAnalysis;
using Microsoft.Win32.SafeHandles;
using MountDedup.Engine.Format.Trees;
using MountDedup.Engine.Operations.Host.Interop;
using MountDedup.Engine.Operations.Host.Windows;
using static MountDedup.Engine.Operations.Host.Interop.Kernel32Files;
using static MountDedup.Storage.Interop.Kernel32;
using static MountDedup.Storage.Interop.Win32Error;

namespace MountDedup.Engine.Operations.Restore;

// The attributes of a folder and of its entries.
[SuppressMessage("Performance", "CA1822", Justification = "The twins for Linux need the folder.")]
internal sealed partial class TargetFolder
{
    // An arbitrary time in 1981, which FAT can hold too.
    private const long UnfinishedCreationTime = 120_000_001_240_000_000;

    /// <summary>Gives a file whose content is whole its attributes, and makes it survive a power cut.</summary>
    public static void Complete(SafeFileHandle file, TargetPath path, RestoreFindings findings)
    {
        SetAttributes(file, path, findings);
        Check(FlushFileBuffers(file));
    }

    public void SetOwnAttributes(TargetPath path, RestoreFindings findings)
    {
        using SafeFileHandle folder = OpenForAttributes(_path);
        SetAttributes(folder, path, findings);
    }

    public void SetAttributes(byte[] name, TargetPath path, RestoreFindings findings)
    {
        using SafeFileHandle link = OpenForAttributes(PathOf(name));
        SetAttributes(link, path, findings);
    }

    public void TrySetOwnTimes(Node node) =>
        TrySetOwn(new() { LastAccessTime = node.Accessed.ToFileTime(), LastWriteTime = node.Modified.ToFileTime() });

    public void MarkUnfinished() => TrySetOwn(new() { CreationTime = UnfinishedCreationTime });

    /// <summary>What an entry has otherwise than the version, apart from content, times and "archive".</summary>
    public List<string> Differences(byte[] name, ExistingFile found, Node node) =>
        (((FileAttributes)found.Mode ^ WindowsAttributes.Of(node)) & WindowsAttributes.Settable & ~FileAttributes.Archive) == 0
            ? []
            : ["attributes"];

    /// <summary>No attribute lets anyone into a folder here, or shuts anyone out.</summary>
    public void PrepareToOverwrite(byte[] name, ExistingFile found, Node node)
    {
    }

    /// <summary>A version has no permissions for Windows to compare with.</summary>
    public bool GivesMoreAccess(byte[] name, ExistingFile found, Node node) => false;

    /// <inheritdoc cref="PrepareToOverwrite"/>
    public bool Unlock(byte[] name, ExistingFile found, Node node) => false;

    /// <inheritdoc cref="PrepareToOverwrite"/>
    public void Relock(byte[] name, int mode)
    {
    }

    private static SafeFileHandle OpenForAttributes(string path) =>
        Open(path, FILE_READ_ATTRIBUTES | FILE_WRITE_ATTRIBUTES, flags: OpenAnything);

    private static void SetAttributes(SafeFileHandle file, TargetPath path, RestoreFindings findings)
    {
        Node node = path.Node;
        FileAttributes attributes = WindowsAttributes.Of(node) & WindowsAttributes.Settable;
        bool isSet = TrySet(file, new()
        {
            CreationTime = node.Created.ToFileTime(),
            LastAccessTime = node.Accessed.ToFileTime(),
            LastWriteTime = node.Modified.ToFileTime(),
            FileAttributes = attributes == 0 ? FileAttributes.Normal : attributes,
        });
        if (!isSet) { findings.Refused(path, $"Restored without its times and attributes: {LastFailure().Message}."); }
        else if (!path.Traits.IsExact) { findings.NoticeTime(path, Describe(file)); }
        if (node.Owner != Node.NoOwner && path.Parent is not null)
        {
            findings.Notice(path, "Windows takes no Linux owner, mode or extended attribute, so it has the permissions of its folder.");
        }
    }

    private void TrySetOwn(BasicInformation wanted)
    {
        try
        {
            using SafeFileHandle folder = OpenForAttributes(_path);
            _ = TrySet(folder, wanted);
        }
        catch (IOException) { /* It is another's folder, and stays as it is. */ }
    }
}
