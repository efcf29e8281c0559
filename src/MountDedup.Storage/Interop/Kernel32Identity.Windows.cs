using System.Runtime.InteropServices;
using Microsoft.Win32.SafeHandles;

namespace MountDedup.Storage.Interop;

internal static partial class Kernel32Identity
{
    /// <summary>Null if the handle no longer works, as after its disk was unplugged.</summary>
    public static FileIdentity? Of(SafeFileHandle file) => GetFileInformationByHandle(file, out FileIdentity identity) ? identity : null;

    [LibraryImport(Kernel32.Library, SetLastError = true)]
    [return: MarshalAs(UnmanagedType.Bool)]
    private static partial bool GetFileInformationByHandle(SafeFileHandle file, out FileIdentity identity);
}

/// <summary>The fields of <c>BY_HANDLE_FILE_INFORMATION</c> that tell one file from another.</summary>
[StructLayout(LayoutKind.Explicit, Size = 52)]
internal struct FileIdentity
{
    [FieldOffset(28)] public uint dwVolumeSerialNumber;
    [FieldOffset(44)] public uint nFileIndexHigh;
    [FieldOffset(48)] public uint nFileIndexLow;

    public readonly bool IsSameFileAs(FileIdentity other) =>
        dwVolumeSerialNumber == other.dwVolumeSerialNumber && nFileIndexHigh == other.nFileIndexHigh &&
        nFileIndexLow == other.nFileIndexLow;
}
