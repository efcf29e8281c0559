using Microsoft.Win32.SafeHandles;
using MountDedup.Engine.Format.Trees;
using MountDedup.Storage.Folders;
using MountDedup.Storage.Interop;
using static MountDedup.Engine.Operations.Host.Interop.LibcFiles;
using static MountDedup.Engine.Operations.Host.Interop.LibcRestoring;
using static MountDedup.Storage.Interop.OpenFlags;

namespace MountDedup.Engine.Operations.Restore;

/// <summary>An open file, or with a <paramref name="name"/> an entry of an open folder. Changes return what libc does.</summary>
internal readonly struct AttributeHolder(SafeFileHandle handle, byte[]? name)
{
    public const int SetIdBits = 0b110_000_000_000;

    public ExistingFile Describe()
    {
        Errno.Check(Libc.statx(handle, Terminated(name), AT_EMPTY_PATH | AT_SYMLINK_NOFOLLOW, Libc.STATX_BASIC_STATS, out Statx status));
        return TargetFolder.Describe(status);
    }

    public int SetOwner(uint owner, uint group) =>
        name is null ? Libc.fchown(handle, owner, group) : fchownat(handle, Terminated(name), owner, group, AT_SYMLINK_NOFOLLOW);

    public int SetMode(int mode) =>
        name is null ? Libc.fchmod(handle, mode) : fchmodat(handle, Terminated(name), mode, AT_SYMLINK_NOFOLLOW);

    public int SetTimes(Node node)
    {
        ReadOnlySpan<long> times = [node.Accessed.Seconds, node.Accessed.Nanoseconds, node.Modified.Seconds, node.Modified.Nanoseconds];
        return name is null ? futimens(handle, times) : Libc.utimensat(handle, Terminated(name), times, AT_SYMLINK_NOFOLLOW);
    }

    public int SetExtended(byte[] attribute, byte[] value) => name is null
        ? Libc.fsetxattr(handle, Terminated(attribute), value, value.Length, 0)
        : lsetxattr(PathThrough(handle, name), Terminated(attribute), value, value.Length, 0);

    /// <summary>Succeeds if there is no such attribute.</summary>
    public int RemoveExtended(ReadOnlySpan<byte> attribute)
    {
        int result = name is null
            ? Libc.fremovexattr(handle, Terminated(attribute))
            : lremovexattr(PathThrough(handle, name), Terminated(attribute));
        return result != 0 && Errno.Last is Errno.ENODATA or Errno.EOPNOTSUPP ? 0 : result;
    }

    public bool HasExtended(byte[] attribute, byte[] value)
    {
        byte[] found = new byte[value.Length];
        nint length = name is null
            ? fgetxattr(handle, Terminated(attribute), found, found.Length)
            : lgetxattr(PathThrough(handle, name), Terminated(attribute), found, found.Length);
        return length == value.Length && found.AsSpan().SequenceEqual(value);
    }

    /// <summary>The extended attributes that it has and a node lacks, without the system's own, such as SELinux labels.</summary>
    public List<byte[]> ExtendedBeyond(Node node)
    {
        byte[] names = new byte[ListExtended([])];
        if (names.Length > 0) { names = names[..ListExtended(names)]; }
        var beyond = new List<byte[]>();
        foreach (Range range in names.AsSpan().Split((byte)0))
        {
            byte[] each = names[range];
            bool isUsers = each.AsSpan().StartsWith("user."u8) || PosixAcl.IsName(each) || "security.capability"u8.SequenceEqual(each);
            if (isUsers && node.Fields.Attribute(each) is null) { beyond.Add(each); }
        }
        return beyond;
    }

    /// <summary>A filesystem that cannot list any has none.</summary>
    private int ListExtended(Span<byte> names) => (int)Math.Max(
        0, name is null ? flistxattr(handle, names, names.Length) : llistxattr(PathThrough(handle, name), names, names.Length));
}
