using System.Runtime.InteropServices;
using System.Text;
using Microsoft.Win32.SafeHandles;
using MountDedup.Storage.Interop;

namespace MountDedup.Engine.Operations.Host.Interop;

/// <summary>Calls on users' files, with names as bytes that end in a zero. .NET's own lose such names and nanoseconds.</summary>
internal static partial class LibcFiles
{
    public const uint STATX_BTIME = 0x800;
    public const ulong STATX_ATTR_IMMUTABLE = 0x10, STATX_ATTR_APPEND = 0x20, STATX_ATTR_NODUMP = 0x40, STATX_ATTR_MOUNT_ROOT = 0x2000;
    public const int SEEK_DATA = 3, SEEK_HOLE = 4, AT_NO_AUTOMOUNT = 0x800, O_NOATIME = 0x40000;

    // In struct linux_dirent64.
    private const int RecordLengthOffset = 16, TypeOffset = 18, NameOffset = 19, DT_UNKNOWN = 0, DT_DIR = 4;

    public static byte[] Terminated(ReadOnlySpan<byte> name) => [.. name, 0];

    /// <summary>As glibc's <c>makedev</c>.</summary>
    public static ulong DeviceNumber(ulong major, ulong minor) =>
        ((major & 0xfff) << 8) | ((major & ~0xfffUL) << 32) | (minor & 0xff) | ((minor & ~0xffUL) << 12);

    /// <summary>A path to an entry of an open folder, for the calls that have no <c>*at</c> form.</summary>
    public static byte[] PathThrough(SafeFileHandle folder, ReadOnlySpan<byte> name) =>
        [.. Encoding.ASCII.GetBytes($"/proc/self/fd/{folder.DangerousGetHandle()}/"), .. name, 0];

    /// <summary>The entries of a folder that has not been read yet, in no order.</summary>
    public static List<(byte[] Name, bool MayBeFolder)> ReadEntries(SafeFileHandle folder, Span<byte> buffer)
    {
        var entries = new List<(byte[] Name, bool MayBeFolder)>();
        for (int filled; (filled = Errno.Check((int)getdents64(folder, buffer, buffer.Length))) > 0;)
        {
            for (int at = 0; at < filled; at += MemoryMarshal.Read<ushort>(buffer[(at + RecordLengthOffset)..]))
            {
                ReadOnlySpan<byte> name = buffer[(at + NameOffset)..];
                name = name[..name.IndexOf((byte)0)];
                if (name.SequenceEqual("."u8) || name.SequenceEqual(".."u8)) { continue; }
                entries.Add((name.ToArray(), buffer[at + TypeOffset] is DT_UNKNOWN or DT_DIR));
            }
        }
        return entries;
    }

    [LibraryImport("libc", SetLastError = true)]
    public static partial int mknodat(SafeFileHandle folder, ReadOnlySpan<byte> name, int mode, ulong device);

    [LibraryImport("libc", SetLastError = true)]
    public static partial int symlinkat(ReadOnlySpan<byte> target, SafeFileHandle folder, ReadOnlySpan<byte> name);

    [LibraryImport("libc", SetLastError = true)]
    public static partial nint readlinkat(SafeFileHandle folder, ReadOnlySpan<byte> name, Span<byte> target, nint size);

    [LibraryImport("libc", SetLastError = true)]
    private static partial nint getdents64(SafeFileHandle folder, Span<byte> entries, nint size);

    [LibraryImport("libc", SetLastError = true)]
    public static partial nint read(SafeFileHandle file, Span<byte> bytes, nint count);

    [LibraryImport("libc", SetLastError = true)]
    public static partial nint pread(SafeFileHandle file, Span<byte> bytes, nint count, long offset);

    [LibraryImport("libc", SetLastError = true)]
    public static partial long lseek(SafeFileHandle file, long offset, int whence);

    [LibraryImport("libc", SetLastError = true)]
    public static partial nint llistxattr(ReadOnlySpan<byte> path, Span<byte> names, nint size);

    [LibraryImport("libc", SetLastError = true)]
    public static partial nint lgetxattr(ReadOnlySpan<byte> path, ReadOnlySpan<byte> name, Span<byte> value, nint size);

    [LibraryImport("libc", SetLastError = true)]
    public static partial nint flistxattr(SafeFileHandle file, Span<byte> names, nint size);

    [LibraryImport("libc", SetLastError = true)]
    public static partial nint fgetxattr(SafeFileHandle file, ReadOnlySpan<byte> name, Span<byte> value, nint size);

    [LibraryImport("libc", SetLastError = true)]
    public static partial nint pwrite(SafeFileHandle file, ReadOnlySpan<byte> bytes, nint count, long offset);

    [LibraryImport("libc", SetLastError = true)]
    public static partial int ftruncate(SafeFileHandle file, long size);

    [LibraryImport("libc", SetLastError = true)]
    public static partial int close(int file);

    [LibraryImport("libc", SetLastError = true)]
    public static partial int fchownat(SafeFileHandle folder, ReadOnlySpan<byte> name, uint owner, uint group, int flags);

    [LibraryImport("libc", SetLastError = true)]
    public static partial int fchmodat(SafeFileHandle folder, ReadOnlySpan<byte> name, int mode, int flags);

    /// <summary>Times are four numbers: the seconds and nanoseconds of access, then those of modification.</summary>
    [LibraryImport("libc", SetLastError = true)]
    public static partial int futimens(SafeFileHandle file, ReadOnlySpan<long> times);

    [LibraryImport("libc", SetLastError = true)]
    public static partial int lsetxattr(ReadOnlySpan<byte> path, ReadOnlySpan<byte> name, ReadOnlySpan<byte> value, nint size, int flags);
}
