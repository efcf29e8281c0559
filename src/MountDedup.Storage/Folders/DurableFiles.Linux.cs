using Microsoft.Win32.SafeHandles;
using MountDedup.Storage.Interop;

namespace MountDedup.Storage.Folders;

/// <summary>File operations whose effects survive a power cut. .NET's own flush returns normally when fsync fails.</summary>
internal static class DurableFiles
{
    private const int OwnerOnlyFolder = 0b111_000_000, OwnerOnlyFile = 0b110_000_000;
    private const int POSIX_FADV_DONTNEED = 4, F_SETFL = 4;

    /// <summary>Creates a store's top folder for its owner alone, unless it is there. Its parent must exist.</summary>
    public static void CreateTopFolder(string path)
    {
        if (Libc.mkdir(path, OwnerOnlyFolder) == 0)
        {
            // A umask can take even the owner's rights.
            using SafeFileHandle folder = Libc.Open(path, OpenFlags.O_RDONLY | OpenFlags.O_DIRECTORY | OpenFlags.O_NOFOLLOW);
            StoreAccess.Tolerate(Libc.fchmod(folder, OwnerOnlyFolder));
        }
        else if (Errno.Last != Errno.EEXIST)
        {
            throw Errno.LastFailure();
        }
        // Also when it exists: whoever made it may have died before this step.
        using SafeFileHandle parent = Libc.Open(Path.GetDirectoryName(path) ?? path, OpenFlags.O_RDONLY | OpenFlags.O_DIRECTORY);
        SyncFolder(parent);
    }

    /// <summary>Creates whichever folders of a path are missing, for their owner's eyes only. They need not survive a power cut.</summary>
    public static void CreatePrivateFolders(string path)
    {
        if (Directory.Exists(path)) { return; }
        CreatePrivateFolders(Path.GetDirectoryName(path)!);
        if (Libc.mkdir(path, OwnerOnlyFolder) != 0 && Errno.Last != Errno.EEXIST) { throw Errno.LastFailure(); }
    }

    public static void SyncFolder(SafeFileHandle folder)
    {
        // EINVAL: this filesystem has no such operation, as on some SMB shares.
        if (Libc.fsync(folder) != 0 && Errno.Last != Errno.EINVAL) { throw Errno.LastFailure(); }
    }

    /// <summary>Opens a file and locks it for as long as the handle lives. Null if another handle has the lock.</summary>
    public static SafeFileHandle? TryLock(string path)
    {
        SafeFileHandle file = Libc.Open(path, OpenFlags.O_RDWR | OpenFlags.O_CREAT, OwnerOnlyFile);
        bool isOurs = false;
        try { isOurs = TryLock(file); }
        finally { if (!isOurs) { file.Dispose(); } }
        return isOurs ? file : null;
    }

    public static bool TryLock(SafeFileHandle file)
    {
        if (Libc.flock(file, Libc.LOCK_EX | Libc.LOCK_NB) == 0) { return true; }
        return MeansHeld(Errno.Last) ? false : throw Errno.LastFailure();
    }

    public static bool IsLocked(string path)
    {
        using SafeFileHandle file = OpenForReading(path);
        if (Libc.flock(file, Libc.LOCK_SH | Libc.LOCK_NB) != 0) { return MeansHeld(Errno.Last); }
        UnlockAndClose(file);
        return false;
    }

    /// <summary>Closing alone leaves the lock with any child process that is between its fork and its exec.</summary>
    public static void UnlockAndClose(SafeFileHandle file)
    {
        if (!file.IsClosed) { _ = Libc.flock(file, Libc.LOCK_UN); }
        file.Dispose();
    }

    /// <summary>Unlike .NET's own open, takes no advisory lock.</summary>
    public static SafeFileHandle OpenForReading(string path) => Libc.Open(path, OpenFlags.O_RDONLY | OpenFlags.O_NONBLOCK);

    /// <summary>
    /// Writes the start of a new file past the page cache, and returns how much that was. The caller writes the rest as usual, which is
    /// all if the filesystem or the buffer's address does not allow it, and so also meets any error.
    /// </summary>
    public static int WriteStartDirectly(SafeFileHandle file, ReadOnlySpan<byte> content)
    {
        if (Libc.fcntl(file, F_SETFL, OpenFlags.O_DIRECT) != 0) { return 0; }

        nint written = Libc.pwrite(file, content, content.Length - (content.Length % Environment.SystemPageSize), 0);
        _ = Libc.fcntl(file, F_SETFL, 0);
        return (int)Math.Max(written, 0);
    }

    /// <summary>Lets the system reuse the memory that caches the start of a file. It is only advice.</summary>
    public static void Uncache(SafeFileHandle file, long bytes) => _ = Libc.posix_fadvise(file, 0, bytes, POSIX_FADV_DONTNEED);

    public static StoreSpace MeasureDisk(string folder)
    {
        var disk = new DriveInfo(folder);
        return new(disk.TotalSize, disk.AvailableFreeSpace);
    }

    public static StorageFault Classify(Exception error) => error.HResult switch
    {
        Errno.ENOENT or Errno.ENOTDIR => StorageFault.NotFound,
        Errno.ENOSPC or Errno.EDQUOT => StorageFault.Full,
        Errno.EROFS or Errno.EACCES or Errno.EPERM => StorageFault.ReadOnly,
        _ => StorageFault.Failed,
    };

    // CIFS says EACCES.
    private static bool MeansHeld(int errno) => errno is Errno.EAGAIN or Errno.EACCES;
}
