using System.Runtime.InteropServices;

namespace MountDedup.Fuse.Interop;

// Names and layouts are C's. native/abi_probe.c prints the real ones, and a test compares.

[StructLayout(LayoutKind.Sequential)]
internal unsafe struct FuseArgs
{
    public int argc;
    public byte** argv;
    public int allocated;
}

[StructLayout(LayoutKind.Explicit, Size = 40)]
internal struct FuseFileInfo
{
    // From 3.14.1 to 3.16 noflush is the next bit, and this one means something only for a folder. That costs a request at each close.
    public const uint direct_io = 1 << 1, keep_cache = 1 << 2, noflush = 1 << 7;

    [FieldOffset(0)] public int flags;
    [FieldOffset(4)] public uint bits;
    [FieldOffset(16)] public nint fh;
}

/// <summary>Larger than C's, since later releases of libfuse add fields.</summary>
[StructLayout(LayoutKind.Explicit, Size = 128)]
internal unsafe struct FuseBuf
{
    [FieldOffset(0)] public nuint size;
    [FieldOffset(16)] public byte* mem;
}

/// <summary>With room for one buffer.</summary>
[StructLayout(LayoutKind.Sequential)]
internal struct FuseBufVec
{
    public nuint count, idx, off;
    public FuseBuf buf;
}

[StructLayout(LayoutKind.Sequential)]
internal struct FuseConnInfo
{
    public const uint FUSE_CAP_DONT_MASK = 1 << 6, FUSE_CAP_SPLICE_READ = 1 << 9, FUSE_CAP_POSIX_ACL = 1 << 19;
    public const uint FUSE_CAP_CACHE_SYMLINKS = 1 << 23;

    public uint proto_major, proto_minor, max_write, max_read, max_readahead, capable, want, max_background, congestion_threshold,
        time_gran;
}

[StructLayout(LayoutKind.Sequential)]
internal struct FuseCtx
{
    public uint uid, gid;
    public int pid;
    public uint umask;
}

[StructLayout(LayoutKind.Sequential)]
internal struct FuseForgetData
{
    public ulong ino, nlookup;
}

[StructLayout(LayoutKind.Sequential)]
internal unsafe struct FuseCustomIo
{
    public void* writev, read, splice_receive, splice_send, clone_fd;
}

[StructLayout(LayoutKind.Sequential)]
internal unsafe struct IoVec
{
    public byte* iov_base;
    public nuint iov_len;
}

[StructLayout(LayoutKind.Sequential)]
internal struct PollFd
{
    public const short POLLIN = 1;

    public int fd;
    public short events, revents;
}

/// <summary>The kernel's, with which every request starts.</summary>
[StructLayout(LayoutKind.Explicit, Size = 40)]
internal struct FuseInHeader
{
    [FieldOffset(0)] public uint len;
    [FieldOffset(4)] public int opcode;
    [FieldOffset(32)] public int pid;
}

[StructLayout(LayoutKind.Sequential)]
internal struct TimeSpec
{
    public long tv_sec, tv_nsec;
}

[StructLayout(LayoutKind.Sequential, Size = 112)]
internal struct StatVfs
{
    public long f_bsize, f_frsize, f_blocks, f_bfree, f_bavail, f_files, f_ffree, f_favail, f_fsid, f_flag, f_namemax;
}

/// <summary><c>struct stat</c>. On arm64 it is shorter and has its middle fields in another order, which the properties hide.</summary>
[StructLayout(LayoutKind.Explicit, Size = 144)]
internal struct Stat
{
    [FieldOffset(8)] public ulong st_ino;
    [FieldOffset(48)] public long st_size;
    [FieldOffset(56)] public int st_blksize;
    [FieldOffset(64)] public long st_blocks;
    [FieldOffset(72)] public TimeSpec st_atim;
    [FieldOffset(88)] public TimeSpec st_mtim;
    [FieldOffset(104)] public TimeSpec st_ctim;

    public static int SizeBytes => IsArm ? 128 : 144;

    public static int NlinkOffset => IsArm ? 20 : 16;

    public static int ModeOffset => IsArm ? 16 : 24;

    public static int UidOffset => IsArm ? 24 : 28;

    public static int GidOffset => IsArm ? 28 : 32;

    public static int RdevOffset => IsArm ? 32 : 40;

    private static bool IsArm => RuntimeInformation.ProcessArchitecture == Architecture.Arm64;

    public static unsafe ref T Field<T>(Stat* stat, int offset)
        where T : unmanaged => ref *(T*)((byte*)stat + offset);
}

/// <summary>Its two timeouts, of attributes and of the name, follow <see cref="attr"/> at whatever size that really has.</summary>
[StructLayout(LayoutKind.Sequential, Size = 176)]
internal struct FuseEntryParam
{
    public ulong ino, generation;
    public Stat attr;

    public static int AttrTimeoutOffset => (2 * sizeof(ulong)) + Stat.SizeBytes;

    public static unsafe Span<double> Timeouts(FuseEntryParam* entry) => new((byte*)entry + AttrTimeoutOffset, 2);
}

[StructLayout(LayoutKind.Sequential)]
internal unsafe struct FuseLowLevelOps
{
    public void* init, destroy, lookup, forget, getattr, setattr, readlink, mknod, mkdir, unlink, rmdir, symlink, rename, link, open, read,
        write;
    public void* flush, release, fsync, opendir, readdir, releasedir, fsyncdir, statfs, setxattr, getxattr, listxattr, removexattr, access,
        create;
    public void* getlk, setlk, bmap, ioctl, poll, write_buf, retrieve_reply, forget_multi, flock, fallocate, readdirplus, copy_file_range,
        lseek;
}

internal static class FuseConstants
{
    public const int FUSE_SET_ATTR_MODE = 1, FUSE_SET_ATTR_UID = 2, FUSE_SET_ATTR_GID = 4, FUSE_SET_ATTR_SIZE = 8;
    public const int FUSE_SET_ATTR_ATIME = 16, FUSE_SET_ATTR_MTIME = 32, FUSE_SET_ATTR_ATIME_NOW = 128, FUSE_SET_ATTR_MTIME_NOW = 256;
    public const int FALLOC_FL_KEEP_SIZE = 1, FALLOC_FL_PUNCH_HOLE = 2, FALLOC_FL_ZERO_RANGE = 16;
    public const int XATTR_CREATE = 1, XATTR_REPLACE = 2, SEEK_DATA = 3, MNT_DETACH = 2, W_OK = 2;
    public const int FUSE_READ = 15, FUSE_INIT = 26, FUSE_HANDLE_KILLPRIV_V2 = 1 << 28;
}
