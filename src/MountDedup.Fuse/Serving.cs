using System.Runtime.CompilerServices;
using System.Runtime.InteropServices;
using MountDedup.Engine.Basics;
using MountDedup.FileSystem;
using MountDedup.Fuse.Interop;
using Serilog;
using Serilog.Core;

namespace MountDedup.Fuse;

/// <summary>
/// What the native callbacks share. They are static, so a process serves one drive. Each catches everything, because an
/// exception that reaches native frames ends the process.
/// </summary>
internal static unsafe class Serving
{
    private static Drive? Current;
    private static ILogger Log = Logger.None;

    public static Drive Served
    {
        get
        {
            if (!Current!.WasUsed) { Current.WasUsed = true; }
            return Current;
        }
    }

    public static FuseLowLevelOps Begin(Drive drive, ILogger log)
    {
        Invariant.Holds(Current is null, "a process serves one drive");
        Current = drive;
        Log = log;
        return new FuseLowLevelOps
        {
            init = (delegate* unmanaged<nint, FuseConnInfo*, void>)&Initialize,
            lookup = (delegate* unmanaged<nint, ulong, byte*, void>)&NameRequests.Lookup,
            forget = (delegate* unmanaged<nint, ulong, ulong, void>)&NameRequests.Forget,
            forget_multi = (delegate* unmanaged<nint, nuint, FuseForgetData*, void>)&NameRequests.ForgetMany,
            mknod = (delegate* unmanaged<nint, ulong, byte*, uint, ulong, void>)&NameRequests.MakeNode,
            mkdir = (delegate* unmanaged<nint, ulong, byte*, uint, void>)&NameRequests.MakeFolder,
            symlink = (delegate* unmanaged<nint, byte*, ulong, byte*, void>)&NameRequests.MakeSymlink,
            readlink = (delegate* unmanaged<nint, ulong, void>)&NameRequests.ReadLink,
            link = (delegate* unmanaged<nint, ulong, ulong, byte*, void>)&NameRequests.Link,
            unlink = (delegate* unmanaged<nint, ulong, byte*, void>)&NameRequests.RemoveFile,
            rmdir = (delegate* unmanaged<nint, ulong, byte*, void>)&NameRequests.RemoveFolder,
            rename = (delegate* unmanaged<nint, ulong, byte*, ulong, byte*, uint, void>)&NameRequests.Rename,
            opendir = (delegate* unmanaged<nint, ulong, FuseFileInfo*, void>)&NameRequests.OpenFolder,
            readdirplus = (delegate* unmanaged<nint, ulong, nuint, long, FuseFileInfo*, void>)&NameRequests.ReadFolder,
            releasedir = (delegate* unmanaged<nint, ulong, FuseFileInfo*, void>)&NameRequests.CloseFolder,
            getattr = (delegate* unmanaged<nint, ulong, FuseFileInfo*, void>)&AttributeRequests.Get,
            setattr = (delegate* unmanaged<nint, ulong, Stat*, int, FuseFileInfo*, void>)&AttributeRequests.Set,
            getxattr = (delegate* unmanaged<nint, ulong, byte*, nuint, void>)&AttributeRequests.GetExtended,
            listxattr = (delegate* unmanaged<nint, ulong, nuint, void>)&AttributeRequests.ListExtended,
            setxattr = (delegate* unmanaged<nint, ulong, byte*, byte*, nuint, int, void>)&AttributeRequests.SetExtended,
            removexattr = (delegate* unmanaged<nint, ulong, byte*, void>)&AttributeRequests.RemoveExtended,
            statfs = (delegate* unmanaged<nint, ulong, void>)&AttributeRequests.GetSpace,
            open = (delegate* unmanaged<nint, ulong, FuseFileInfo*, void>)&FileRequests.Open,
            create = (delegate* unmanaged<nint, ulong, byte*, uint, FuseFileInfo*, void>)&FileRequests.Create,
            read = (delegate* unmanaged<nint, ulong, nuint, long, FuseFileInfo*, void>)&FileRequests.Read,
            write = (delegate* unmanaged<nint, ulong, byte*, nuint, long, FuseFileInfo*, void>)&FileRequests.Write,
            fallocate = (delegate* unmanaged<nint, ulong, int, long, long, FuseFileInfo*, void>)&FileRequests.Allocate,
            copy_file_range =
                (delegate* unmanaged<nint, ulong, long, FuseFileInfo*, ulong, long, FuseFileInfo*, nuint, int, void>)&FileRequests.Copy,
            lseek = (delegate* unmanaged<nint, ulong, long, int, FuseFileInfo*, void>)&FileRequests.Seek,
            flush = (delegate* unmanaged<nint, ulong, FuseFileInfo*, void>)&FileRequests.Flush,
            release = (delegate* unmanaged<nint, ulong, FuseFileInfo*, void>)&FileRequests.Release,
            fsync = (delegate* unmanaged<nint, ulong, int, FuseFileInfo*, void>)&FileRequests.Sync,
            fsyncdir = (delegate* unmanaged<nint, ulong, int, FuseFileInfo*, void>)&FileRequests.Sync,
        };
    }

    public static byte[] Text(byte* terminated) => MemoryMarshal.CreateReadOnlySpanFromNullTerminated(terminated).ToArray();

    public static Caller CallerOf(nint request)
    {
        FuseCtx* context = LibFuse.fuse_req_ctx(request);
        return new Caller(context->uid, context->gid, (ushort)context->umask);
    }

    public static void Attach(FuseFileInfo* info, object handle) => info->fh = GCHandle.ToIntPtr(GCHandle.Alloc(handle));

    public static T Handle<T>(FuseFileInfo* info) => (T)GCHandle.FromIntPtr(info->fh).Target!;

    public static T Detach<T>(FuseFileInfo* info)
    {
        T handle = Handle<T>(info);
        GCHandle.FromIntPtr(info->fh).Free();
        return handle;
    }

    public static void ForgetSafely(ulong id, ulong count)
    {
        try { Served.Forget(new NodeId(id), (long)count); }
        catch (Exception error) { Report(error, "Forget"); }
    }

    public static void Fail(nint request, Exception error, [CallerMemberName] string operation = "")
    {
        Report(error, operation);
        Replies.Error(request, Replies.ErrnoOf(error));
    }

    public static void Report(Exception error, string operation)
    {
        if (error is not FileOperationException) { Log.Error(error, "{Operation} failed", operation); }
    }

    [UnmanagedCallersOnly]
    private static void Initialize(nint userData, FuseConnInfo* connection)
    {
        const uint Wanted = FuseConnInfo.FUSE_CAP_POSIX_ACL | FuseConnInfo.FUSE_CAP_DONT_MASK | FuseConnInfo.FUSE_CAP_CACHE_SYMLINKS;
        connection->want = (connection->want | (connection->capable & Wanted)) & ~FuseConnInfo.FUSE_CAP_SPLICE_READ;
        connection->max_write = Math.Min(connection->max_write, Replies.TransferBytes);
    }
}
