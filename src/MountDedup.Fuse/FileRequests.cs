using System.Buffers;
using System.Runtime.InteropServices;
using MountDedup.FileSystem;
using MountDedup.Fuse.Interop;
using MountDedup.Storage.Interop;
using static MountDedup.Fuse.Interop.FuseConstants;
using static MountDedup.Fuse.Serving;
using static MountDedup.Storage.Interop.OpenFlags;

namespace MountDedup.Fuse;

/// <summary>Requests about the contents of files.</summary>
internal static unsafe class FileRequests
{
    // The reply has 32 bits for the count.
    private const uint MaxCopyBytes = uint.MaxValue & ~0xffffu;

    [UnmanagedCallersOnly]
    public static void Open(nint request, ulong id, FuseFileInfo* info)
    {
        try
        {
            Attach(info, Served.Open(new(id), (info->flags & O_ACCMODE) != O_RDONLY, (info->flags & O_TRUNC) != 0, CallerOf(request)));
            ChooseCaching(info, new(id));
            if (new NodeId(id).HasFixedContent) { PagePusher.PushIfSmall(new(id), Handle<OpenFile>(info)); }
            if (LibFuse.fuse_reply_open(request, info) != 0) { CloseUnseen(info); }
        }
        catch (Exception error) { Fail(request, error); }
    }

    [UnmanagedCallersOnly]
    public static void Create(nint request, ulong folder, byte* name, uint mode, FuseFileInfo* info)
    {
        try
        {
            (Entry entry, OpenFile file) = Served.CreateAndOpen(new(folder), Text(name), (ushort)mode, CallerOf(request));
            Attach(info, file);
            ChooseCaching(info, entry.Id);
            FuseEntryParam parameters = Replies.Describe(entry);
            if (LibFuse.fuse_reply_create(request, &parameters, info) == 0) { return; }
            CloseUnseen(info);
            ForgetSafely(entry.Id.Value, 1);
        }
        catch (Exception error) { Fail(request, error); }
    }

    [UnmanagedCallersOnly]
    public static void Read(nint request, ulong id, nuint size, long offset, FuseFileInfo* info)
    {
        try
        {
            byte[] buffer = ArrayPool<byte>.Shared.Rent((int)size);
            Replies.Bytes(request, buffer.AsSpan(0, Handle<OpenFile>(info).Read(offset, buffer.AsSpan(0, (int)size))));
            ArrayPool<byte>.Shared.Return(buffer);
        }
        catch (Exception error) { Fail(request, error); }
    }

    [UnmanagedCallersOnly]
    public static void Write(nint request, ulong id, byte* bytes, nuint size, long offset, FuseFileInfo* info)
    {
        try
        {
            Handle<OpenFile>(info).Write(offset, new ReadOnlySpan<byte>(bytes, (int)size), CallerOf(request));
            _ = LibFuse.fuse_reply_write(request, (nint)size);
        }
        catch (Exception error) { Fail(request, error); }
    }

    [UnmanagedCallersOnly]
    public static void Allocate(nint request, ulong id, int mode, long offset, long length, FuseFileInfo* info)
    {
        try
        {
            if ((mode & ~(FALLOC_FL_KEEP_SIZE | FALLOC_FL_PUNCH_HOLE | FALLOC_FL_ZERO_RANGE)) != 0)
            {
                Replies.Error(request, Errno.EOPNOTSUPP);
                return;
            }
            bool erase = (mode & (FALLOC_FL_PUNCH_HOLE | FALLOC_FL_ZERO_RANGE)) != 0;
            Handle<OpenFile>(info).Allocate(offset, length, erase, grow: (mode & FALLOC_FL_KEEP_SIZE) == 0, CallerOf(request));
            Replies.Done(request);
        }
        catch (Exception error) { Fail(request, error); }
    }

    /// <summary>Told that it is not supported this time, the kernel copies the bytes itself.</summary>
    [UnmanagedCallersOnly]
    public static void Copy(nint request, ulong sourceId, long sourceOffset, FuseFileInfo* source, ulong id, long offset,
        FuseFileInfo* info, nuint length, int flags)
    {
        try
        {
            long? count = Handle<OpenFile>(info)
                .CopyFrom(Handle<OpenFile>(source), sourceOffset, offset, (long)Math.Min(length, MaxCopyBytes), CallerOf(request));
            if (count is null) { Replies.Error(request, Errno.EOPNOTSUPP); }
            else { _ = LibFuse.fuse_reply_write(request, (nint)count); }
        }
        catch (Exception error) { Fail(request, error); }
    }

    [UnmanagedCallersOnly]
    public static void Seek(nint request, ulong id, long offset, int whence, FuseFileInfo* info)
    {
        try
        {
            if (Handle<OpenFile>(info).Seek(offset, toData: whence == SEEK_DATA) is { } found)
            {
                _ = LibFuse.fuse_reply_lseek(request, found);
            }
            else { Replies.Error(request, Errno.ENXIO); }
        }
        catch (Exception error) { Fail(request, error); }
    }

    /// <summary>
    /// Sent for each <c>close</c>, which waits for the answer. <see cref="Release"/> follows the last, and nobody waits for that.
    /// </summary>
    [UnmanagedCallersOnly]
    public static void Flush(nint request, ulong id, FuseFileInfo* info)
    {
        try
        {
            Handle<OpenFile>(info).CheckWrites();
            Replies.Done(request);
        }
        catch (Exception error) { Fail(request, error); }
    }

    [UnmanagedCallersOnly]
    public static void Release(nint request, ulong id, FuseFileInfo* info)
    {
        try
        {
            Detach<OpenFile>(info).Close();
            Replies.Done(request);
        }
        catch (Exception error) { Fail(request, error); }
    }

    [UnmanagedCallersOnly]
    public static void Sync(nint request, ulong id, int dataOnly, FuseFileInfo* info)
    {
        try
        {
            Served.Sync();
            Replies.Done(request);
        }
        catch (Exception error) { Fail(request, error); }
    }

    private static void ChooseCaching(FuseFileInfo* info, NodeId id)
    {
        int access = info->flags & O_ACCMODE;
        // Bypassing the page cache saves a copy, but breaks shared mappings, which need a handle that can read.
        if (access == O_WRONLY) { info->bits |= FuseFileInfo.direct_io; }
        if (access == O_RDONLY) { info->bits |= FuseFileInfo.noflush; }
        if (id.HasFixedContent) { info->bits |= FuseFileInfo.keep_cache; }
    }

    /// <summary>The request was interrupted, so no release will come. It has had its reply, so nothing may be thrown.</summary>
    private static void CloseUnseen(FuseFileInfo* info)
    {
        try { Detach<OpenFile>(info).Close(); }
        catch (Exception error) { Report(error, nameof(CloseUnseen)); }
    }
}
