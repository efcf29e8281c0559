using System.Runtime.InteropServices;
using Microsoft.Win32.SafeHandles;

namespace MountDedup.Cli.Host.Interop;

internal static partial class LibcProcess
{
    public const int SOL_SOCKET = 1, SO_PEERCRED = 17, PATH_MAX = 4096, EBADF = 9, EPIPE = 32, F_GETFD = 1, X_OK = 1;

    [LibraryImport("libc")]
    public static partial int fcntl(int file, int command);

    [LibraryImport("libc")]
    public static partial int isatty(int file);

    [LibraryImport("libc", StringMarshalling = StringMarshalling.Utf8)]
    public static partial nint getenv(string name);

    [LibraryImport("libc")]
    public static partial int setsid();

    [LibraryImport("libc", SetLastError = true)]
    public static partial int dup2(SafeFileHandle from, int to);

    [LibraryImport("libc", SetLastError = true)]
    public static partial nint write(int file, ReadOnlySpan<byte> bytes, nint count);

    [LibraryImport("libc", SetLastError = true, StringMarshalling = StringMarshalling.Utf8)]
    public static partial nint realpath(string path, Span<byte> resolved);
}
