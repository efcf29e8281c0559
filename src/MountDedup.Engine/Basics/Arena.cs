namespace MountDedup.Engine.Basics;

/// <summary>
/// Buffers for pools that keep them for good. Allocated one by one, as ArrayPool does, every few megabytes of them would
/// start a full collection. Pages that are never touched take no memory.
/// </summary>
internal static class Arena
{
    private static readonly byte[] Bytes = GC.AllocateUninitializedArray<byte>(128 << 20, pinned: true);
    private static long UsedBytes;

    public static Memory<byte> Take(int bytes)
    {
        long end = Interlocked.Add(ref UsedBytes, bytes);
        return end <= Bytes.Length ? Bytes.AsMemory((int)end - bytes, bytes) : GC.AllocateUninitializedArray<byte>(bytes);
    }
}
