using System.Runtime.InteropServices;
using Microsoft.Win32.SafeHandles;
using MountDedup.Storage.Interop;
using static MountDedup.Storage.Interop.Kernel32;

[assembly: DefaultDllImportSearchPaths(DllImportSearchPath.System32)]

namespace MountDedup.Engine.Operations.Host.Interop;

/// <summary>Calls on users' files. .NET's own lack file ids, change times and holes.</summary>
internal static unsafe partial class Kernel32Files
{
    /// <summary>Opens a folder as well as a file, and a link itself.</summary>
    public const uint OpenAnything = FILE_FLAG_BACKUP_SEMANTICS | FILE_FLAG_OPEN_REPARSE_POINT;
    public const uint FSCTL_SET_SPARSE = 0x900c4, FSCTL_QUERY_ALLOCATED_RANGES = 0x940cf;

    private const int FileBasicInfo = 0, FileAttributeTagInfo = 9, MaxPathLength = 32_768;
    private const uint IO_REPARSE_TAG_MOUNT_POINT = 0xa0000003, IO_REPARSE_TAG_SYMLINK = 0xa000000c;

    public static HandleInformation InformationOf(SafeFileHandle file)
    {
        HandleInformation information;
        Win32Error.Check(GetFileInformationByHandle(file, &information));
        return information;
    }

    public static BasicInformation TimesOf(SafeFileHandle file)
    {
        BasicInformation times;
        Win32Error.Check(GetFileInformationByHandleEx(file, FileBasicInfo, &times, sizeof(BasicInformation)));
        return times;
    }

    public static bool TrySet(SafeFileHandle file, BasicInformation wanted) =>
        SetFileInformationByHandle(file, FileBasicInfo, &wanted, sizeof(BasicInformation));

    /// <summary>A symbolic link or a junction. Other reparse points, such as OneDrive's, are files and folders to their users.</summary>
    public static bool IsLink(SafeFileHandle file, FileAttributes attributes)
    {
        if (!attributes.HasFlag(FileAttributes.ReparsePoint)) { return false; }
        uint* attributesAndTag = stackalloc uint[2];
        Win32Error.Check(GetFileInformationByHandleEx(file, FileAttributeTagInfo, attributesAndTag, 2 * sizeof(uint)));
        return attributesAndTag[1] is IO_REPARSE_TAG_MOUNT_POINT or IO_REPARSE_TAG_SYMLINK;
    }

    /// <summary>How much a pipe has ready. Null if it has ended, or is no pipe.</summary>
    public static int? BytesWaitingIn(SafeHandle pipe) => PeekNamedPipe(pipe, 0, 0, 0, out int available, 0) ? available : null;

    /// <summary>The one true path, in its extended form. Null where the volume cannot tell.</summary>
    public static string? FinalPathOf(SafeFileHandle file)
    {
        char[] path = new char[MaxPathLength];
        return GetFinalPathNameByHandleW(file, path, path.Length, 0) is > 0 and < MaxPathLength and int length
            ? new(path, 0, length)
            : null;
    }

    /// <summary>Runs one of .NET's own calls, and makes its failure a plain <see cref="IOException"/> that names no path.</summary>
    public static T Plainly<T>(Func<T> call)
    {
        try { return call(); }
        catch (Exception error) when (error is IOException or UnauthorizedAccessException)
        {
            throw Win32Error.Of(error) is > 0 and int number ? Win32Error.Failure(number) : new IOException(error.Message.TrimEnd('.'));
        }
    }

    [LibraryImport(Library, SetLastError = true)]
    [return: MarshalAs(UnmanagedType.Bool)]
    public static partial bool ReadFile(SafeFileHandle file, Span<byte> bytes, int length, out int done, FileOffset* offset);

    [LibraryImport(Library, SetLastError = true)]
    [return: MarshalAs(UnmanagedType.Bool)]
    public static partial bool WriteFile(SafeFileHandle file, ReadOnlySpan<byte> bytes, int length, out int done, FileOffset* offset);

    [LibraryImport(Library, SetLastError = true)]
    [return: MarshalAs(UnmanagedType.Bool)]
    public static partial bool DeviceIoControl(SafeFileHandle file, uint code, ReadOnlySpan<long> input, int inputBytes, Span<long> output,
        int outputBytes, out int done, nint overlapped);

    [LibraryImport(Library, SetLastError = true, StringMarshalling = StringMarshalling.Utf16)]
    [return: MarshalAs(UnmanagedType.Bool)]
    public static partial bool CreateDirectoryW(string path, nint security);

    [LibraryImport(Library, SetLastError = true, StringMarshalling = StringMarshalling.Utf16)]
    [return: MarshalAs(UnmanagedType.Bool)]
    public static partial bool CreateHardLinkW(string added, string existing, nint security);

    [LibraryImport(Library, SetLastError = true)]
    [return: MarshalAs(UnmanagedType.Bool)]
    private static partial bool GetFileInformationByHandle(SafeFileHandle file, HandleInformation* information);

    [LibraryImport(Library, SetLastError = true)]
    [return: MarshalAs(UnmanagedType.Bool)]
    private static partial bool GetFileInformationByHandleEx(SafeFileHandle file, int kind, void* information, int size);

    [LibraryImport(Library, SetLastError = true)]
    [return: MarshalAs(UnmanagedType.Bool)]
    private static partial bool SetFileInformationByHandle(SafeFileHandle file, int kind, void* information, int size);

    [LibraryImport(Library)]
    [return: MarshalAs(UnmanagedType.Bool)]
    private static partial bool PeekNamedPipe(SafeHandle pipe, nint buffer, int length, nint done, out int available, nint left);

    [LibraryImport(Library, StringMarshalling = StringMarshalling.Utf16)]
    private static partial int GetFinalPathNameByHandleW(SafeFileHandle file, Span<char> path, int length, uint flags);
}

/// <summary><c>BY_HANDLE_FILE_INFORMATION</c>.</summary>
[StructLayout(LayoutKind.Sequential, Pack = 4)]
internal struct HandleInformation
{
    public FileAttributes dwFileAttributes;
    public long ftCreationTime, ftLastAccessTime, ftLastWriteTime;
    public uint dwVolumeSerialNumber, nFileSizeHigh, nFileSizeLow, nNumberOfLinks, nFileIndexHigh, nFileIndexLow;

    public readonly long Size => ((long)nFileSizeHigh << 32) | nFileSizeLow;

    public readonly ulong Index => ((ulong)nFileIndexHigh << 32) | nFileIndexLow;
}

/// <summary><c>FILE_BASIC_INFO</c>. In a change, zero leaves a member as it is.</summary>
[StructLayout(LayoutKind.Sequential)]
internal struct BasicInformation
{
    public long CreationTime, LastAccessTime, LastWriteTime, ChangeTime;
    public FileAttributes FileAttributes;
}
