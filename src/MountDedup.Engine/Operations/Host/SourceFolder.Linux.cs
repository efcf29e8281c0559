using System.Diagnostics.CodeAnalysis;
using System.Text;
using Microsoft.Win32.SafeHandles;
using MountDedup.Engine.Basics;
using MountDedup.Engine.Format.Trees;
using MountDedup.Storage.Interop;
using static MountDedup.Engine.Operations.Host.Interop.LibcFiles;
using static MountDedup.Storage.Interop.OpenFlags;

namespace MountDedup.Engine.Operations.Host;

/// <summary>
/// An open folder of a source. Calls follow no symbolic link, and failures are <see cref="IOException"/>s with the error number.
/// </summary>
internal sealed class SourceFolder : IDisposable
{
    private const int MaxAttributeBytes = 64 << 10, SectorBytes = 512;

    [ThreadStatic]
    private static byte[]? ThreadsBuffer;

    private readonly SafeFileHandle _handle;

    private SourceFolder(SafeFileHandle handle) => _handle = handle;

    /// <summary>Names given to the result are paths.</summary>
    public static SourceFolder Anywhere { get; } = new(new SafeFileHandle(AT_FDCWD, ownsHandle: false));

    /// <summary>A local path in the form that <see cref="Anywhere"/> takes.</summary>
    public static byte[] PathOf(string path) => Encoding.UTF8.GetBytes(path);

    public static bool IsMissing(Exception error) => error is IOException { HResult: Errno.ENOENT };

    /// <summary>The runs of a file that are not holes. Where the filesystem cannot tell, that is all of it.</summary>
    public static IEnumerable<(long Start, long End)> DataRuns(SafeFileHandle file, SourceStatus status)
    {
        long offset = 0;
        while (status.AllocatedBytes < status.Size)
        {
            long start = lseek(file, offset, SEEK_DATA);
            if (start < 0 && Errno.Last == Errno.ENXIO) { yield break; }
            if (start < offset) { break; }
            long end = lseek(file, start, SEEK_HOLE);
            offset = start;
            if (end <= start) { break; }
            yield return (start, end);
            offset = end;
        }
        yield return (offset, long.MaxValue);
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

    /// <summary>The extended attributes of what is open already, which is quicker than by name.</summary>
    public static SourceFields FieldsOf(SafeFileHandle file, SourceStatus status) => WithAttributes(
        status.Node.Fields, room => flistxattr(file, room, room.Length), (key, room) => fgetxattr(file, key, room, room.Length));

    public SourceStatus StatusOf(byte[] path, byte[] name) => Describe(_handle, path, name, AT_SYMLINK_NOFOLLOW);

    public SourceFolder OpenFolder(byte[] name) => new(Open(name, O_DIRECTORY));

    /// <summary>Unless it is meant to, it does not wait for a pipe that has taken a file's place.</summary>
    public SafeFileHandle OpenFile(byte[] name, bool isSpecial) => Open(name, isSpecial ? 0 : O_NONBLOCK);

    public List<(byte[] Name, bool MayBeFolder)> ListSorted(Span<byte> buffer)
    {
        List<(byte[] Name, bool MayBeFolder)> names = ReadEntries(_handle, buffer);
        names.Sort(static (a, b) => a.Name.AsSpan().SequenceCompareTo(b.Name));
        return names;
    }

    /// <summary>What the system calls an entry that has been listed.</summary>
    [SuppressMessage("Performance", "CA1822", Justification = "The twin for Windows needs the folder.")]
    public byte[] RealNameOf(byte[] name) => name;

    /// <summary>The link target, device number and extended attributes.</summary>
    public SourceFields FieldsOf(byte[] name, SourceStatus status)
    {
        byte[] path = this == Anywhere ? Terminated(name) : PathThrough(_handle, name);
        NodeFields fields = status.Node.Type switch
        {
            NodeType.Symlink => default(NodeFields)
                .With(NodeField.LinkTarget,
                    Fetch(room => readlinkat(_handle, Terminated(name), room, room.Length)) ?? throw Errno.LastFailure()),
            NodeType.BlockDevice or NodeType.CharacterDevice => default(NodeFields).WithDevice(status.SpecialDevice),
            _ => default,
        };
        return WithAttributes(fields, room => llistxattr(path, room, room.Length), (key, room) => lgetxattr(path, key, room, room.Length));
    }

    public SourceFields OwnFields(SourceStatus status) => FieldsOf(_handle, status);

    public void Dispose() => _handle.Dispose();

    private static SourceFields WithAttributes(NodeFields fields, Func<Span<byte>, nint> list, Func<byte[], Span<byte>, nint> get)
    {
        // Most files have none, and with no room given the kernel allocates none.
        nint length = list([]);
        if (length == 0 || (length < 0 && Errno.Last is Errno.EOPNOTSUPP or Errno.ENODATA)) { return new(fields); }
        if (Fetch(list) is not { } names) { return new(fields, Errno.LastFailure().Message); }
        string? fault = null;
        foreach (Range range in names.AsSpan().Split((byte)0))
        {
            byte[] name = names[range];
            if (name.Length == 0) { continue; }
            try
            {
                if (Fetch(room => get(Terminated(name), room)) is { } value) { fields = fields.WithAttribute(name, value); }
                else if (Errno.Last != Errno.ENODATA) { fault = Errno.LastFailure().Message; }
            }
            catch (FileOperationException)
            {
                fault = "They are too large";
            }
        }
        return new(fields, fault);
    }

    /// <summary>Null if the call fails.</summary>
    private static byte[]? Fetch(Func<Span<byte>, nint> call) =>
        call(ThreadsBuffer ??= new byte[MaxAttributeBytes]) is >= 0 and var length ? ThreadsBuffer[..(int)length] : null;

    private static SourceStatus Describe(SafeFileHandle folder, byte[] path, byte[] name, int flags)
    {
        const uint Wanted = Libc.STATX_BASIC_STATS | STATX_BTIME;
        Errno.Check(Libc.statx(folder, Terminated(path), flags | AT_NO_AUTOMOUNT, Wanted, out Statx status));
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
        ulong device = DeviceNumber(status.stx_dev_major, status.stx_dev_minor);
        ulong specialDevice = DeviceNumber(status.stx_rdev_major, status.stx_rdev_minor);
        bool knowsMounts = (status.stx_attributes_mask & STATX_ATTR_MOUNT_ROOT) != 0;
        return new(node, status.stx_size, status.stx_blocks * SectorBytes, device, status.stx_ino, specialDevice)
        {
            IsMountPoint = knowsMounts ? (status.stx_attributes & STATX_ATTR_MOUNT_ROOT) != 0 : null,
            HasFlags = (status.stx_attributes & (STATX_ATTR_IMMUTABLE | STATX_ATTR_APPEND | STATX_ATTR_NODUMP)) != 0,
        };
    }

    private SafeFileHandle Open(byte[] name, int flags)
    {
        flags |= O_RDONLY | O_NOFOLLOW | O_CLOEXEC;
        // Only a file's owner may leave its access time alone.
        int file = Libc.openat(_handle, Terminated(name), flags | O_NOATIME, 0);
        return new(Errno.Check(file < 0 && Errno.Last == Errno.EPERM ? Libc.openat(_handle, Terminated(name), flags, 0) : file),
            ownsHandle: true);
    }
}
