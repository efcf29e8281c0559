using System.Runtime.InteropServices;
using MountDedup.Engine.Format.Trees;
using MountDedup.FileSystem;
using MountDedup.Fuse.Interop;
using MountDedup.Storage.Interop;
using static MountDedup.Fuse.Interop.FuseConstants;
using static MountDedup.Fuse.Serving;

namespace MountDedup.Fuse;

/// <summary>Requests about what is known of a node, or of the whole drive.</summary>
internal static unsafe class AttributeRequests
{
    [UnmanagedCallersOnly]
    public static void Get(nint request, ulong id, FuseFileInfo* info)
    {
        try
        {
            Entry entry = Served.Get(new(id));
            // The kernel asks with the handle before it serves a read from its cache, which another handle may have filled.
            if (info is not null && Handle<object>(info) is OpenFile file) { file.CheckUnchanged(); }
            Replies.Attributes(request, entry);
        }
        catch (Exception error) { Fail(request, error); }
    }

    [UnmanagedCallersOnly]
    public static void Set(nint request, ulong id, Stat* wanted, int which, FuseFileInfo* info)
    {
        try
        {
            var change = new AttributeChange(
                (which & FUSE_SET_ATTR_MODE) != 0 ? (ushort)Stat.Field<uint>(wanted, Stat.ModeOffset) : null,
                (which & FUSE_SET_ATTR_UID) != 0 ? Stat.Field<uint>(wanted, Stat.UidOffset) : null,
                (which & FUSE_SET_ATTR_GID) != 0 ? Stat.Field<uint>(wanted, Stat.GidOffset) : null,
                (which & FUSE_SET_ATTR_SIZE) != 0 ? wanted->st_size : null,
                TimeToSet(wanted->st_atim, which & FUSE_SET_ATTR_ATIME, which & FUSE_SET_ATTR_ATIME_NOW),
                TimeToSet(wanted->st_mtim, which & FUSE_SET_ATTR_MTIME, which & FUSE_SET_ATTR_MTIME_NOW));
            Replies.Attributes(request, Served.SetAttributes(new(id), change, CallerOf(request)));
        }
        catch (Exception error) { Fail(request, error); }
    }

    [UnmanagedCallersOnly]
    public static void GetExtended(nint request, ulong id, byte* name, nuint size)
    {
        try
        {
            if (Served.Get(new(id)).Node.Fields.Attribute(Text(name)) is { } value) { Replies.BytesOrSize(request, value, size); }
            else { Replies.Error(request, Errno.ENODATA); }
        }
        catch (Exception error) { Fail(request, error); }
    }

    [UnmanagedCallersOnly]
    public static void ListExtended(nint request, ulong id, nuint size)
    {
        try
        {
            IEnumerable<byte[]> names = PosixRules.AttributeNames(Served.Get(new(id)).Node, CallerOf(request));
            Replies.BytesOrSize(request, [.. names.SelectMany(name => name.Append((byte)0))], size);
        }
        catch (Exception error) { Fail(request, error); }
    }

    [UnmanagedCallersOnly]
    public static void SetExtended(nint request, ulong id, byte* name, byte* value, nuint size, int flags)
    {
        try
        {
            AttributeWrite how = (flags & XATTR_CREATE) != 0 ? AttributeWrite.CreateOnly
                : (flags & XATTR_REPLACE) != 0 ? AttributeWrite.ReplaceOnly : AttributeWrite.CreateOrReplace;
            Served.SetExtendedAttribute(new(id), Text(name), new ReadOnlySpan<byte>(value, (int)size).ToArray(), how);
            Replies.Done(request);
        }
        catch (Exception error) { Fail(request, error); }
    }

    [UnmanagedCallersOnly]
    public static void RemoveExtended(nint request, ulong id, byte* name)
    {
        try
        {
            Served.SetExtendedAttribute(new(id), Text(name), null, AttributeWrite.ReplaceOnly);
            Replies.Done(request);
        }
        catch (Exception error) { Fail(request, error); }
    }

    [UnmanagedCallersOnly]
    public static void GetSpace(nint request, ulong id)
    {
        try { Replies.Space(request, Served.GetSpace()); }
        catch (Exception error) { Fail(request, error); }
    }

    private static NewTime? TimeToSet(TimeSpec time, int given, int now)
    {
        if (now != 0) { return new NewTime(null); }
        return given != 0 ? new NewTime(new Timestamp(time.tv_sec, (int)time.tv_nsec)) : null;
    }
}
