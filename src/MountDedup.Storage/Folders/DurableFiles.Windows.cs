using System.Security.AccessControl;
using System.Security.Principal;
using Microsoft.Win32.SafeHandles;
using MountDedup.Storage.Interop;
using static MountDedup.Storage.Interop.Kernel32;
using static MountDedup.Storage.Interop.Win32Error;

namespace MountDedup.Storage.Folders;

/// <summary>File operations whose effects survive a power cut.</summary>
internal static class DurableFiles
{
    // Windows' locks keep readers out, so the locked byte lies far past the text that names the holder.
    private const long LockedByte = 1 << 30;

    /// <summary>Creates a store's top folder for its owner alone, unless it is there. Its parent must exist.</summary>
    public static void CreateTopFolder(string path) => CreateFolder(path, ownerOnly: true);

    /// <summary>Creates one folder, whose parent must exist, unless it is there.</summary>
    public static void CreateFolder(string path, bool ownerOnly = false)
    {
        if (Path.GetDirectoryName(path) is not { } parent) { return; }
        // .NET would create the parent too, and so fill the place of a disk that is not plugged in.
        if (!Directory.Exists(parent)) { throw Failure(ERROR_PATH_NOT_FOUND); }
        // A server knows this user by another account, so on a share the permissions are left to it.
        if (ownerOnly && !path.StartsWith(@"\\", StringComparison.Ordinal)) { CreatePrivateFolders(path); }
        else { Directory.CreateDirectory(path); }
        // Also when it exists: whoever made it may have died before this step.
        SyncFolder(parent);
    }

    /// <summary>Creates whichever folders of a path are missing, for their owner's eyes only. They need not survive a power cut.</summary>
    public static void CreatePrivateFolders(string path)
    {
        if (Directory.Exists(path)) { return; }
        // The system and administrators get in as root does elsewhere, so the disk can still be read on another machine.
        using var user = WindowsIdentity.GetCurrent();
        var security = new DirectorySecurity();
        security.SetSecurityDescriptorSddlForm(
            $"D:P(A;OICI;FA;;;{user.User})(A;OICI;FA;;;SY)(A;OICI;FA;;;BA)", AccessControlSections.Access);
        new DirectoryInfo(path).Create(security);
    }

    public static void SyncFolder(string path)
    {
        try
        {
            using SafeFileHandle folder = Open(path, GENERIC_WRITE, flags: FILE_FLAG_BACKUP_SEMANTICS);
            Check(FlushFileBuffers(folder));
        }
        catch (IOException error) when (Of(error) is ERROR_ACCESS_DENIED or ERROR_INVALID_FUNCTION or ERROR_NOT_SUPPORTED
            or ERROR_INVALID_PARAMETER)
        {
            // Shares and a disk's top folder refuse this. There, names rest on the rename's write-through alone.
        }
    }

    /// <summary>Opens a file and locks it for as long as the handle lives. Null if another handle has the lock.</summary>
    public static SafeFileHandle? TryLock(string path)
    {
        SafeFileHandle file = Open(path, GENERIC_READ | GENERIC_WRITE, FileMode.OpenOrCreate);
        if (Lock(file, LOCKFILE_EXCLUSIVE_LOCK)) { return file; }
        int error = Last;
        file.Dispose();
        return error == ERROR_LOCK_VIOLATION ? null : throw Failure(error);
    }

    /// <summary>No child process inherits the handle, so the lock ends with it.</summary>
    public static void UnlockAndClose(SafeFileHandle file) => file.Dispose();

    public static bool IsLocked(string path)
    {
        using SafeFileHandle file = OpenForReading(path);
        return !Lock(file, 0) && Last == ERROR_LOCK_VIOLATION;
    }

    /// <summary>Unlike .NET's own open, keeps nobody from writing or deleting the file.</summary>
    public static SafeFileHandle OpenForReading(string path) => Open(path, GENERIC_READ);

    /// <summary>Windows takes no such advice about an open file.</summary>
    public static void Uncache(SafeFileHandle file, long bytes)
    {
    }

    /// <summary>.NET's own takes only a drive letter, and so fails for a share and misses a disk that is mounted in a folder.</summary>
    public static StoreSpace MeasureDisk(string folder) =>
        GetDiskFreeSpaceExW(Extended(folder).TrimEnd('\\') + '\\', out long available, out long total, out _)
            ? new(total, available)
            : throw LastFailure();

    public static StorageFault Classify(Exception error) => Of(error) switch
    {
        ERROR_FILE_NOT_FOUND or ERROR_PATH_NOT_FOUND or ERROR_DIRECTORY => StorageFault.NotFound,
        ERROR_DISK_FULL or ERROR_HANDLE_DISK_FULL or ERROR_DISK_QUOTA_EXCEEDED => StorageFault.Full,
        ERROR_WRITE_PROTECT or ERROR_ACCESS_DENIED => StorageFault.ReadOnly,
        _ => StorageFault.Failed,
    };

    private static bool Lock(SafeFileHandle file, uint flags)
    {
        var offset = new FileOffset(LockedByte);
        return LockFileEx(file, flags | LOCKFILE_FAIL_IMMEDIATELY, 0, 1, 0, ref offset);
    }
}
