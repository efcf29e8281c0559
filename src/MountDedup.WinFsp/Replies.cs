using System.Runtime.InteropServices;
using MountDedup.Engine.Basics;
using MountDedup.Engine.Format.Trees;
using MountDedup.FileSystem.Windows;
using MountDedup.Storage;
using MountDedup.WinFsp.Interop;

namespace MountDedup.WinFsp;

/// <summary>Puts the drive's answers into WinFsp's terms.</summary>
internal static unsafe class Replies
{
    public const int SectorBytes = 512, AllocationUnitBytes = 4096;

    public static NtStatus StatusOf(Exception error) => error switch
    {
        FileOperationException { Error: var kind } => kind switch
        {
            FileError.NotFound => NtStatus.ObjectNameNotFound,
            FileError.Exists => NtStatus.ObjectNameCollision,
            FileError.NotFolder => NtStatus.ObjectPathNotFound,
            FileError.IsFolder => NtStatus.FileIsADirectory,
            FileError.NotEmpty => NtStatus.DirectoryNotEmpty,
            FileError.NameTooLong => NtStatus.NameTooLong,
            FileError.NotPermitted => NtStatus.AccessDenied,
            FileError.TooLarge or FileError.NoSpace => NtStatus.DiskFull,
            FileError.ReadOnly => NtStatus.MediaWriteProtected,
            FileError.CrossDevice => NtStatus.NotSameDevice,
            FileError.Stale => NtStatus.FileInvalid,
            FileError.Busy => NtStatus.InsufficientResources,
            _ => NtStatus.InvalidParameter,
        },
        ObjectStoreException { Fault: StorageFault.Full } => NtStatus.DiskFull,
        DamagedDataException => NtStatus.CrcError,
        _ => NtStatus.IoDeviceError,
    };

    public static NtStatus Describe(WindowsStatus status, FspFileInfo* info)
    {
        Node node = status.Entry.Node;
        *info = new FspFileInfo
        {
            FileAttributes = status.Attributes,
            AllocationSize = (status.Size + AllocationUnitBytes - 1) / AllocationUnitBytes * AllocationUnitBytes,
            FileSize = status.Size,
            CreationTime = node.Created.ToFileTime(),
            LastAccessTime = node.Accessed.ToFileTime(),
            LastWriteTime = node.Modified.ToFileTime(),
            ChangeTime = node.Changed.ToFileTime(),
            IndexNumber = status.Entry.Id.InodeNumber,
        };
        return NtStatus.Success;
    }

    /// <summary>Without the path's own case, Windows would take all of it for capitals.</summary>
    public static void Describe(WindowsHandle handle, OpenFileInfo* info)
    {
        Describe(handle.Status, &info->FileInfo);
        string path = handle.Spelling;
        bool fits = info->NormalizedName is not null && path.TryCopyTo(new(info->NormalizedName, info->NormalizedNameSize / sizeof(char)));
        if (fits) { info->NormalizedNameSize = (ushort)(path.Length * sizeof(char)); }
    }

    public static int SizeOfEntry(string name) => sizeof(DirInfo) + (name.Length * sizeof(char));

    public static NtStatus Describe(string name, WindowsStatus status, DirInfo* entry)
    {
        *entry = new DirInfo { Size = (ushort)SizeOfEntry(name) };
        name.CopyTo(new(entry + 1, name.Length));
        return Describe(status, &entry->FileInfo);
    }

    /// <summary>Either pointer may be null. The size is the room on the way in, and what is needed on the way out.</summary>
    public static NtStatus Descriptor(ReadOnlySpan<byte> descriptor, byte* room, nuint* size)
    {
        if (size is null) { return NtStatus.Success; }
        bool fits = *size >= (nuint)descriptor.Length;
        *size = (nuint)descriptor.Length;
        if (fits && room is not null) { descriptor.CopyTo(new(room, descriptor.Length)); }
        return fits ? NtStatus.Success : NtStatus.BufferOverflow;
    }

    public static int Text(string text, ushort* room, int roomLength)
    {
        text.CopyTo(MemoryMarshal.Cast<ushort, char>(new Span<ushort>(room, roomLength)));
        return text.Length * sizeof(char);
    }
}
