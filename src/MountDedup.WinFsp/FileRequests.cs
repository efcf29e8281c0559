using System.Runtime.InteropServices;
using MountDedup.FileSystem.Windows;
using MountDedup.WinFsp.Interop;
using static MountDedup.WinFsp.Interop.WinFspConstants;
using static MountDedup.WinFsp.Serving;

namespace MountDedup.WinFsp;

/// <summary>Requests about the contents of files.</summary>
internal static unsafe class FileRequests
{
    [UnmanagedCallersOnly]
    public static NtStatus Overwrite(nint fileSystem, nint context, FileAttributes attributes, byte replaceAttributes, long allocationSize,
        FspFileInfo* info)
    {
        try
        {
            Handle(context).Overwrite(attributes, replaceAttributes != 0);
            return Replies.Describe(Handle(context).Status, info);
        }
        catch (Exception error) { return Fail(error); }
    }

    [UnmanagedCallersOnly]
    public static NtStatus Read(nint fileSystem, nint context, byte* buffer, long offset, int length, int* done)
    {
        try
        {
            *done = Handle(context).Read(offset, new(buffer, length));
            return *done == 0 && length > 0 ? NtStatus.EndOfFile : NtStatus.Success;
        }
        catch (Exception error) { return Fail(error); }
    }

    [UnmanagedCallersOnly]
    public static NtStatus Write(nint fileSystem, nint context, byte* buffer, long offset, int length, byte toEnd, byte constrained,
        int* done, FspFileInfo* info)
    {
        try
        {
            WriteKind kind = constrained != 0 ? WriteKind.Pages : toEnd != 0 ? WriteKind.AtEnd : WriteKind.AtOffset;
            *done = Handle(context).Write(offset, new(buffer, length), kind);
            return Replies.Describe(Handle(context).Status, info);
        }
        catch (Exception error) { return Fail(error); }
    }

    [UnmanagedCallersOnly]
    public static NtStatus SetSize(nint fileSystem, nint context, long size, byte isAllocation, FspFileInfo* info)
    {
        try
        {
            Handle(context).Resize(size, onlyToShrink: isAllocation != 0);
            return Replies.Describe(Handle(context).Status, info);
        }
        catch (Exception error) { return Fail(error); }
    }

    /// <summary>With no file it is for the whole volume.</summary>
    [UnmanagedCallersOnly]
    public static NtStatus Flush(nint fileSystem, nint context, FspFileInfo* info)
    {
        try
        {
            Served.Drive.Sync();
            return context == 0 ? NtStatus.Success : Replies.Describe(Handle(context).Status, info);
        }
        catch (Exception error) { return Fail(error); }
    }

    /// <summary>The program's close, which cannot fail. What cannot be stored stays in memory, and <c>status</c> tells of it.</summary>
    [UnmanagedCallersOnly]
    public static void Cleanup(nint fileSystem, nint context, char* path, uint flags)
    {
        try
        {
            Handle(context).Release(
                pathToDelete: (flags & CleanupDelete) != 0 ? new(path) : null,
                markModified: (flags & CleanupSetLastWriteTime) != 0,
                markForArchiving: (flags & CleanupSetArchiveBit) != 0);
        }
        catch (Exception error) { Fail(error); }
    }

    [UnmanagedCallersOnly]
    public static void Close(nint fileSystem, nint context)
    {
        try { Detach(context).Dispose(); }
        catch (Exception error) { Fail(error); }
    }
}
