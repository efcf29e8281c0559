using System.Runtime.InteropServices;
using Microsoft.Win32.SafeHandles;

namespace MountDedup.Engine.Operations.Host.Interop;

/// <summary>The calls that only a restore makes.</summary>
internal static partial class LibcRestoring
{
    public const int EBADMSG = 74, EILSEQ = 84, AT_REMOVEDIR = 0x200;
    public const uint FS_IOC_GETFLAGS = 0x80086601, FS_CASEFOLD_FL = 0x40000000;
    public const long EXT4_SUPER_MAGIC = 0xef53, XFS_SUPER_MAGIC = 0x58465342, BTRFS_SUPER_MAGIC = 0x9123683e;
    public const long F2FS_SUPER_MAGIC = 0xf2f52010, TMPFS_MAGIC = 0x01021994, OVERLAYFS_SUPER_MAGIC = 0x794c7630;

    [LibraryImport("libc", SetLastError = true)]
    public static partial int fstatfs(SafeFileHandle file, out Statfs status);

    [LibraryImport("libc", SetLastError = true)]
    public static partial int ioctl(SafeFileHandle file, nuint request, out long value);

    [LibraryImport("libc", SetLastError = true)]
    public static partial int syncfs(SafeFileHandle file);

    [LibraryImport("libc", SetLastError = true)]
    public static partial int fremovexattr(SafeFileHandle file, ReadOnlySpan<byte> name);

    [LibraryImport("libc", SetLastError = true)]
    public static partial int lremovexattr(ReadOnlySpan<byte> path, ReadOnlySpan<byte> name);

    /// <summary>The field of <c>struct statfs</c> that is used. Its layout is the same on x64 and arm64.</summary>
    [StructLayout(LayoutKind.Explicit, Size = 120)]
    public struct Statfs
    {
        [FieldOffset(0)] public long f_type;
    }
}
