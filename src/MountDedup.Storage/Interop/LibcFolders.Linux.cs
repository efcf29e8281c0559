using System.Runtime.InteropServices;
using Microsoft.Win32.SafeHandles;

namespace MountDedup.Storage.Interop;

/// <summary>Calls on the entries of an open folder, and on who may use them.</summary>
internal static partial class Libc
{
    public const int ENOLCK = 37, AT_EMPTY_PATH = 0x1000, AT_STATX_FORCE_SYNC = 0x2000;
    public static uint Unchanged => uint.MaxValue;
    private const uint STATX_BASIC_STATS = 0x7ff;

    // On 64-bit systems: struct statfs is 15 words, and these are the places of pw_gid and pw_dir in struct passwd.
    private const int StatfsWords = 15, PasswdGroupOffset = 20, PasswdHomeOffset = 32;

    // All calls of getpwuid share one result.
    private static readonly Lock Accounts = new();

    public static SafeFileHandle? TryOpenIn(SafeFileHandle folder, string name, int flags, int mode = 0)
    {
        int descriptor = openat(folder, name, flags | OpenFlags.O_CLOEXEC, mode);
        return descriptor < 0 ? null : new(descriptor, ownsHandle: true);
    }

    public static FileStatus StatusOf(SafeFileHandle file, int flags = 0) =>
        TryStatusIn(file, "", AT_EMPTY_PATH | flags) ?? throw Errno.LastFailure();

    public static FileStatus? TryStatusIn(SafeFileHandle folder, string name, int flags = 0) =>
        statx(folder, name, flags, STATX_BASIC_STATS, out FileStatus status) == 0 ? status : null;

    public static FileStatus? TryStatusOf(string path) =>
        statx(OpenFlags.AT_FDCWD, path, 0, STATX_BASIC_STATS, out FileStatus status) == 0 ? status : null;

    /// <summary>The magic number of the filesystem that holds a file.</summary>
    public static uint FilesystemOf(SafeFileHandle file)
    {
        Span<long> words = stackalloc long[StatfsWords];
        Errno.Check(fstatfs(file, words));
        return (uint)words[0];
    }

    /// <summary>Null if the system does not know the user.</summary>
    public static string? HomeOf(uint user)
    {
        lock (Accounts)
        {
            nint account = getpwuid(user);
            return account == 0 ? null : Marshal.PtrToStringUTF8(Marshal.ReadIntPtr(account, PasswdHomeOffset));
        }
    }

    /// <summary>Null if the system does not know the user.</summary>
    public static uint? LoginGroupOf(uint user)
    {
        lock (Accounts)
        {
            nint account = getpwuid(user);
            return account == 0 ? null : (uint)Marshal.ReadInt32(account, PasswdGroupOffset);
        }
    }

    [LibraryImport("libc")]
    public static partial uint geteuid();

    [LibraryImport("libc")]
    public static partial uint getegid();

    [LibraryImport("libc", SetLastError = true, StringMarshalling = StringMarshalling.Utf8)]
    public static partial int mkdirat(SafeFileHandle folder, string name, int mode);

    [LibraryImport("libc", SetLastError = true, StringMarshalling = StringMarshalling.Utf8)]
    public static partial int unlinkat(SafeFileHandle folder, string name, int flags);

    [LibraryImport("libc", SetLastError = true, StringMarshalling = StringMarshalling.Utf8)]
    public static partial int linkat(SafeFileHandle fromFolder, string from, SafeFileHandle toFolder, string to, int flags);

    [LibraryImport("libc", SetLastError = true, StringMarshalling = StringMarshalling.Utf8)]
    public static partial int renameat2(SafeFileHandle fromFolder, string from, SafeFileHandle toFolder, string to, uint flags);

    [LibraryImport("libc", SetLastError = true, StringMarshalling = StringMarshalling.Utf8)]
    public static partial int utimensat(SafeFileHandle folder, string name, nint times, int flags);

    [LibraryImport("libc", SetLastError = true)]
    public static partial int fchown(SafeFileHandle file, uint owner, uint group);

    [LibraryImport("libc", SetLastError = true)]
    public static partial int fchmod(SafeFileHandle file, int mode);

    [LibraryImport("libc", SetLastError = true, StringMarshalling = StringMarshalling.Utf8)]
    public static partial nint getxattr(string path, string name, Span<byte> value, nint size);

    [LibraryImport("libc", SetLastError = true, StringMarshalling = StringMarshalling.Utf8)]
    public static partial int fsetxattr(SafeFileHandle file, string name, ReadOnlySpan<byte> value, nint size, int flags);

    [LibraryImport("libc", SetLastError = true, StringMarshalling = StringMarshalling.Utf8)]
    public static partial int fremovexattr(SafeFileHandle file, string name);

    [LibraryImport("libc", SetLastError = true, StringMarshalling = StringMarshalling.Utf8)]
    private static partial int openat(SafeFileHandle folder, string name, int flags, int mode);

    [LibraryImport("libc", SetLastError = true, StringMarshalling = StringMarshalling.Utf8)]
    private static partial int statx(SafeFileHandle folder, string name, int flags, uint mask, out FileStatus status);

    [LibraryImport("libc", SetLastError = true, StringMarshalling = StringMarshalling.Utf8)]
    private static partial int statx(int folder, string name, int flags, uint mask, out FileStatus status);

    [LibraryImport("libc", SetLastError = true)]
    private static partial int fstatfs(SafeFileHandle file, Span<long> status);

    [LibraryImport("libc")]
    private static partial nint getpwuid(uint user);
}

/// <summary>What a store needs of <c>struct statx</c>, whose layout is the same on every architecture.</summary>
[StructLayout(LayoutKind.Explicit, Size = 256)]
internal struct FileStatus
{
    private const int S_IFMT = 0xf000, S_IFREG = 0x8000, S_IFLNK = 0xa000;

    [FieldOffset(16)] public uint stx_nlink;
    [FieldOffset(20)] public uint stx_uid;
    [FieldOffset(24)] public uint stx_gid;
    [FieldOffset(28)] public ushort stx_mode;
    [FieldOffset(32)] public ulong stx_ino;
    [FieldOffset(136)] public uint stx_dev_major;
    [FieldOffset(140)] public uint stx_dev_minor;

    public readonly int Permissions => stx_mode & ~S_IFMT;

    public readonly bool IsRegular => (stx_mode & S_IFMT) == S_IFREG;

    public readonly bool IsLink => (stx_mode & S_IFMT) == S_IFLNK;

    public readonly bool IsSameFileAs(FileStatus other) =>
        stx_ino == other.stx_ino && stx_dev_major == other.stx_dev_major && stx_dev_minor == other.stx_dev_minor;
}
