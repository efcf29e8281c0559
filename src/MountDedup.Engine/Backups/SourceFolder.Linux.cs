using System.Runtime.InteropServices;
using Microsoft.Win32.SafeHandles;
using MountDedup.Engine.Interop;
using MountDedup.Engine.Trees;
using MountDedup.Storage.Interop;
using static MountDedup.Engine.Interop.LibcFiles;
using static MountDedup.Storage.Interop.OpenFlags;

namespace MountDedup.Engine.Backups;

/// <summary>What the system says of a file. <paramref name="Node"/> has no id, content or fields yet.</summary>
internal readonly record struct SourceStatus(Node Node, long Size, long AllocatedBytes, ulong Device, ulong InodeNumber,
    ulong SpecialDevice)
{
    public (ulong, ulong) Identity => (Device, InodeNumber);
}

/// <summary>
/// An open folder of a source. Calls follow no symbolic link, and failures are <see cref="IOException"/>s with the error number.
/// </summary>
internal sealed class SourceFolder : IDisposable
{
    // In struct linux_dirent64.
    private const int RecordLengthOffset = 16, NameOffset = 19;
    private const int MaxAttributeBytes = 64 << 10, SectorBytes = 512;

    private readonly SafeFileHandle _handle;

    private SourceFolder(SafeFileHandle handle) => _handle = handle;

    /// <summary>Names given to the result are paths.</summary>
    public static SourceFolder Anywhere { get; } = new(new SafeFileHandle(AT_FDCWD, ownsHandle: false));

    /// <summary>The runs of a file that are not holes. Where the filesystem cannot tell, that is all of it.</summary>
    public static IEnumerable<(long Start, long End)> DataRuns(SafeFileHandle file, SourceStatus status)
    {
        if (status.AllocatedBytes >= status.Size) { yield return (0, long.MaxValue); }
        for (long end = 0; status.AllocatedBytes < status.Size;)
        {
            long start = lseek(file, end, SEEK_DATA);
            if (start < 0 && Errno.Last == Errno.ENXIO) { yield break; }
            (start, end) = start < 0 ? (end, -1) : (start, lseek(file, start, SEEK_HOLE));
            yield return (start, end <= start ? long.MaxValue : end);
            if (end <= start) { yield break; }
        }
    }

    /// <summary>Reads at an offset, or with none, on from the last read. Zero at the end.</summary>
    public static int Read(SafeFileHandle file, Span<byte> buffer, long? offset)
    {
        while (true)
        {
            nint count = offset is { } at ? pread(file, buffer, buffer.Length, at) : read(file, buffer, buffer.Length);
            if (count >= 0 || Errno.Last != Errno.EINTR) { return Errno.Check((int)count); }
        }
    }

    public static SourceStatus StatusOf(SafeFileHandle file, byte[] name) => Describe(file, [], name, AT_EMPTY_PATH);

    public SourceStatus StatusOf(byte[] path, byte[] name) => Describe(_handle, path, name, AT_SYMLINK_NOFOLLOW);

    public SourceFolder OpenFolder(byte[] name) => new(Open(name, O_DIRECTORY));

    /// <summary>Unless it is meant to, it does not wait for a pipe that has taken a file's place.</summary>
    public SafeFileHandle OpenFile(byte[] name, bool isSpecial) => Open(name, isSpecial ? 0 : O_NONBLOCK);

    public List<byte[]> ListSorted(Span<byte> buffer)
    {
        var names = new List<byte[]>();
        for (int filled; (filled = Errno.Check((int)getdents64(_handle, buffer, buffer.Length))) > 0;)
        {
            for (int at = 0; at < filled; at += MemoryMarshal.Read<ushort>(buffer[(at + RecordLengthOffset)..]))
            {
                ReadOnlySpan<byte> name = buffer[(at + NameOffset)..];
                name = name[..name.IndexOf((byte)0)];
                if (!name.SequenceEqual("."u8) && !name.SequenceEqual(".."u8)) { names.Add(name.ToArray()); }
            }
        }
        names.Sort(ListingFormat.Instance.Compare);
        return names;
    }

    /// <summary>The link target, device number and extended attributes.</summary>
    public NodeFields FieldsOf(byte[] name, SourceStatus status, Span<byte> buffer)
    {
        NodeFields fields = status.Node.Type switch
        {
            NodeType.Symlink => default(NodeFields)
                .With(NodeField.LinkTarget, buffer[..Errno.Check((int)readlinkat(_handle, Terminated(name), buffer, buffer.Length))]),
            NodeType.BlockDevice or NodeType.CharacterDevice => default(NodeFields).WithDevice(status.SpecialDevice),
            _ => default,
        };
        byte[] path = this == Anywhere
            ? Terminated(name)
            : PathThrough(_handle, name);
        nint length = llistxattr(path, buffer, MaxAttributeBytes);
        if (length == 0 || (length < 0 && Errno.Last == Errno.EOPNOTSUPP)) { return fields; }
        byte[] names = buffer[..(Errno.Check((int)length) - 1)].ToArray();
        foreach (Range attribute in names.AsSpan().Split((byte)0))
        {
            length = lgetxattr(path, Terminated(names.AsSpan(attribute)), buffer, MaxAttributeBytes);
            if (length >= 0 || Errno.Last != Errno.ENODATA)
            {
                fields = fields.WithAttribute(names.AsSpan(attribute), buffer[..Errno.Check((int)length)].ToArray());
            }
        }
        return fields;
    }

    public void Dispose() => _handle.Dispose();

    private static SourceStatus Describe(SafeFileHandle folder, byte[] path, byte[] name, int flags)
    {
        Errno.Check(statx(folder, Terminated(path), flags | AT_NO_AUTOMOUNT, STATX_BASIC_STATS | STATX_BTIME, out Statx status));
        var changed = new Timestamp(status.stx_ctime_sec, status.stx_ctime_nsec);
        var node = new Node
        {
            Name = name,
            Id = Node.RootId,
            Type = (NodeType)(status.stx_mode >> 12),
            Mode = (ushort)(status.stx_mode & Node.PermissionBits),
            Owner = status.stx_uid,
            Group = status.stx_gid,
            LinkCount = status.stx_nlink,
            Modified = new(status.stx_mtime_sec, status.stx_mtime_nsec),
            Accessed = new(status.stx_atime_sec, status.stx_atime_nsec),
            Changed = changed,
            Created = (status.stx_mask & STATX_BTIME) != 0 ? new(status.stx_btime_sec, status.stx_btime_nsec) : changed,
        };
        return new(
            node, status.stx_size, status.stx_blocks * SectorBytes, DeviceNumber(status.stx_dev_major, status.stx_dev_minor),
                status.stx_ino,
            DeviceNumber(status.stx_rdev_major, status.stx_rdev_minor));
    }

    private SafeFileHandle Open(byte[] name, int flags)
    {
        flags |= O_RDONLY | O_NOFOLLOW | O_CLOEXEC;
        // Only a file's owner may leave its access time alone.
        int file = openat(_handle, Terminated(name), flags | O_NOATIME, 0);
        return new(Errno.Check(file < 0 && Errno.Last == Errno.EPERM ? openat(_handle, Terminated(name), flags, 0) : file),
            ownsHandle: true);
    }
}
