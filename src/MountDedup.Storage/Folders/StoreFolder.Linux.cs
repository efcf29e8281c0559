using Microsoft.Win32.SafeHandles;
using MountDedup.Storage.Interop;
using static MountDedup.Storage.Interop.OpenFlags;

namespace MountDedup.Storage.Folders;

/// <summary>
/// A store's folder, open for one change. All goes through its handle, so a change stays on the disk where it began.
/// Names are those of objects. Failures are the system's own exceptions.
/// </summary>
internal sealed class StoreFolder(string path) : IDisposable
{
    private const int AT_REMOVEDIR = 0x200;

    // Packs are this large only in a store of some size, whose backups would otherwise push the user's own files out of memory.
    private const int MinUncachedBytes = 6 << 20;

    private readonly SafeFileHandle _top = Libc.Open(path, O_RDONLY | O_DIRECTORY);

    /// <summary>Whether a lock taken here may not reach others who use the folder. FUSE counts, unless it serves a local disk.</summary>
    public bool IsOnNetwork => Filesystems.KindOf(_top) switch
    {
        null => throw Errno.LastFailure(),
        FilesystemKind.Fuse => Libc.StatusOf(_top).stx_dev_major == 0,
        FilesystemKind.Network => true,
        _ => false,
    };

    private StoreAccess Access => field ??= new(_top, path);

    private int LinkFlag => Access.OthersCanWrite ? O_NOFOLLOW : 0;

    /// <summary>Reads the start of a file as it is now, whatever a network's cache holds of its size.</summary>
    public static int ReadFresh(SafeFileHandle file, Span<byte> destination)
    {
        Libc.StatusOf(file, Libc.AT_STATX_FORCE_SYNC);
        return RandomAccess.Read(file, destination, 0);
    }

    public Privacy MakePrivate() => Access.Close();

    public bool Has(string name) => Libc.TryStatusIn(_top, name) is not null;

    public bool IsSameFile(string name, SafeFileHandle file) =>
        Libc.TryStatusIn(_top, name) is { } named && Libc.TryStatusIn(file, "", AT_EMPTY_PATH) is { } open && named.IsSameFileAs(open);

    /// <summary>Creates one folder durably, whose parent must exist, unless it is there.</summary>
    public void CreateFolder(string name)
    {
        using SafeFileHandle parent = OpenParent(name);
        bool isNew = Libc.mkdirat(parent, LeafBytes(name), StoreAccess.PrivateFolder) == 0;
        int errno = Errno.Last;
        // sshfs says EPERM of a folder that another machine has just made.
        if (!isNew && errno != Errno.EEXIST && !Has(name)) { throw Errno.Failure(errno); }
        using SafeFileHandle folder = Open(parent, Leaf(name), O_RDONLY | O_DIRECTORY);
        if (isNew) { Access.ApplyTo(folder, isFolder: true); }
        else { Access.ApplyIfLeftBehind(folder, isFolder: true); }
        // Also when it exists: whoever made it may have died before this step.
        DurableFiles.SyncFolder(parent);
    }

    /// <summary>An empty file, open for writing. Null if the name is taken.</summary>
    public SafeFileHandle? TryCreateFile(string name)
    {
        using SafeFileHandle parent = OpenParent(name);
        SafeFileHandle? file = Libc.TryOpenIn(parent, Leaf(name), O_RDWR | O_CREAT | O_EXCL, StoreAccess.PrivateFile);
        if (file is null)
        {
            int errno = Errno.Last;
            return errno == Errno.EEXIST || Has(name) ? null : throw Errno.Failure(errno);
        }
        try
        {
            Access.ApplyTo(file, isFolder: false);
            return file;
        }
        catch
        {
            file.Dispose();
            throw;
        }
    }

    public void WriteNew(string name, ReadOnlySpan<byte> content)
    {
        using SafeFileHandle file = TryCreateFile(name) ?? throw Errno.Failure(Errno.EEXIST);
        bool isLarge = content.Length >= MinUncachedBytes;
        int written = isLarge ? DurableFiles.WriteStartDirectly(file, content) : 0;
        RandomAccess.Write(file, content[written..], written);
        Errno.Check(Libc.fsync(file));
        if (isLarge) { DurableFiles.Uncache(file, content.Length); }
    }

    /// <summary>Durably gives a file a name that nothing has yet, and says whether it could. The old name may remain.</summary>
    public bool TryGiveNewName(string from, string to)
    {
        using SafeFileHandle source = OpenParent(from);
        using SafeFileHandle target = OpenParent(to);
        int result = Libc.renameat2(source, LeafBytes(from), target, LeafBytes(to), RENAME_NOREPLACE);
        if (result != 0 && Errno.Last is Errno.EINVAL or Errno.ENOSYS or Errno.EOPNOTSUPP)
        {
            // NFS has hard links but no rename flags. Some FUSE filesystems have neither; there the writer's lock decides.
            result = Libc.linkat(source, LeafBytes(from), target, LeafBytes(to), 0);
            if (result != 0 && Errno.Last is Errno.EPERM or Errno.ENOSYS or Errno.EOPNOTSUPP)
            {
                if (Has(to)) { return false; }
                result = Libc.renameat2(source, LeafBytes(from), target, LeafBytes(to), 0);
            }
        }
        if (result != 0) { return Errno.Last == Errno.EEXIST ? false : throw Errno.LastFailure(); }
        DurableFiles.SyncFolder(target);
        return true;
    }

    /// <summary>Succeeds if there is no such file, but not if that cannot be told.</summary>
    public void Delete(string name)
    {
        try
        {
            using SafeFileHandle parent = OpenParent(name);
            Errno.Check(Libc.unlinkat(parent, LeafBytes(name), 0));
        }
        catch (IOException error) when (error.HResult is Errno.ENOENT or Errno.ENOTDIR or Errno.EISDIR) { /* No file has that name. */ }
    }

    public void DeleteFolderIfEmpty(string name)
    {
        using SafeFileHandle parent = OpenParent(name);
        _ = Libc.unlinkat(parent, LeafBytes(name), AT_REMOVEDIR);
    }

    /// <summary>Null if there is no such file, but not if that cannot be told.</summary>
    public long? SizeOfFile(string name)
    {
        if (Libc.TryStatusIn(_top, name) is { } status) { return status.IsRegular ? status.stx_size : null; }

        return Errno.Last is Errno.ENOENT or Errno.ENOTDIR ? null : throw Errno.LastFailure();
    }

    /// <summary>Makes the names in a folder durable.</summary>
    public void Sync(string name)
    {
        using SafeFileHandle parent = OpenParent(name);
        using SafeFileHandle folder = Open(parent, Leaf(name), O_RDONLY | O_DIRECTORY);
        DurableFiles.SyncFolder(folder);
    }

    /// <summary>Makes a network filesystem forget its listing of a folder, as it does when it changes the folder itself.</summary>
    public void ForgetListing(string name)
    {
        if (Has(name)) { StoreAccess.Tolerate(Libc.utimensat(_top, Libc.Terminated(name), times: default, AT_SYMLINK_NOFOLLOW)); }
    }

    /// <summary>Opens or creates a file in the top folder, and locks it while the handle lives. Null if another has the lock.</summary>
    public SafeFileHandle? TryLock(string name)
    {
        SafeFileHandle file = TryCreateFile(name) ?? Open(_top, name, O_RDWR | O_NONBLOCK);
        try
        {
            Statx status = Libc.StatusOf(file);
            bool isAnothersFile = status.stx_nlink > 1 && status.stx_uid != Access.Owner;
            if (Access.OthersCanWrite && (isAnothersFile || !status.IsRegular)) { throw NotFollowed(name); }
            if (TryLock(file)) { return file; }
            file.Dispose();
            return null;
        }
        catch
        {
            file.Dispose();
            throw;
        }
    }

    /// <summary>Empties the lock, and gives it to the store's owner if an earlier writer did not.</summary>
    public void EmptyLock(SafeFileHandle file)
    {
        RandomAccess.SetLength(file, 0);
        Access.ApplyIfLeftBehind(file, isFolder: false);
    }

    public void Dispose() => _top.Dispose();

    private static string Leaf(string name) => Path.GetFileName(name);

    private static byte[] LeafBytes(string name) => Libc.Terminated(Leaf(name));

    private static IOException NotFollowed(string name) =>
        new($"'{name}' in it is a link, and none is followed in a store that another user can change. Remove the link");

    private bool TryLock(SafeFileHandle file)
    {
        try { return DurableFiles.TryLock(file); }
        catch (IOException error) when (error.HResult is Libc.ENOLCK or Errno.EOPNOTSUPP or Errno.ENOSYS && IsOnNetwork)
        {
            // The server keeps no locks, and the lease does without.
            return true;
        }
    }

    private SafeFileHandle OpenParent(string name)
    {
        string[] folders = name.Split('/')[..^1];
        SafeFileHandle folder = Open(_top, folders.FirstOrDefault("."), O_RDONLY | O_DIRECTORY);
        foreach (string next in folders.Skip(1))
        {
            using SafeFileHandle above = folder;
            folder = Open(above, next, O_RDONLY | O_DIRECTORY);
        }
        return folder;
    }

    private SafeFileHandle Open(SafeFileHandle folder, string leaf, int flags)
    {
        if (Libc.TryOpenIn(folder, leaf, flags | LinkFlag) is { } opened) { return opened; }
        int errno = Errno.Last;
        bool metLink = LinkFlag != 0 && Libc.TryStatusIn(folder, leaf, AT_SYMLINK_NOFOLLOW) is { IsLink: true };
        throw metLink ? NotFollowed(leaf) : Errno.Failure(errno);
    }
}
