using System.Runtime.InteropServices;
using MountDedup.Engine.Format.Trees;
using MountDedup.FileSystem;
using MountDedup.Storage;
using MountDedup.WinFsp.Interop;
using static MountDedup.WinFsp.Serving;

namespace MountDedup.WinFsp;

/// <summary>Requests about what is known of a node, or of the whole drive.</summary>
internal static unsafe class AttributeRequests
{
    [UnmanagedCallersOnly]
    public static NtStatus Get(nint fileSystem, nint context, FspFileInfo* info)
    {
        try { return Replies.Describe(Handle(context).Status, info); }
        catch (Exception error) { return Fail(error); }
    }

    [UnmanagedCallersOnly]
    public static NtStatus Set(nint fileSystem, nint context, FileAttributes attributes, long created, long accessed, long modified,
        long changed, FspFileInfo* info)
    {
        try
        {
            Handle(context).Change(new(
                Accessed: TimeToSet(accessed),
                Modified: TimeToSet(modified),
                Created: TimeToSet(created)?.Time,
                Windows: attributes == WinFspConstants.KeepAttributes ? null : attributes));
            return Replies.Describe(Handle(context).Status, info);
        }
        catch (Exception error) { return Fail(error); }
    }

    [UnmanagedCallersOnly]
    public static NtStatus GetSecurity(nint fileSystem, nint context, byte* descriptor, nuint* size)
    {
        try { return Replies.Descriptor(DescriptorOf(Handle(context).Status), descriptor, size); }
        catch (Exception error) { return Fail(error); }
    }

    /// <summary>
    /// The volume says that it keeps no ACLs. Were this to fail in staging, robocopy /SEC would try again a million times.
    /// </summary>
    [UnmanagedCallersOnly]
    public static NtStatus SetSecurity(nint fileSystem, nint context, uint parts, nint descriptor)
    {
        try
        {
            Served.Drive.CheckWritable(Handle(context).Id);
            return NtStatus.Success;
        }
        catch (Exception error) { return Fail(error); }
    }

    [UnmanagedCallersOnly]
    public static NtStatus GetVolume(nint fileSystem, VolumeInfo* info)
    {
        try
        {
            StoreSpace space = Served.Drive.GetSpace();
            *info = new VolumeInfo { TotalSize = space.TotalBytes, FreeSize = space.AvailableBytes };
            info->VolumeLabelLength = (ushort)Replies.Text(WinFspMount.Name, info->VolumeLabel, VolumeInfo.MaxLabelLength);
            return NtStatus.Success;
        }
        catch (Exception error) { return Fail(error); }
    }

    [UnmanagedCallersOnly]
    public static NtStatus SetVolumeLabel(nint fileSystem, char* label, VolumeInfo* info) => NtStatus.MediaWriteProtected;

    private static NewTime? TimeToSet(long fileTime) => fileTime > 0 ? new NewTime(Timestamp.FromFileTime(fileTime)) : null;
}
