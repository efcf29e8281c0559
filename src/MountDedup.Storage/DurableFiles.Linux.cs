using Microsoft.Win32.SafeHandles;
using MountDedup.Storage.Interop;

namespace MountDedup.Storage;

/// <summary>File operations whose effects survive a power cut. .NET's own flush returns normally when fsync fails.</summary>
internal static class DurableFiles
{
    private const int OwnerOnlyFolder = 0b111_000_000, AnyoneFolder = 0b111_111_111, AnyoneFile = 0b110_110_110;

    public static void WriteNew(string path, ReadOnlySpan<byte> content)
    {
        using SafeFileHandle file = Libc.Open(path, OpenFlags.O_WRONLY | OpenFlags.O_CREAT | OpenFlags.O_EXCL, AnyoneFile);
        RandomAccess.Write(file, content, 0);
        Errno.Check(Libc.fsync(file));
    }

    /// <summary>Creates one folder, whose parent must exist, unless it is there.</summary>
    public static void CreateFolder(string path, bool ownerOnly = false)
    {
        if (Libc.mkdir(path, ownerOnly ? OwnerOnlyFolder : AnyoneFolder) != 0 && Errno.Last != Errno.EEXIST)
        {
            throw Errno.LastFailure();
        }
        // Also when it exists: whoever made it may have died before this step.
        SyncFolder(Path.GetDirectoryName(path) ?? path);
    }

    /// <summary>Creates whichever folders of a path are missing, for their owner's eyes only. They need not survive a power cut.</summary>
    public static void CreatePrivateFolders(string path)
    {
        if (Directory.Exists(path)) { return; }
        CreatePrivateFolders(Path.GetDirectoryName(path)!);
        if (Libc.mkdir(path, OwnerOnlyFolder) != 0 && Errno.Last != Errno.EEXIST) { throw Errno.LastFailure(); }
    }

    /// <summary>Gives a file a name that nothing has yet, and says whether it could. The old name may remain.</summary>
    public static bool TryGiveNewName(string from, string to)
    {
        int result = Libc.renameat2(OpenFlags.AT_FDCWD, from, OpenFlags.AT_FDCWD, to, OpenFlags.RENAME_NOREPLACE);
        if (result != 0 && Errno.Last is Errno.EINVAL or Errno.ENOSYS or Errno.EOPNOTSUPP)
        {
            // NFS has hard links but no rename flags. Some FUSE filesystems have neither; there the writer's lock decides.
            result = Libc.link(from, to);
            if (result != 0 && Errno.Last is Errno.EPERM or Errno.ENOSYS or Errno.EOPNOTSUPP)
            {
                if (File.Exists(to)) { return false; }
                result = Libc.renameat2(OpenFlags.AT_FDCWD, from, OpenFlags.AT_FDCWD, to, 0);
            }
        }
        return result == 0 || (Errno.Last == Errno.EEXIST ? false : throw Errno.LastFailure());
    }

    public static void SyncFolder(string path)
    {
        using SafeFileHandle folder = Libc.Open(path, OpenFlags.O_RDONLY | OpenFlags.O_DIRECTORY);
        // EINVAL: this filesystem has no such operation, as on some SMB shares.
        if (Libc.fsync(folder) != 0 && Errno.Last != Errno.EINVAL) { throw Errno.LastFailure(); }
    }

    /// <summary>Opens a file and locks it for as long as the handle lives. Null if another handle has the lock.</summary>
    public static SafeFileHandle? TryLock(string path)
    {
        SafeFileHandle file = Libc.Open(path, OpenFlags.O_RDWR | OpenFlags.O_CREAT, AnyoneFile);
        if (Libc.flock(file, Libc.LOCK_EX | Libc.LOCK_NB) == 0) { return file; }
        int errno = Errno.Last;
        file.Dispose();
        return errno == Errno.EAGAIN ? null : throw Errno.Failure(errno);
    }

    public static bool IsLocked(string path)
    {
        using SafeFileHandle file = OpenForReading(path);
        return Libc.flock(file, Libc.LOCK_SH | Libc.LOCK_NB) != 0 && Errno.Last == Errno.EAGAIN;
    }

    /// <summary>Unlike .NET's own open, takes no advisory lock.</summary>
    public static SafeFileHandle OpenForReading(string path) => Libc.Open(path, OpenFlags.O_RDONLY | OpenFlags.O_NONBLOCK);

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
}
