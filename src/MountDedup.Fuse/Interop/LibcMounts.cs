using System.Runtime.InteropServices;
using Microsoft.Win32.SafeHandles;

namespace MountDedup.Fuse.Interop;

internal static unsafe partial class LibcMounts
{
    [LibraryImport("libc", SetLastError = true, StringMarshalling = StringMarshalling.Utf8)]
    public static partial int umount2(string path, int flags);

    [LibraryImport("libc", SetLastError = true, StringMarshalling = StringMarshalling.Utf8)]
    public static partial int statvfs(string path, out StatVfs space);

    [LibraryImport("libc")]
    public static partial int syncfs(SafeFileHandle file);

    [LibraryImport("libc")]
    public static partial nint writev(int file, IoVec* parts, int count);

    [LibraryImport("libc")]
    public static partial int poll(PollFd* files, nuint count, int timeoutMilliseconds);

    public static void* AddressOf(string function) => (void*)NativeLibrary.GetExport(NativeLibrary.GetMainProgramHandle(), function);
}
