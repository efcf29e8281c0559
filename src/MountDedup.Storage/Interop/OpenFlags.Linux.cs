using System.Runtime.InteropServices;

namespace MountDedup.Storage.Interop;

/// <summary>The flags of Linux's <c>open</c> and of its <c>*at</c> calls.</summary>
internal static class OpenFlags
{
    public const int O_RDONLY = 0, O_WRONLY = 1, O_RDWR = 2, O_ACCMODE = 3, O_CREAT = 0x40, O_EXCL = 0x80, O_TRUNC = 0x200;
    public const int O_NONBLOCK = 0x800, O_CLOEXEC = 0x80000;
    public const int AT_FDCWD = -100, AT_SYMLINK_NOFOLLOW = 0x100, AT_EMPTY_PATH = 0x1000;
    public const uint RENAME_NOREPLACE = 1, RENAME_EXCHANGE = 2;

    public static int O_DIRECTORY => IsArm ? 0x4000 : 0x10000;

    public static int O_DIRECT => IsArm ? 0x10000 : 0x4000;

    public static int O_NOFOLLOW => IsArm ? 0x8000 : 0x20000;

    private static bool IsArm => RuntimeInformation.ProcessArchitecture == Architecture.Arm64;
}
