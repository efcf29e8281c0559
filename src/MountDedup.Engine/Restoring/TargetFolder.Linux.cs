using Microsoft.Win32.SafeHandles;
using MountDedup.Engine.Interop;
using MountDedup.Engine.Support;
using MountDedup.Engine.Trees;
using MountDedup.Storage.Interop;
using static MountDedup.Engine.Interop.LibcFiles;
using static MountDedup.Storage.Interop.OpenFlags;

namespace MountDedup.Engine.Restoring;

/// <summary>
/// An open folder of the target. Every call takes a single name and follows no symbolic link, so nothing that is stored,
/// and nothing that was there before, can lead outside. Failures are <see cref="IOException"/>s.
/// </summary>
internal sealed class TargetFolder : IDisposable
{
    private const int OwnerOnlyFolder = 0b111_000_000, OwnerOnlyFile = 0b110_000_000, SetIdBits = 0b110_000_000_000;

    private readonly SafeFileHandle _handle;

    private TargetFolder(SafeFileHandle handle) => _handle = handle;

    public static TargetFolder OpenTop(string path) => new(Libc.Open(path, O_RDONLY | O_DIRECTORY));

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

    /// <summary>Sets all that it can of an open file's attributes, and returns what it could not. Null if nothing.</summary>
    public static string? SetAttributes(SafeFileHandle file, Node node) => SetAttributes(
        node,
        () => fchown(file, node.Owner, node.Group),
        (name, value) => fsetxattr(file, name, value, value.Length, 0),
        mode => fchmod(file, mode),
        times => futimens(file, times));

    public string? SetOwnAttributes(Node node) => SetAttributes(_handle, node);

    /// <summary>For what cannot be opened: links, devices, pipes and sockets.</summary>
    public string? SetAttributes(byte[] name, Node node) => SetAttributes(
        node,
        () => fchownat(_handle, Terminated(name), node.Owner, node.Group, AT_SYMLINK_NOFOLLOW),
        (attribute, value) =>
            lsetxattr(PathThrough(_handle, name), attribute, value,
            value.Length, 0),
        mode => node.Type == NodeType.Symlink ? 0 : fchmodat(_handle, Terminated(name), mode, AT_SYMLINK_NOFOLLOW),
        times => utimensat(_handle, Terminated(name), times, AT_SYMLINK_NOFOLLOW));

    public TargetFolder OpenFolder(ReadOnlySpan<byte> name) => new(Open(name, O_RDONLY | O_DIRECTORY));

    public SafeFileHandle OpenFile(byte[] name, bool forWriting) => Open(name, (forWriting ? O_RDWR : O_RDONLY) | O_NONBLOCK);

    public SafeFileHandle CreateFile(byte[] scratchName, FileContent content)
    {
        int file = -1;
        CreateAfresh(scratchName, name => file = openat(_handle, name, O_RDWR | O_CREAT | O_EXCL | O_CLOEXEC, OwnerOnlyFile));
        return new(file, ownsHandle: true);
    }

    public void CreateSpecial(byte[] scratchName, Node node) => CreateAfresh(scratchName, name =>
        node.Type == NodeType.Symlink
            ? symlinkat(Terminated(node.Fields.LinkTarget), _handle, name)
            : mknodat(_handle, name, ((int)node.Type << 12) | OwnerOnlyFile, node.Fields.Device));

    public void CreateLink(byte[] scratchName, TargetFolder firstFolder, byte[] firstName) =>
        CreateAfresh(scratchName, name => linkat(firstFolder._handle, Terminated(firstName), _handle, name, 0));

    /// <summary>Only its owner may enter until it gets its stored mode.</summary>
    public void CreateFolder(byte[] name) => Errno.Check(mkdirat(_handle, Terminated(name), OwnerOnlyFolder));

    /// <summary>
    /// Lets this user into a folder that an earlier restore has closed. Where that fails, the writes that follow will say so.
    /// </summary>
    public void Unlock(byte[] name, Node node)
    {
        if (ThisUser.Id != 0 && (node.Mode & OwnerOnlyFolder) != OwnerOnlyFolder)
        {
            _ = fchmodat(_handle, Terminated(name), OwnerOnlyFolder, AT_SYMLINK_NOFOLLOW);
        }
    }

    public ExistingFile? Find(byte[] name)
    {
        if (statx(_handle, Terminated(name), AT_SYMLINK_NOFOLLOW, STATX_BASIC_STATS, out Statx status) == 0)
        {
            return new((NodeType)(status.stx_mode >> 12), status.stx_ino, status.stx_size,
                new(status.stx_mtime_sec, status.stx_mtime_nsec));
        }
        return Errno.Last == Errno.ENOENT ? null : throw Errno.LastFailure();
    }

    public bool LinksTo(byte[] name, ReadOnlySpan<byte> target)
    {
        byte[] found = new byte[NodeFields.MaxLinkTargetBytes + 1];
        return target.SequenceEqual(found.AsSpan(0, Errno.Check((int)readlinkat(_handle, Terminated(name), found, found.Length))));
    }

    public void Rename(byte[] from, byte[] to, bool replace)
    {
        int result = renameat2(_handle, Terminated(from), _handle, Terminated(to), replace ? 0 : RENAME_NOREPLACE);
        if (result != 0 && Errno.Last == Errno.EINVAL && !replace)
        {
            // This filesystem has no rename flags.
            result = Find(to) is null
                ? renameat2(_handle, Terminated(from), _handle, Terminated(to), 0)
                : throw Errno.Failure(Errno.EEXIST);
        }
        Errno.Check(result);
    }

    /// <summary>Removes anything but a folder, if it can.</summary>
    public void TryRemove(byte[] name) => _ = unlinkat(_handle, Terminated(name), 0);

    public void Dispose() => _handle.Dispose();

    private static string? SetAttributes(Node node, Func<int> setOwner, Func<byte[], byte[], int> setExtended, Func<int, int> setMode,
        Func<long[], int> setTimes)
    {
        string? problem = null;
        // The owner goes first, because changing it clears capabilities and set-id bits. Those bits must not pass to another owner.
        // To the system, "no owner" says to leave the owner as it is.
        bool ownerIsRight = ThisUser.Id == 0
            ? Try("owner", setOwner()) && node.Owner != Node.NoOwner
            : node.Owner == ThisUser.Id && node.Group == ThisUser.Group;
        if (!node.Fields.Encoded.IsEmpty)
        {
            // An access ACL changes the mode, and may take away the right to set the others.
            foreach ((byte[] name, byte[] value) in node.Fields.Attributes()
                .OrderBy(attribute => attribute.Name.AsSpan().StartsWith("system."u8)))
            {
                Try("extended attributes", setExtended(Terminated(name), value));
            }
        }
        Try("mode", setMode(ownerIsRight || node.IsFolder ? node.Mode : node.Mode & ~SetIdBits));
        Try("times", setTimes([node.Accessed.Seconds, node.Accessed.Nanoseconds, node.Modified.Seconds, node.Modified.Nanoseconds]));
        return problem;

        bool Try(string what, int result)
        {
            if (result != 0) { problem ??= $"Restored without its {what}: {Errno.LastFailure().Message}."; }
            return result == 0;
        }
    }

    private SafeFileHandle Open(ReadOnlySpan<byte> name, int flags) =>
        new(Errno.Check(openat(_handle, Terminated(name), flags | O_NOFOLLOW | O_CLOEXEC, 0)), ownsHandle: true);

    /// <summary>What an interrupted restore left under a scratch name is not trusted.</summary>
    private void CreateAfresh(byte[] scratchName, Func<byte[], int> create)
    {
        if (create(Terminated(scratchName)) >= 0) { return; }
        if (Errno.Last != Errno.EEXIST) { throw Errno.LastFailure(); }
        TryRemove(scratchName);
        Errno.Check(create(Terminated(scratchName)));
    }
}
