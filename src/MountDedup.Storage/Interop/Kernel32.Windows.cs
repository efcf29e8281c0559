using System.Runtime.InteropServices;
using Microsoft.Win32.SafeHandles;

[assembly: DefaultDllImportSearchPaths(DllImportSearchPath.System32)]

namespace MountDedup.Storage.Interop;

/// <summary>The calls that .NET lacks, or whose failures it hides.</summary>
internal static partial class Kernel32
{
    public const string Library = "kernel32.dll";
    public const uint GENERIC_READ = 0x80000000, GENERIC_WRITE = 0x40000000, FILE_READ_ATTRIBUTES = 0x80, FILE_WRITE_ATTRIBUTES = 0x100;
    public const uint FILE_FLAG_BACKUP_SEMANTICS = 0x02000000, FILE_FLAG_OPEN_REPARSE_POINT = 0x00200000;
    public const uint MOVEFILE_REPLACE_EXISTING = 1, MOVEFILE_WRITE_THROUGH = 8, LOCKFILE_FAIL_IMMEDIATELY = 1, LOCKFILE_EXCLUSIVE_LOCK = 2;
    public const FileShare ShareAll = FileShare.ReadWrite | FileShare.Delete;

    private const string ExtendedPrefix = @"\\?\", ExtendedSharePrefix = @"\\?\UNC\";
    private const int BusyRetries = 20, BusyRetryMilliseconds = 50;

    /// <summary>The form of a path that may pass 260 characters, and that Windows takes letter for letter.</summary>
    public static string Extended(string path) =>
        path.StartsWith(ExtendedPrefix, StringComparison.Ordinal) ? path : Path.GetFullPath(path) switch
        {
            ['\\', '\\', '.' or '?', ..] device => device,
            ['\\', '\\', .. var share] => ExtendedSharePrefix + share,
            var local => ExtendedPrefix + local,
        };

    /// <summary>Undoes <see cref="Extended"/>, unless the path is of a volume with no letter.</summary>
    public static string Plain(string path) =>
        path.StartsWith(ExtendedSharePrefix, StringComparison.Ordinal) ? @"\\" + path[ExtendedSharePrefix.Length..]
        : path is ['\\', '\\', '?', '\\', _, ':', ..] ? path[ExtendedPrefix.Length..]
        : path;

    public static SafeFileHandle Open(string path, uint access, FileMode mode = FileMode.Open, uint flags = 0, FileShare share = ShareAll)
    {
        // The modes that are used here have the values of CreateFile's dispositions.
        SafeFileHandle file = CreateFileW(Extended(path), access, share, 0, mode, flags, 0);
        return file.IsInvalid ? throw Win32Error.LastFailure() : file;
    }

    /// <summary>Virus scanners and indexers open each new file for a moment, so a refusal counts only once it has lasted.</summary>
    public static bool Move(string from, string to, uint flags)
    {
        for (int retries = BusyRetries; !MoveFileExW(Extended(from), Extended(to), flags); Thread.Sleep(BusyRetryMilliseconds))
        {
            bool mayPass = Win32Error.Last == Win32Error.ERROR_SHARING_VIOLATION ||
                (Win32Error.Last == Win32Error.ERROR_ACCESS_DENIED && flags == MOVEFILE_REPLACE_EXISTING);
            if (!mayPass || retries-- == 0) { return false; }
        }
        return true;
    }

    [LibraryImport(Library, SetLastError = true)]
    [return: MarshalAs(UnmanagedType.Bool)]
    public static partial bool FlushFileBuffers(SafeFileHandle file);

    [LibraryImport(Library, SetLastError = true)]
    [return: MarshalAs(UnmanagedType.Bool)]
    public static partial bool LockFileEx(SafeFileHandle file, uint flags, uint reserved, uint lengthLow, uint lengthHigh,
        ref FileOffset offset);

    [LibraryImport(Library, SetLastError = true, StringMarshalling = StringMarshalling.Utf16)]
    [return: MarshalAs(UnmanagedType.Bool)]
    public static partial bool GetDiskFreeSpaceExW(string folder, out long available, out long total, out long free);

    [LibraryImport(Library, SetLastError = true, StringMarshalling = StringMarshalling.Utf16)]
    [return: MarshalAs(UnmanagedType.Bool)]
    private static partial bool MoveFileExW(string from, string to, uint flags);

    [LibraryImport(Library, SetLastError = true, StringMarshalling = StringMarshalling.Utf16)]
    public static partial SafeFileHandle CreateFileW(string path, uint access, FileShare share, nint security, FileMode mode, uint flags,
        nint template);
}

/// <summary>An <c>OVERLAPPED</c> that only gives an offset, to a call that waits.</summary>
[StructLayout(LayoutKind.Explicit, Size = 32)]
internal struct FileOffset(long offset)
{
    [FieldOffset(16)] public long Offset = offset;
}
