namespace MountDedup.Storage.Services;

internal static class PinnedBytes
{
    /// <summary>Synchronized, so that once it is disposed, a request that was given up cannot read on, and they may be unpinned.</summary>
    public static unsafe Stream Open(nint start, int length) => Stream.Synchronized(new UnmanagedMemoryStream((byte*)start, length));
}
