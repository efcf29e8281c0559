using System.Runtime.InteropServices;
using Microsoft.Win32.SafeHandles;
using static MountDedup.Storage.Interop.Kernel32;
using static MountDedup.Storage.Interop.Win32Error;

namespace MountDedup.Engine.Operations.Host.Interop;

/// <summary>The calls that only a restore makes.</summary>
internal static unsafe partial class Win32Restoring
{
    public const int ERROR_INVALID_NAME = 123;

    private const int ERROR_INSUFFICIENT_BUFFER = 122, DACL_SECURITY_INFORMATION = 4, MaxFilesystemNameLength = 261;

    /// <summary>Such as "NTFS". Empty if the volume does not tell.</summary>
    public static string FilesystemOf(SafeFileHandle file)
    {
        char* name = stackalloc char[MaxFilesystemNameLength];
        return GetVolumeInformationByHandleW(file, 0, 0, 0, 0, 0, name, MaxFilesystemNameLength) ? new(name) : "";
    }

    /// <summary>A security descriptor with a file's access list. Empty where the volume has none.</summary>
    public static byte[] PermissionsOf(string path)
    {
        byte[] descriptor = [];
        while (!GetFileSecurityW(path, DACL_SECURITY_INFORMATION, descriptor, descriptor.Length, out int needed))
        {
            if (Last is ERROR_NOT_SUPPORTED or ERROR_INVALID_FUNCTION) { return []; }
            Check(Last == ERROR_INSUFFICIENT_BUFFER && needed > descriptor.Length);
            descriptor = new byte[needed];
        }
        return descriptor;
    }

    /// <summary>With no <paramref name="permissions"/>, the file inherits its folder's.</summary>
    public static SafeFileHandle CreateNew(string path, ReadOnlySpan<byte> permissions)
    {
        fixed (byte* descriptor = permissions)
        {
            var security = new SecurityAttributes { nLength = sizeof(SecurityAttributes), lpSecurityDescriptor = descriptor };
            SafeFileHandle file = CreateFileW(
                path, GENERIC_READ | GENERIC_WRITE, ShareAll, (nint)(&security), FileMode.CreateNew, FILE_FLAG_OPEN_REPARSE_POINT, 0);
            return file.IsInvalid ? throw LastFailure() : file;
        }
    }

    [LibraryImport(Library, SetLastError = true, StringMarshalling = StringMarshalling.Utf16)]
    [return: MarshalAs(UnmanagedType.Bool)]
    public static partial bool DeleteFileW(string path);

    [LibraryImport(Library, SetLastError = true, StringMarshalling = StringMarshalling.Utf16)]
    [return: MarshalAs(UnmanagedType.Bool)]
    public static partial bool RemoveDirectoryW(string path);

    [LibraryImport(Library)]
    [return: MarshalAs(UnmanagedType.Bool)]
    private static partial bool GetVolumeInformationByHandleW(
        SafeFileHandle file, nint label, int labelLength, nint serial, nint maxNameLength, nint flags, char* filesystem, int length);

    [LibraryImport("advapi32.dll", SetLastError = true, StringMarshalling = StringMarshalling.Utf16)]
    [return: MarshalAs(UnmanagedType.Bool)]
    private static partial bool GetFileSecurityW(string path, int parts, Span<byte> descriptor, int length, out int needed);

    /// <summary><c>SECURITY_ATTRIBUTES</c>.</summary>
    [StructLayout(LayoutKind.Sequential)]
    private struct SecurityAttributes
    {
        public int nLength;
        public byte* lpSecurityDescriptor;
        public int bInheritHandle;
    }
}
