using Microsoft.Win32.SafeHandles;
using MountDedup.Storage.Interop;
using static MountDedup.Storage.Interop.OpenFlags;

namespace MountDedup.Storage.Folders;

internal static class PrivateFile
{
    private const int NotOwnersBits = 0b111_111, OthersWrite = 0b010, O_PATH = 0x200000;

    /// <summary>
    /// Writes a file, new or not, for its owner alone. False if its filesystem cannot keep it so. Root leaves a new one to the owner of
    /// its folder, and follows no link at its name.
    /// </summary>
    public static bool Write(string path, ReadOnlySpan<byte> content)
    {
        using SafeFileHandle folder = Libc.Open(Path.GetDirectoryName(path)!, O_PATH | O_DIRECTORY);
        using SafeFileHandle file = Open(folder, Path.GetFileName(path));
        Statx status = Libc.StatusOf(file);
        bool isPrivate = true;
        if (status.IsRegular)
        {
            // This also takes all rights from the entries of an access list.
            StoreAccess.Tolerate(Libc.fchmod(file, StoreAccess.PrivateFile));
            isPrivate = (Libc.StatusOf(file).Permissions & NotOwnersBits) == 0;
            RandomAccess.SetLength(file, 0);
        }
        using var stream = new FileStream(file, FileAccess.Write, bufferSize: 0);
        stream.Write(content);
        if (status.IsRegular) { Errno.Check(Libc.fsync(file)); }
        return isPrivate;
    }

    private static SafeFileHandle Open(SafeFileHandle folder, string name)
    {
        Statx place = Libc.StatusOf(folder);
        bool isForAnother = Libc.geteuid() == 0 && place.stx_uid != 0;
        if (Libc.TryOpenIn(folder, name, O_WRONLY | O_CREAT | O_EXCL, StoreAccess.PrivateFile) is { } created)
        {
            if (isForAnother) { StoreAccess.Tolerate(Libc.fchown(created, place.stx_uid, place.stx_gid)); }
            return created;
        }
        if (Errno.Last != Errno.EEXIST) { throw Errno.LastFailure(); }
        if (isForAnother && Libc.TryStatusIn(folder, name, AT_SYMLINK_NOFOLLOW) is { IsLink: true })
        {
            throw new IOException("it is a link in another user's folder");
        }
        SafeFileHandle file = Libc.TryOpenIn(folder, name, O_WRONLY | (isForAnother ? O_NOFOLLOW : 0)) ?? throw Errno.LastFailure();
        // In a folder such as /tmp, anyone can put a file in the way and read what is written to it.
        uint owner = Libc.StatusOf(file).stx_uid;
        if ((place.Permissions & OthersWrite) == 0 || owner == Libc.geteuid() || owner == place.stx_uid) { return file; }
        file.Dispose();
        throw new IOException("it belongs to another user");
    }
}
