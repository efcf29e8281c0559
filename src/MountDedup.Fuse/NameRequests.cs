using System.Buffers;
using System.Runtime.InteropServices;
using MountDedup.Engine.Basics;
using MountDedup.Engine.Format.Trees;
using MountDedup.Engine.Writing.Staging;
using MountDedup.FileSystem;
using MountDedup.Fuse.Interop;
using MountDedup.Storage.Interop;
using static MountDedup.Fuse.Serving;

namespace MountDedup.Fuse;

/// <summary>Requests about names and folders.</summary>
internal static unsafe class NameRequests
{
    /// <summary>Names come and go in the drive's own folders without a request, so there the kernel may not remember an absence.</summary>
    [UnmanagedCallersOnly]
    public static void Lookup(nint request, ulong folder, byte* name)
    {
        try
        {
            if (Served.Lookup(new(folder), Text(name)) is { } entry) { Found(request, entry); }
            else if (new NodeId(folder).IsInTree && !Served.ChangesUnannounced(new(folder))) { Replies.Absent(request); }
            else { Replies.Error(request, Errno.ENOENT); }
        }
        catch (Exception error) { Fail(request, error); }
    }

    [UnmanagedCallersOnly]
    public static void Forget(nint request, ulong id, ulong count)
    {
        ForgetSafely(id, count);
        LibFuse.fuse_reply_none(request);
    }

    [UnmanagedCallersOnly]
    public static void ForgetMany(nint request, nuint count, FuseForgetData* items)
    {
        for (nuint i = 0; i < count; i++) { ForgetSafely(items[i].ino, items[i].nlookup); }
        LibFuse.fuse_reply_none(request);
    }

    [UnmanagedCallersOnly]
    public static void MakeNode(nint request, ulong folder, byte* name, uint mode, ulong device)
    {
        try { Create(request, folder, name, new NewNode((NodeType)(mode >> 12), (ushort)mode, Device: device)); }
        catch (Exception error) { Fail(request, error); }
    }

    [UnmanagedCallersOnly]
    public static void MakeFolder(nint request, ulong folder, byte* name, uint mode)
    {
        try { Create(request, folder, name, new NewNode(NodeType.Folder, (ushort)mode)); }
        catch (Exception error) { Fail(request, error); }
    }

    [UnmanagedCallersOnly]
    public static void MakeSymlink(nint request, byte* target, ulong folder, byte* name)
    {
        try { Create(request, folder, name, new NewNode(NodeType.Symlink, 0, Text(target))); }
        catch (Exception error) { Fail(request, error); }
    }

    [UnmanagedCallersOnly]
    public static void ReadLink(nint request, ulong id)
    {
        try { Replies.Bytes(request, Served.Get(new(id)).Node.Fields.LinkTarget); }
        catch (Exception error) { Fail(request, error); }
    }

    [UnmanagedCallersOnly]
    public static void Link(nint request, ulong id, ulong folder, byte* name)
    {
        try { Found(request, Served.Link(new(id), new(folder), Text(name))); }
        catch (Exception error) { Fail(request, error); }
    }

    [UnmanagedCallersOnly]
    public static void RemoveFile(nint request, ulong folder, byte* name)
    {
        try
        {
            Served.Remove(new(folder), Text(name), asFolder: false);
            Replies.Done(request);
        }
        catch (Exception error) { Fail(request, error); }
    }

    [UnmanagedCallersOnly]
    public static void RemoveFolder(nint request, ulong folder, byte* name)
    {
        try
        {
            Served.Remove(new(folder), Text(name), asFolder: true);
            Replies.Done(request);
        }
        catch (Exception error) { Fail(request, error); }
    }

    [UnmanagedCallersOnly]
    public static void Rename(nint request, ulong fromFolder, byte* fromName, ulong toFolder, byte* toName, uint flags)
    {
        try
        {
            Served.Rename(new(fromFolder), Text(fromName), new(toFolder), Text(toName), flags switch
            {
                0 => RenameMode.Replace,
                OpenFlags.RENAME_NOREPLACE => RenameMode.KeepExisting,
                OpenFlags.RENAME_EXCHANGE => RenameMode.Exchange,
                _ => throw new FileOperationException(FileError.Invalid),
            });
            Replies.Done(request);
        }
        catch (Exception error) { Fail(request, error); }
    }

    [UnmanagedCallersOnly]
    public static void OpenFolder(nint request, ulong id, FuseFileInfo* info)
    {
        try
        {
            Attach(info, Served.OpenFolder(new(id)));
            if (LibFuse.fuse_reply_open(request, info) != 0) { Detach<OpenFolder>(info); }
        }
        catch (Exception error) { Fail(request, error); }
    }

    [UnmanagedCallersOnly]
    public static void ReadFolder(nint request, ulong id, nuint size, long position, FuseFileInfo* info)
    {
        try
        {
            long roomBytes = (long)size;
            List<NamedEntry> entries = Handle<OpenFolder>(info).Read(
                position, name => (roomBytes -= LibFuse.fuse_add_direntry_plus(request, [], 0, [.. name, 0], null, 0)) >= 0);
            byte[] buffer = ArrayPool<byte>.Shared.Rent((int)size);
            int used = 0;
            foreach ((byte[] name, Entry entry) in entries)
            {
                FuseEntryParam parameters = Replies.Describe(entry);
                used += (int)LibFuse.fuse_add_direntry_plus(
                    request, buffer.AsSpan(used), (nint)size - used, [.. name, 0], &parameters, ++position);
            }
            Replies.Bytes(request, buffer.AsSpan(0, used));
            ArrayPool<byte>.Shared.Return(buffer);
        }
        catch (Exception error) { Fail(request, error); }
    }

    [UnmanagedCallersOnly]
    public static void CloseFolder(nint request, ulong id, FuseFileInfo* info)
    {
        try
        {
            Detach<OpenFolder>(info);
            Replies.Done(request);
        }
        catch (Exception error) { Fail(request, error); }
    }

    private static void Create(nint request, ulong folder, byte* name, NewNode wanted) =>
        Found(request, Served.Create(new(folder), Text(name), wanted, CallerOf(request)));

    private static void Found(nint request, Entry entry)
    {
        if (!Replies.Found(request, entry)) { ForgetSafely(entry.Id.Value, 1); }
    }
}
