using System.Buffers;
using System.Text;
using Microsoft.Win32.SafeHandles;
using MountDedup.Engine.Format.Trees;
using MountDedup.Engine.Operations.Host;
using MountDedup.Engine.Operations.Host.Windows;
using MountDedup.Storage.Folders;
using MountDedup.Storage.Interop;
using static MountDedup.Engine.Operations.Host.Interop.LibcFiles;
using static MountDedup.Engine.Operations.Host.Interop.LibcRestoring;
using static MountDedup.Storage.Interop.OpenFlags;

namespace MountDedup.Engine.Operations.Restore;

/// <summary>
/// An open folder of the target. Every call takes a single name and follows no symbolic link, so nothing that is stored,
/// and nothing that was there before, can lead outside. Failures are <see cref="IOException"/>s.
/// </summary>
internal sealed partial class TargetFolder : IDisposable
{
    private const int OwnerOnlyFolder = 0b111_000_000, OwnerOnlyFile = 0b110_000_000;

    // The sticky bit means nothing on a folder that only its owner may enter. As a mark it comes with the folder, in one call.
    private const int StickyBit = 0b001_000_000_000, UnfinishedMode = StickyBit | OwnerOnlyFolder;

    // The most that eCryptfs takes.
    private const int MaxPlainNameBytes = 143;

    private static readonly SearchValues<byte> PlainLetters =
        SearchValues.Create(" !#$%&'()+,-.0123456789;=@ABCDEFGHIJKLMNOPQRSTUVWXYZ[]^_`abcdefghijklmnopqrstuvwxyz{}"u8);

    private readonly SafeFileHandle _handle;

    private TargetFolder(SafeFileHandle handle) => _handle = handle;

    /// <summary>Creates the folder if it is missing.</summary>
    public static TargetFolder OpenTop(string path)
    {
        if (!Path.Exists(path))
        {
            Directory.CreateDirectory(Path.GetDirectoryName(Path.GetFullPath(path))!);
            if (Libc.mkdir(path, UnfinishedMode) != 0 && Errno.Last != Errno.EEXIST) { throw Errno.LastFailure(); }
        }
        return new(Libc.Open(path, O_RDONLY | O_DIRECTORY));
    }

    /// <summary>Whether some filesystem may refuse a name, or take it for another that differs in more than case.</summary>
    public static bool MayMistake(byte[] name) =>
        name.Length > MaxPlainNameBytes || name.AsSpan().ContainsAnyExcept(PlainLetters) || name[0] == ' ' ||
        WindowsNames.Show(name) != Encoding.ASCII.GetString(name);

    public static bool IsDenial(IOException error) => error.HResult is Errno.EACCES or Errno.EPERM or Errno.EROFS;

    /// <summary>The name that an entry of a stored folder gets here.</summary>
    public static byte[] NameFor(Node entry, Node folder, StoredTree tree) => entry.Name;

    /// <summary>A time as it reads after it has been set.</summary>
    public static Timestamp AsKept(Timestamp time) => time;

    public static void Write(SafeFileHandle file, ReadOnlySpan<byte> bytes, long offset)
    {
        while (!bytes.IsEmpty)
        {
            int count = Errno.Check((int)pwrite(file, bytes, bytes.Length, offset));
            bytes = bytes[count..];
            offset += count;
        }
    }

    public static void SetSize(SafeFileHandle file, long size) => Errno.Check(ftruncate(file, size));

    /// <summary>Network filesystems report failed writes only now, and disposing the handle would hide that.</summary>
    public static void Close(SafeFileHandle file)
    {
        int descriptor = (int)file.DangerousGetHandle();
        file.SetHandleAsInvalid();
        Errno.Check(close(descriptor));
    }

    public FolderTraits Examine()
    {
        ExistingFile self = Describe();
        FilesystemKind? kind = Filesystems.KindOf(_handle);
        bool isExact = kind is FilesystemKind.Native or FilesystemKind.Overlay;
        bool foldsCase = isExact && ioctl(_handle, FS_IOC_GETFLAGS, out long flags) == 0 && (flags & FS_CASEFOLD_FL) != 0;
        bool hasDefaultAcl = fgetxattr(_handle, Terminated(PosixAcl.DefaultName), [], 0) > 0;
        return new(self.Volume, isExact, HasTrueNumbers: kind == FilesystemKind.Native, TakesAnyName: isExact && !foldsCase,
            PassesOnAccess: hasDefaultAcl || self.Group != ThisUser.Group);
    }

    public List<byte[]> Names()
    {
        using SafeFileHandle listing = Open("."u8, O_RDONLY | O_DIRECTORY);
        return ReadEntries(listing, new byte[8 << 10]).ConvertAll(entry => entry.Name);
    }

    /// <summary>Makes all that was written to this folder's filesystem survive a power cut.</summary>
    public void SyncVolume()
    {
        Errno.Check(syncfs(_handle));
        // Only this call reaches the program behind a FUSE mount. Those for exFAT and NTFS then flush the whole disk.
        if (Libc.fsync(_handle) != 0 && Errno.Last is not (Errno.EINVAL or Errno.EOPNOTSUPP)) { throw Errno.LastFailure(); }
    }

    public TargetFolder OpenFolder(ReadOnlySpan<byte> name) => new(Open(name, O_RDONLY | O_DIRECTORY));

    public SafeFileHandle OpenFile(byte[] name, bool forWriting) => Open(name, (forWriting ? O_RDWR : O_RDONLY) | O_NONBLOCK);

    public SafeFileHandle CreateFile(byte[] scratchName, TargetPath path)
    {
        try { return Open(scratchName, O_RDWR | O_CREAT | O_EXCL); }
        catch (IOException error) { throw FailureToChange(error.HResult); }
    }

    /// <summary>Makes an empty file. False if the name is refused, or is taken.</summary>
    public bool TryTakeName(byte[] name)
    {
        try
        {
            Open(name, O_WRONLY | O_CREAT | O_EXCL).Dispose();
            return true;
        }
        catch (IOException error) when (error.HResult is Errno.EEXIST or Errno.ENOENT or Errno.EINVAL or Errno.ENAMETOOLONG or EILSEQ
            or EBADMSG or Errno.EPERM or Errno.EACCES)
        {
            return false;
        }
    }

    public void CreateSpecial(byte[] scratchName, Node node)
    {
        int result = node.Type == NodeType.Symlink
            ? symlinkat(Terminated(node.Fields.LinkTarget), _handle, Terminated(scratchName))
            : mknodat(_handle, Terminated(scratchName), ((int)node.Type << 12) | OwnerOnlyFile, node.Fields.Device);
        if (result == 0) { return; }
        int errno = Errno.Last;
        // The kernel says EIO when a FUSE filesystem has made a plain file instead.
        bool isUnsupported = errno is Errno.ENOSYS or Errno.EOPNOTSUPP || (errno == Errno.EIO && !Examine().IsExact);
        throw isUnsupported ? new IOException("the target cannot hold one", errno) : FailureToChange(errno);
    }

    public void CreateLink(byte[] scratchName, TargetFolder firstFolder, byte[] firstName) =>
        Errno.Check(Libc.linkat(firstFolder._handle, Terminated(firstName), _handle, Terminated(scratchName), 0));

    /// <summary>Only its owner may enter until it gets its stored mode.</summary>
    public void CreateFolder(byte[] name) => CheckChange(Libc.mkdirat(_handle, Terminated(name), UnfinishedMode));

    public ExistingFile Describe() => new AttributeHolder(_handle, null).Describe();

    public ExistingFile? Find(byte[] name)
    {
        int result = Libc.statx(_handle, Terminated(name), AT_SYMLINK_NOFOLLOW, Libc.STATX_BASIC_STATS, out Statx status);
        if (result == 0) { return Describe(status); }
        return Errno.Last == Errno.ENOENT ? null : throw Errno.LastFailure();
    }

    public static ExistingFile Describe(Statx status) => new(
        (NodeType)(status.stx_mode >> 12), DeviceNumber(status.stx_dev_major, status.stx_dev_minor), status.stx_ino, status.stx_size,
        new(status.stx_mtime_sec, status.stx_mtime_nsec))
    {
        LinkCount = status.stx_nlink,
        Mode = status.stx_mode & Node.PermissionBits,
        Owner = status.stx_uid,
        Group = status.stx_gid,
        Device = DeviceNumber(status.stx_rdev_major, status.stx_rdev_minor),
        IsMarkedUnfinished = (status.stx_mode & Node.PermissionBits & ~AttributeHolder.SetIdBits) == UnfinishedMode,
    };

    public bool LinksTo(byte[] name, ReadOnlySpan<byte> target)
    {
        byte[] found = new byte[NodeFields.MaxLinkTargetBytes + 1];
        return target.SequenceEqual(found.AsSpan(0, Errno.Check((int)readlinkat(_handle, Terminated(name), found, found.Length))));
    }

    public void Rename(byte[] from, byte[] to, bool replace)
    {
        int result = Libc.renameat2(_handle, Terminated(from), _handle, Terminated(to), replace ? 0 : RENAME_NOREPLACE);
        if (result != 0 && Errno.Last is Errno.EINVAL or Errno.ENOSYS or Errno.EOPNOTSUPP && !replace)
        {
            // This filesystem has no rename flags.
            result = Find(to) is null
                ? Libc.renameat2(_handle, Terminated(from), _handle, Terminated(to), 0)
                : throw Errno.Failure(Errno.EEXIST);
        }
        Errno.Check(result);
    }

    /// <summary>Removes anything but a folder, if it can.</summary>
    public void TryRemove(byte[] name) => _ = Libc.unlinkat(_handle, Terminated(name), 0);

    public void Remove(byte[] name) => CheckChange(Libc.unlinkat(_handle, Terminated(name), 0));

    public bool TryRemoveEmptyFolder(byte[] name) => Libc.unlinkat(_handle, Terminated(name), AT_REMOVEDIR) == 0;

    public void Dispose() => _handle.Dispose();

    private void CheckChange(int result)
    {
        if (result != 0) { throw FailureToChange(Errno.Last); }
    }

    /// <summary>For adding or removing an entry, where a denial is about the folder and not the entry.</summary>
    private IOException FailureToChange(int errno)
    {
        if (errno != Errno.EACCES) { return Errno.Failure(errno); }
        ExistingFile self = Describe();
        string reason = self.Owner == ThisUser.Id && (self.Mode & OwnerOnlyFolder) != OwnerOnlyFolder
            ? $"Its folder is read-only (mode {Convert.ToString(self.Mode, 8)}), and is left so. Make the folder writable first."
            : "Permission denied: this user may not write in its folder.";
        return new(reason, errno);
    }

    private SafeFileHandle Open(ReadOnlySpan<byte> name, int flags) =>
        new(Errno.Check(Libc.openat(_handle, Terminated(name), flags | O_NOFOLLOW | O_CLOEXEC, OwnerOnlyFile)), ownsHandle: true);
}
