using System.Runtime.InteropServices;
using Microsoft.Win32;

namespace MountDedup.WinFsp.Interop;

internal static unsafe partial class LibWinFsp
{
    public const string DiskDevice = "WinFsp.Disk";

    private const string Library = "winfsp";

    private static readonly nint Loaded = Load();

    static LibWinFsp() => NativeLibrary.SetDllImportResolver(typeof(LibWinFsp).Assembly, (name, _, _) => name == Library ? Loaded : 0);

    public static bool IsInstalled => Loaded != 0;

    /// <summary>The major version is in the upper half.</summary>
    [LibraryImport(Library)]
    public static partial NtStatus FspVersion(out uint version);

    [LibraryImport(Library, StringMarshalling = StringMarshalling.Utf16)]
    public static partial NtStatus FspFileSystemPreflight(string device, string? mountPoint);

    /// <summary>It keeps the pointer to the interface.</summary>
    [LibraryImport(Library, StringMarshalling = StringMarshalling.Utf16)]
    public static partial NtStatus FspFileSystemCreate(
        string device, VolumeParams* volume, FileSystemInterface* calls, out nint fileSystem);

    [LibraryImport(Library, StringMarshalling = StringMarshalling.Utf16)]
    public static partial NtStatus FspFileSystemSetMountPoint(nint fileSystem, string mountPoint);

    [LibraryImport(Library)]
    public static partial void FspFileSystemSetOperationGuardF(nint fileSystem,
        delegate* unmanaged<nint, TransactRequest*, nint, NtStatus> enter,
        delegate* unmanaged<nint, TransactRequest*, nint, NtStatus> leave);

    [LibraryImport(Library)]
    public static partial NtStatus FspFileSystemStartDispatcher(nint fileSystem, uint threads);

    /// <summary>It waits for the threads that make the calls, so none of those may call it.</summary>
    [LibraryImport(Library)]
    public static partial void FspFileSystemStopDispatcher(nint fileSystem);

    [LibraryImport(Library)]
    public static partial void FspFileSystemDelete(nint fileSystem);

    // The DLL is on no search path. Its installer is a 32-bit one, and notes the folder in that view of the registry.
    private static nint Load()
    {
        using var machine = RegistryKey.OpenBaseKey(RegistryHive.LocalMachine, RegistryView.Registry32);
        using RegistryKey? key = machine.OpenSubKey(@"SOFTWARE\WinFsp");
        string name = RuntimeInformation.ProcessArchitecture == Architecture.Arm64 ? "winfsp-a64.dll" : "winfsp-x64.dll";
        return key?.GetValue("InstallDir") is string folder && NativeLibrary.TryLoad(Path.Join(folder, "bin", name), out nint library)
            ? library
            : 0;
    }
}
