using System.Runtime.InteropServices;

namespace MountDedup.Fuse.Interop;

/// <summary>libfuse 3's low-level API. A request is answered by exactly one reply, which frees it.</summary>
/// <remarks>A name binds to the newest version of its symbol, so a test checks that each still has the one of 3.0.</remarks>
internal static unsafe partial class LibFuse
{
    private const string Library = "fuse3";

    // The number went up with 3.17, though some distributions kept the old one. Where an upgrade has left both, the newer is in use.
    private static readonly nint Handle =
        NativeLibrary.TryLoad("libfuse3.so.4", out nint handle) || NativeLibrary.TryLoad("libfuse3.so.3", out handle) ? handle : 0;

    static LibFuse() => NativeLibrary.SetDllImportResolver(typeof(LibFuse).Assembly, (name, _, _) => name == Library ? Handle : 0);

    public static bool IsInstalled => Handle != 0;

    /// <summary>Null before libfuse 3.14. From 3.17 on, the plain name takes a fourth argument.</summary>
    public static delegate* unmanaged<nint, FuseCustomIo*, int, int> fuse_session_custom_io =>
        NativeLibrary.TryGetExport(Handle, "fuse_session_custom_io_30", out nint address) ||
        NativeLibrary.TryGetExport(Handle, "fuse_session_custom_io", out address)
            ? (delegate* unmanaged<nint, FuseCustomIo*, int, int>)address
            : null;

    [LibraryImport(Library)]
    public static partial nint fuse_session_new(FuseArgs* args, FuseLowLevelOps* operations, nint operationsSize, nint userData);

    [LibraryImport(Library, StringMarshalling = StringMarshalling.Utf8)]
    public static partial int fuse_session_mount(nint session, string mountPoint);

    [LibraryImport(Library)]
    public static partial int fuse_session_fd(nint session);

    [LibraryImport(Library)]
    public static partial int fuse_session_receive_buf(nint session, FuseBuf* buffer);

    [LibraryImport(Library)]
    public static partial void fuse_session_process_buf(nint session, FuseBuf* buffer);

    [LibraryImport(Library, StringMarshalling = StringMarshalling.Utf8)]
    public static partial int fuse_opt_add_arg(FuseArgs* args, string argument);

    [LibraryImport(Library)]
    public static partial void fuse_opt_free_args(FuseArgs* args);

    [LibraryImport(Library)]
    [SuppressGCTransition]
    public static partial FuseCtx* fuse_req_ctx(nint request);

    [LibraryImport(Library)]
    public static partial int fuse_reply_err(nint request, int errno);

    [LibraryImport(Library)]
    public static partial void fuse_reply_none(nint request);

    [LibraryImport(Library)]
    public static partial int fuse_reply_entry(nint request, FuseEntryParam* entry);

    [LibraryImport(Library)]
    public static partial int fuse_reply_create(nint request, FuseEntryParam* entry, FuseFileInfo* file);

    [LibraryImport(Library)]
    public static partial int fuse_reply_attr(nint request, Stat* attributes, double timeoutSeconds);

    [LibraryImport(Library)]
    public static partial int fuse_reply_open(nint request, FuseFileInfo* file);

    [LibraryImport(Library)]
    public static partial int fuse_reply_write(nint request, nint count);

    [LibraryImport(Library)]
    public static partial int fuse_reply_buf(nint request, ReadOnlySpan<byte> bytes, nint size);

    [LibraryImport(Library)]
    public static partial int fuse_reply_statfs(nint request, StatVfs* space);

    [LibraryImport(Library)]
    public static partial int fuse_reply_xattr(nint request, nint size);

    [LibraryImport(Library)]
    public static partial int fuse_reply_lseek(nint request, long offset);

    /// <summary>Returns the entry's size, and adds it only if that fits.</summary>
    [LibraryImport(Library)]
    public static partial nint fuse_add_direntry_plus(nint request, Span<byte> buffer, nint size, ReadOnlySpan<byte> name,
        FuseEntryParam* entry, long nextOffset);

    [LibraryImport(Library)]
    public static partial int fuse_lowlevel_notify_store(nint session, ulong inode, long offset, FuseBufVec* bytes, int flags);

    [LibraryImport(Library)]
    public static partial int fuse_lowlevel_notify_inval_inode(nint session, ulong inode, long offset, long length);

    [LibraryImport(Library)]
    public static partial int fuse_lowlevel_notify_inval_entry(nint session, ulong parent, ReadOnlySpan<byte> name, nint nameLength);
}
