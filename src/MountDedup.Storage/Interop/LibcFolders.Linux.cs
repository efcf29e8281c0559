using System.Runtime.InteropServices;
using System.Text;
using Microsoft.Win32.SafeHandles;

namespace MountDedup.Storage.Interop;

/// <summary>Calls on the entries of an open folder, and on who may use them. Names are bytes that end in a zero.</summary>
internal static partial class Libc
{
    public const int ENOLCK = 37, AT_STATX_FORCE_SYNC = 0x2000;
    public const uint STATX_BASIC_STATS = 0x7ff;

    // On 64-bit systems: the places of pw_gid and pw_dir in struct passwd.
    private const int PasswdGroupOffset = 20, PasswdHomeOffset = 32;

    // All calls of getpwuid share one result.
    private static readonly Lock Accounts = new();

    public static uint Unchanged => uint.MaxValue;

    public static byte[] Terminated(string name) => Encoding.UTF8.GetBytes(name + '\0');

    public static SafeFileHandle? TryOpenIn(SafeFileHandle folder, string name, int flags, int mode = 0)
    {
        int descriptor = openat(folder, Terminated(name), flags | OpenFlags.O_CLOEXEC, mode);
        return descriptor < 0 ? null : new(descriptor, ownsHandle: true);
    }

    public static Statx StatusOf(SafeFileHandle file, int flags = 0) =>
        TryStatusIn(file, "", OpenFlags.AT_EMPTY_PATH | flags) ?? throw Errno.LastFailure();

    public static Statx? TryStatusIn(SafeFileHandle folder, string name, int flags = 0) =>
        statx(folder, Terminated(name), flags, STATX_BASIC_STATS, out Statx status) == 0 ? status : null;

    public static Statx? TryStatusOf(string path) =>
        statx(OpenFlags.AT_FDCWD, Terminated(path), 0, STATX_BASIC_STATS, out Statx status) == 0 ? status : null;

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

    [LibraryImport("libc", SetLastError = true)]
    public static partial int mkdirat(SafeFileHandle folder, ReadOnlySpan<byte> name, int mode);

    [LibraryImport("libc", SetLastError = true)]
    public static partial int unlinkat(SafeFileHandle folder, ReadOnlySpan<byte> name, int flags);

    [LibraryImport("libc", SetLastError = true)]
    public static partial int linkat(SafeFileHandle fromFolder, ReadOnlySpan<byte> from, SafeFileHandle toFolder, ReadOnlySpan<byte> to,
        int flags);

    [LibraryImport("libc", SetLastError = true)]
    public static partial int renameat2(SafeFileHandle fromFolder, ReadOnlySpan<byte> from, SafeFileHandle toFolder, ReadOnlySpan<byte> to,
        uint flags);

    /// <summary>Times are as for <c>futimens</c>. With <c>default</c> for them, both are set to now.</summary>
    [LibraryImport("libc", SetLastError = true)]
    public static partial int utimensat(SafeFileHandle folder, ReadOnlySpan<byte> name, ReadOnlySpan<long> times, int flags);

    [LibraryImport("libc", SetLastError = true)]
    public static partial int fchown(SafeFileHandle file, uint owner, uint group);

    [LibraryImport("libc", SetLastError = true)]
    public static partial int fchmod(SafeFileHandle file, int mode);

    [LibraryImport("libc", SetLastError = true)]
    public static partial nint getxattr(ReadOnlySpan<byte> path, ReadOnlySpan<byte> name, Span<byte> value, nint size);

    [LibraryImport("libc", SetLastError = true)]
    public static partial int fsetxattr(SafeFileHandle file, ReadOnlySpan<byte> name, ReadOnlySpan<byte> value, nint size, int flags);

    [LibraryImport("libc", SetLastError = true)]
    public static partial int fremovexattr(SafeFileHandle file, ReadOnlySpan<byte> name);

    [LibraryImport("libc", SetLastError = true)]
    public static partial int openat(SafeFileHandle folder, ReadOnlySpan<byte> name, int flags, int mode);

    [LibraryImport("libc", SetLastError = true)]
    public static partial int statx(SafeFileHandle folder, ReadOnlySpan<byte> name, int flags, uint mask, out Statx status);

    [LibraryImport("libc", SetLastError = true)]
    private static partial int statx(int folder, ReadOnlySpan<byte> name, int flags, uint mask, out Statx status);

    [LibraryImport("libc")]
    private static partial nint getpwuid(uint user);
}
