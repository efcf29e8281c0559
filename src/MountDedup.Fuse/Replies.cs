using MountDedup.Engine.Basics;
using MountDedup.Engine.Format.Trees;
using MountDedup.FileSystem;
using MountDedup.Fuse.Interop;
using MountDedup.Storage;
using MountDedup.Storage.Interop;

namespace MountDedup.Fuse;

/// <summary>Puts the drive's answers into the kernel's terms.</summary>
internal static unsafe class Replies
{
    /// <summary>Programs size their reads and writes by this, and each costs a request.</summary>
    public const int TransferBytes = 1 << 20;

    // All changes pass through the kernel, or it is told of them, so what it has learned stays true.
    private const double CacheSeconds = 24 * 60 * 60;
    private const int SectorBytes = 512, FolderBytes = 4096;

    public static int ErrnoOf(Exception error) => error switch
    {
        FileOperationException { Error: var kind } => kind switch
        {
            FileError.NotFound => Errno.ENOENT,
            FileError.Exists => Errno.EEXIST,
            FileError.NotFolder => Errno.ENOTDIR,
            FileError.IsFolder => Errno.EISDIR,
            FileError.NotEmpty => Errno.ENOTEMPTY,
            FileError.NameTooLong => Errno.ENAMETOOLONG,
            FileError.NotPermitted => Errno.EPERM,
            FileError.TooLarge => Errno.EFBIG,
            FileError.NoSpace => Errno.ENOSPC,
            FileError.ReadOnly => Errno.EROFS,
            FileError.CrossDevice => Errno.EXDEV,
            FileError.NoAttribute => Errno.ENODATA,
            FileError.Stale => Errno.ESTALE,
            FileError.Busy => Errno.EAGAIN,
            _ => Errno.EINVAL,
        },
        ObjectStoreException { Fault: StorageFault.Full } => Errno.ENOSPC,
        _ => Errno.EIO,
    };

    public static void Error(nint request, int errno) => _ = LibFuse.fuse_reply_err(request, errno);

    public static void Done(nint request) => Error(request, 0);

    public static void Bytes(nint request, ReadOnlySpan<byte> bytes) => _ = LibFuse.fuse_reply_buf(request, bytes, bytes.Length);

    /// <summary>For extended attributes: with no room given, the caller wants only the size.</summary>
    public static void BytesOrSize(nint request, ReadOnlySpan<byte> bytes, nuint roomBytes)
    {
        if (roomBytes == 0) { _ = LibFuse.fuse_reply_xattr(request, bytes.Length); }
        else if ((nuint)bytes.Length > roomBytes) { Error(request, Errno.ERANGE); }
        else { Bytes(request, bytes); }
    }

    public static void Attributes(nint request, Entry entry)
    {
        Stat stat = default;
        Fill(&stat, entry);
        _ = LibFuse.fuse_reply_attr(request, &stat, CacheSecondsOf(entry));
    }

    /// <summary>False if the request was interrupted, so that the kernel never got the entry.</summary>
    public static bool Found(nint request, Entry entry)
    {
        FuseEntryParam parameters = Describe(entry);
        return LibFuse.fuse_reply_entry(request, &parameters) == 0;
    }

    /// <summary>Lets the kernel remember that a name is absent.</summary>
    public static void Absent(nint request)
    {
        FuseEntryParam parameters = default;
        FuseEntryParam.Timeouts(&parameters).Fill(CacheSeconds);
        _ = LibFuse.fuse_reply_entry(request, &parameters);
    }

    public static FuseEntryParam Describe(Entry entry)
    {
        var parameters = new FuseEntryParam { ino = entry.Id.Value };
        Fill(&parameters.attr, entry);
        FuseEntryParam.Timeouts(&parameters).Fill(CacheSecondsOf(entry));
        return parameters;
    }

    public static void Space(nint request, StoreSpace space)
    {
        long free = space.AvailableBytes / FolderBytes;
        var status = new StatVfs
        {
            f_bsize = FolderBytes,
            f_frsize = FolderBytes,
            f_blocks = space.TotalBytes / FolderBytes,
            f_bfree = free,
            f_bavail = free,
            f_namemax = Names.MaxBytes,
        };
        _ = LibFuse.fuse_reply_statfs(request, &status);
    }

    private static double CacheSecondsOf(Entry entry) => Serving.Served.ChangesUnannounced(entry.Id) ? 0 : CacheSeconds;

    private static void Fill(Stat* stat, Entry entry)
    {
        Node node = entry.Node;
        stat->st_ino = entry.Id.InodeNumber;
        stat->st_size = node.IsFolder ? FolderBytes : entry.Size;
        // Each listing allocates and clears this much, in libc and in the kernel.
        stat->st_blksize = node.IsFolder ? FolderBytes : TransferBytes;
        stat->st_blocks = (entry.Status.DataBytes + SectorBytes - 1) / SectorBytes;
        stat->st_atim = ToSpec(node.Accessed);
        stat->st_mtim = ToSpec(node.Modified);
        stat->st_ctim = ToSpec(node.Changed);
        Stat.Field<uint>(stat, Stat.ModeOffset) = ((uint)node.Type << 12) | node.Mode;
        Stat.Field<uint>(stat, Stat.NlinkOffset) = node.LinkCount;
        Caller owner = Serving.Served.OwnerOf(node);
        Stat.Field<uint>(stat, Stat.UidOffset) = owner.User;
        Stat.Field<uint>(stat, Stat.GidOffset) = owner.Group;
        Stat.Field<ulong>(stat, Stat.RdevOffset) = node.Fields.Device;
    }

    private static TimeSpec ToSpec(Timestamp time) => new() { tv_sec = time.Seconds, tv_nsec = time.Nanoseconds };
}
