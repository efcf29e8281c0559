using System.Runtime.InteropServices;

namespace MountDedup.WinFsp.Interop;

[StructLayout(LayoutKind.Explicit, Size = 504)]
internal unsafe struct VolumeParams
{
    public const uint CasePreservedNames = 1 << 1, UnicodeOnDisk = 1 << 2, ReadOnlyVolume = 1 << 9, PassQueryDirectoryFileName = 1 << 13;
    public const uint FlushAndPurgeOnCleanup = 1 << 14, UmFileContextIsUserContext2 = 1 << 16;
    public const int FileSystemNameLength = 16;

    [FieldOffset(0)] public ushort Version;
    [FieldOffset(2)] public ushort SectorSize;
    [FieldOffset(4)] public ushort SectorsPerAllocationUnit;
    [FieldOffset(6)] public ushort MaxComponentLength;
    [FieldOffset(8)] public long VolumeCreationTime;
    [FieldOffset(16)] public uint VolumeSerialNumber;
    [FieldOffset(24)] public uint IrpTimeout;
    [FieldOffset(32)] public uint FileInfoTimeout;
    [FieldOffset(36)] public uint Flags;
    [FieldOffset(424)] public fixed ushort FileSystemName[FileSystemNameLength];
}

[StructLayout(LayoutKind.Explicit, Size = 72)]
internal struct FspFileInfo
{
    [FieldOffset(0)] public FileAttributes FileAttributes;
    [FieldOffset(8)] public long AllocationSize;
    [FieldOffset(16)] public long FileSize;
    [FieldOffset(24)] public long CreationTime;
    [FieldOffset(32)] public long LastAccessTime;
    [FieldOffset(40)] public long LastWriteTime;
    [FieldOffset(48)] public long ChangeTime;
    [FieldOffset(56)] public ulong IndexNumber;
}

[StructLayout(LayoutKind.Explicit, Size = 88)]
internal unsafe struct OpenFileInfo
{
    [FieldOffset(0)] public FspFileInfo FileInfo;
    [FieldOffset(72)] public char* NormalizedName;

    /// <summary>In bytes: the room on the way in, and what is used on the way out.</summary>
    [FieldOffset(80)] public ushort NormalizedNameSize;
}

[StructLayout(LayoutKind.Explicit, Size = 88)]
internal unsafe struct VolumeInfo
{
    public const int MaxLabelLength = 32;

    [FieldOffset(0)] public long TotalSize;
    [FieldOffset(8)] public long FreeSize;
    [FieldOffset(16)] public ushort VolumeLabelLength;
    [FieldOffset(18)] public fixed ushort VolumeLabel[MaxLabelLength];
}

/// <summary>The name follows it.</summary>
[StructLayout(LayoutKind.Explicit, Size = 104)]
internal struct DirInfo
{
    [FieldOffset(0)] public ushort Size;
    [FieldOffset(8)] public FspFileInfo FileInfo;
}

/// <summary>The calls that are left out are for reparse points, streams and extended attributes, which the volume says it lacks.</summary>
[StructLayout(LayoutKind.Explicit, Size = 64 * Slot)]
internal unsafe struct FileSystemInterface
{
    private const int Slot = 8;

    [FieldOffset(0 * Slot)] public delegate* unmanaged<nint, VolumeInfo*, NtStatus> GetVolumeInfo;
    [FieldOffset(1 * Slot)] public delegate* unmanaged<nint, char*, VolumeInfo*, NtStatus> SetVolumeLabel;
    [FieldOffset(2 * Slot)] public delegate* unmanaged<nint, char*, FileAttributes*, byte*, nuint*, NtStatus> GetSecurityByName;
    [FieldOffset(3 * Slot)]
    public delegate* unmanaged<nint, char*, uint, uint, FileAttributes, nint, long, nint*, OpenFileInfo*, NtStatus> Create;
    [FieldOffset(4 * Slot)] public delegate* unmanaged<nint, char*, uint, uint, nint*, OpenFileInfo*, NtStatus> Open;
    [FieldOffset(5 * Slot)] public delegate* unmanaged<nint, nint, FileAttributes, byte, long, FspFileInfo*, NtStatus> Overwrite;
    [FieldOffset(6 * Slot)] public delegate* unmanaged<nint, nint, char*, uint, void> Cleanup;
    [FieldOffset(7 * Slot)] public delegate* unmanaged<nint, nint, void> Close;
    [FieldOffset(8 * Slot)] public delegate* unmanaged<nint, nint, byte*, long, int, int*, NtStatus> Read;
    [FieldOffset(9 * Slot)] public delegate* unmanaged<nint, nint, byte*, long, int, byte, byte, int*, FspFileInfo*, NtStatus> Write;
    [FieldOffset(10 * Slot)] public delegate* unmanaged<nint, nint, FspFileInfo*, NtStatus> Flush;
    [FieldOffset(11 * Slot)] public delegate* unmanaged<nint, nint, FspFileInfo*, NtStatus> GetFileInfo;
    [FieldOffset(12 * Slot)]
    public delegate* unmanaged<nint, nint, FileAttributes, long, long, long, long, FspFileInfo*, NtStatus> SetBasicInfo;
    [FieldOffset(13 * Slot)] public delegate* unmanaged<nint, nint, long, byte, FspFileInfo*, NtStatus> SetFileSize;
    [FieldOffset(14 * Slot)] public delegate* unmanaged<nint, nint, char*, NtStatus> CanDelete;
    [FieldOffset(15 * Slot)] public delegate* unmanaged<nint, nint, char*, char*, byte, NtStatus> Rename;
    [FieldOffset(16 * Slot)] public delegate* unmanaged<nint, nint, byte*, nuint*, NtStatus> GetSecurity;
    [FieldOffset(17 * Slot)] public delegate* unmanaged<nint, nint, uint, nint, NtStatus> SetSecurity;
    [FieldOffset(18 * Slot)] public delegate* unmanaged<nint, nint, char*, char*, byte*, int, int*, NtStatus> ReadDirectory;
    [FieldOffset(24 * Slot)] public delegate* unmanaged<nint, nint, char*, DirInfo*, NtStatus> GetDirInfoByName;
    [FieldOffset(32 * Slot)] public delegate* unmanaged<nint, byte, void> DispatcherStopped;
}

/// <summary>The start of <c>FSP_FSCTL_TRANSACT_REQ</c>.</summary>
[StructLayout(LayoutKind.Explicit)]
internal struct TransactRequest
{
    [FieldOffset(4)] public uint Kind;

    /// <summary>Only in a request to open or create. Its top byte is the disposition.</summary>
    [FieldOffset(16)] public uint CreateOptions;
}

internal static class WinFspConstants
{
    public const int TransactCreateKind = 1, DispositionShift = 24, FILE_OPEN = 1;
    public const uint FILE_DIRECTORY_FILE = 1, FILE_WRITE_THROUGH = 2, FILE_DELETE_ON_CLOSE = 0x1000;
    public const uint FILE_WRITE_DATA = 2, FILE_APPEND_DATA = 4, FILE_ALL_ACCESS = 0x1f01ff;
    public const uint CleanupDelete = 1, CleanupSetArchiveBit = 0x10, CleanupSetLastWriteTime = 0x40;
    public const FileAttributes KeepAttributes = (FileAttributes)(-1);
}

internal enum NtStatus : uint
{
    Success = 0,
    BufferOverflow = 0x80000005,
    InvalidParameter = 0xC000000D,
    NoSuchDevice = 0xC000000E,
    EndOfFile = 0xC0000011,
    AccessDenied = 0xC0000022,
    ObjectNameNotFound = 0xC0000034,
    ObjectNameCollision = 0xC0000035,
    ObjectPathNotFound = 0xC000003A,
    CrcError = 0xC000003F,
    DiskFull = 0xC000007F,
    FileInvalid = 0xC0000098,
    InsufficientResources = 0xC000009A,
    MediaWriteProtected = 0xC00000A2,
    FileIsADirectory = 0xC00000BA,
    NotSameDevice = 0xC00000D4,
    DirectoryNotEmpty = 0xC0000101,
    NameTooLong = 0xC0000106,
    CannotDelete = 0xC0000121,
    IoDeviceError = 0xC0000185,
}
