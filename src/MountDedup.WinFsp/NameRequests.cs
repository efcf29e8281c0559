using System.Runtime.InteropServices;
using MountDedup.Engine.Basics;
using MountDedup.FileSystem.Windows;
using MountDedup.WinFsp.Interop;
using static MountDedup.WinFsp.Interop.WinFspConstants;
using static MountDedup.WinFsp.Serving;

namespace MountDedup.WinFsp;

/// <summary>Requests about names and folders.</summary>
internal static unsafe class NameRequests
{
    private const int EntryAlignment = 8;

    /// <summary>It comes before every open, and scanners ask for much that is not there, so a miss throws nothing.</summary>
    [UnmanagedCallersOnly]
    public static NtStatus GetSecurityByName(nint fileSystem, char* path, FileAttributes* attributes, byte* descriptor, nuint* size)
    {
        try
        {
            if (Served.Find(new(path)) is not { } status) { return NtStatus.ObjectNameNotFound; }
            if (attributes is not null) { *attributes = status.Attributes; }
            return Replies.Descriptor(DescriptorOf(status), descriptor, size);
        }
        catch (Exception error) { return Fail(error); }
    }

    [UnmanagedCallersOnly]
    public static NtStatus Create(nint fileSystem, char* path, uint options, uint access, FileAttributes attributes, nint descriptor,
        long allocationSize, nint* context, OpenFileInfo* info)
    {
        try { return Opened(Served.Create(new(path), (options & FILE_DIRECTORY_FILE) != 0, attributes), options, access, context, info); }
        catch (Exception error) { return Fail(error); }
    }

    /// <summary>It is not refused for the access asked for, since a program may ask for all that it can have.</summary>
    [UnmanagedCallersOnly]
    public static NtStatus Open(nint fileSystem, char* path, uint options, uint access, nint* context, OpenFileInfo* info)
    {
        try { return Opened(Served.Open(new(path), (options & FILE_DELETE_ON_CLOSE) != 0), options, access, context, info); }
        catch (Exception error) { return FailToDelete(error); }
    }

    [UnmanagedCallersOnly]
    public static NtStatus CanDelete(nint fileSystem, nint context, char* path)
    {
        try
        {
            Served.CheckDeletable(Handle(context).Id, new(path));
            return NtStatus.Success;
        }
        catch (Exception error) { return FailToDelete(error); }
    }

    [UnmanagedCallersOnly]
    public static NtStatus Rename(nint fileSystem, nint context, char* path, char* newPath, byte replace)
    {
        try
        {
            Served.Rename(Handle(context).Id, new(path), new(newPath), replace != 0);
            return NtStatus.Success;
        }
        catch (Exception error) { return Fail(error); }
    }

    /// <summary>The driver applies the pattern itself. A listing ends with an entry of size zero.</summary>
    [UnmanagedCallersOnly]
    public static NtStatus ReadFolder(nint fileSystem, nint context, char* pattern, char* marker, byte* buffer, int length, int* used)
    {
        try
        {
            *used = 0;
            foreach ((string name, WindowsStatus status) in Handle(context).Listing.After(marker is null ? null : new(marker)))
            {
                int size = (Replies.SizeOfEntry(name) + EntryAlignment - 1) & -EntryAlignment;
                if (size > length - *used) { return NtStatus.Success; }
                Replies.Describe(name, status, (DirInfo*)(buffer + *used));
                *used += size;
            }
            if (sizeof(ushort) > length - *used) { return NtStatus.Success; }
            *(ushort*)(buffer + *used) = 0;
            *used += sizeof(ushort);
            return NtStatus.Success;
        }
        catch (Exception error) { return Fail(error); }
    }

    [UnmanagedCallersOnly]
    public static NtStatus FindInFolder(nint fileSystem, nint context, char* name, DirInfo* entry)
    {
        try
        {
            return Handle(context).Find(new(name)) is var (shown, status)
                ? Replies.Describe(shown, status, entry)
                : NtStatus.ObjectNameNotFound;
        }
        catch (Exception error) { return Fail(error); }
    }

    private static NtStatus Opened(WindowsHandle handle, uint options, uint access, nint* context, OpenFileInfo* info)
    {
        try { Replies.Describe(handle, info); }
        catch
        {
            handle.Dispose();
            throw;
        }
        handle.WritesThrough = (options & FILE_WRITE_THROUGH) != 0;
        if ((access & FILE_WRITE_DATA) != 0) { Served.NoteMappable(handle); }
        *context = Attach(handle);
        return NtStatus.Success;
    }

    private static NtStatus FailToDelete(Exception error) =>
        error is FileOperationException { Error: FileError.NotPermitted } ? NtStatus.CannotDelete : Fail(error);
}
