using System.Runtime.InteropServices;

namespace MountDedup.Storage.Interop;

/// <summary>The fields of <c>struct statx</c> that are used. Its layout is the same on every architecture.</summary>
[StructLayout(LayoutKind.Explicit, Size = 256)]
internal struct Statx
{
    private const int S_IFMT = 0xf000, S_IFREG = 0x8000, S_IFLNK = 0xa000;

    [FieldOffset(0)] public uint stx_mask;
    [FieldOffset(8)] public ulong stx_attributes;
    [FieldOffset(16)] public uint stx_nlink;
    [FieldOffset(20)] public uint stx_uid;
    [FieldOffset(24)] public uint stx_gid;
    [FieldOffset(28)] public ushort stx_mode;
    [FieldOffset(32)] public ulong stx_ino;
    [FieldOffset(40)] public long stx_size;
    [FieldOffset(48)] public long stx_blocks;
    [FieldOffset(56)] public ulong stx_attributes_mask;
    [FieldOffset(64)] public long stx_atime_sec;
    [FieldOffset(72)] public int stx_atime_nsec;
    [FieldOffset(80)] public long stx_btime_sec;
    [FieldOffset(88)] public int stx_btime_nsec;
    [FieldOffset(96)] public long stx_ctime_sec;
    [FieldOffset(104)] public int stx_ctime_nsec;
    [FieldOffset(112)] public long stx_mtime_sec;
    [FieldOffset(120)] public int stx_mtime_nsec;
    [FieldOffset(128)] public uint stx_rdev_major;
    [FieldOffset(132)] public uint stx_rdev_minor;
    [FieldOffset(136)] public uint stx_dev_major;
    [FieldOffset(140)] public uint stx_dev_minor;

    public readonly int Permissions => stx_mode & ~S_IFMT;

    public readonly bool IsRegular => (stx_mode & S_IFMT) == S_IFREG;

    public readonly bool IsLink => (stx_mode & S_IFMT) == S_IFLNK;

    public readonly bool IsSameFileAs(Statx other) =>
        stx_ino == other.stx_ino && stx_dev_major == other.stx_dev_major && stx_dev_minor == other.stx_dev_minor;
}
