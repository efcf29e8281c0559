using System.Runtime.InteropServices;
using Microsoft.Win32.SafeHandles;

namespace MountDedup.Storage.Interop;

internal enum FilesystemKind
{
    Other,

    /// <summary>Gives each file a number of its own, keeps whatever it accepts, and says where it folds case.</summary>
    Native,

    /// <summary>Its numbers are true, but a dataset may fold or refuse names, and no call on a folder tells.</summary>
    Zfs,

    /// <summary>Keeps whatever it accepts, but the numbers of its layers can collide.</summary>
    Overlay,
    Fat,
    Fuse,
    Network,
}

/// <summary>Tells filesystems by their magic numbers. The result is null if the system will not say.</summary>
internal static partial class Filesystems
{
    // On 64-bit systems struct statfs is 15 words, of which the first is the magic number.
    private const int StatfsWords = 15;

    public static FilesystemKind? KindOf(SafeFileHandle file)
    {
        Span<long> status = stackalloc long[StatfsWords];
        return fstatfs(file, status) == 0 ? KindOf((uint)status[0]) : null;
    }

    public static FilesystemKind? KindAt(ReadOnlySpan<byte> path)
    {
        Span<long> status = stackalloc long[StatfsWords];
        return statfs([.. path, 0], status) == 0 ? KindOf((uint)status[0]) : null;
    }

    private static FilesystemKind KindOf(uint magic) => magic switch
    {
        // ext2 to ext4, XFS, Btrfs, F2FS and tmpfs.
        0xef53 or 0x58465342 or 0x9123683e or 0xf2f52010 or 0x01021994 => FilesystemKind.Native,
        0x2fc12fc1 => FilesystemKind.Zfs,
        0x794c7630 => FilesystemKind.Overlay,
        // FAT and exFAT.
        0x4d44 or 0x2011bab0 => FilesystemKind.Fat,
        0x65735546 => FilesystemKind.Fuse,
        // NFS, and SMB in three forms.
        0x6969 or 0x517b or 0xff534d42 or 0xfe534d42 => FilesystemKind.Network,
        // 9P, Ceph, AFS in two forms, Coda, and VirtualBox's shared folders.
        0x01021997 or 0x00c36400 or 0x5346414f or 0x6b414653 or 0x73757245 or 0x786f4256 => FilesystemKind.Network,
        _ => FilesystemKind.Other,
    };

    [LibraryImport("libc", SetLastError = true)]
    private static partial int fstatfs(SafeFileHandle file, Span<long> status);

    [LibraryImport("libc", SetLastError = true)]
    private static partial int statfs(ReadOnlySpan<byte> path, Span<long> status);
}
