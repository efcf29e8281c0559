using System.Buffers;
using MountDedup.FileSystem;
using MountDedup.Fuse.Interop;

namespace MountDedup.Fuse;

/// <summary>
/// Puts a small, unchanging file into the kernel's cache while it is being opened. That saves the request to read it, and the one for
/// its attributes that follows a read. Those waits are most of what reading a tree costs.
/// </summary>
internal static unsafe class PagePusher
{
    private const int MaxFileBytes = 128 << 10;

    // A push waits for reads of the same pages, so most threads must stay free to serve those.
    private const int MaxAtOnce = 8;

    private static int Pushing;

    public static nint Session { get; set; }

    /// <summary>It throws nothing: where it fails, the read that follows reports why.</summary>
    public static void PushIfSmall(NodeId id, OpenFile file)
    {
        if (file.CurrentContent().Size is 0 or > MaxFileBytes) { return; }
        byte[] buffer = ArrayPool<byte>.Shared.Rent(MaxFileBytes);
        try
        {
            if (Interlocked.Increment(ref Pushing) > MaxAtOnce) { return; }
            fixed (byte* bytes = buffer)
            {
                var pages = new FuseBufVec { count = 1, buf = new FuseBuf { size = (nuint)file.Read(0, buffer), mem = bytes } };
                _ = LibFuse.fuse_lowlevel_notify_store(Session, id.Value, 0, &pages, 0);
            }
        }
        catch (Exception error)
        {
            Serving.Report(error, nameof(PushIfSmall));
        }
        finally
        {
            Interlocked.Decrement(ref Pushing);
            ArrayPool<byte>.Shared.Return(buffer);
        }
    }
}
