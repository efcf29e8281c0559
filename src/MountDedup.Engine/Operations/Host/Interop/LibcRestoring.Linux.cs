using System.Runtime.InteropServices;
using Microsoft.Win32.SafeHandles;

namespace MountDedup.Engine.Operations.Host.Interop;

/// <summary>The calls that only a restore makes.</summary>
internal static partial class LibcRestoring
{
    public const int EBADMSG = 74, EILSEQ = 84, AT_REMOVEDIR = 0x200;
    public const uint FS_IOC_GETFLAGS = 0x80086601, FS_CASEFOLD_FL = 0x40000000;

    [LibraryImport("libc", SetLastError = true)]
    public static partial int ioctl(SafeFileHandle file, nuint request, out long value);

    [LibraryImport("libc", SetLastError = true)]
    public static partial int syncfs(SafeFileHandle file);

    [LibraryImport("libc", SetLastError = true)]
    public static partial int lremovexattr(ReadOnlySpan<byte> path, ReadOnlySpan<byte> name);
}
