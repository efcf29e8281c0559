using System.Collections.Concurrent;
using MountDedup.Engine.Basics.Interop;

namespace MountDedup.Engine.Basics;

/// <summary>
/// Buffers for pools that keep them for good. Allocated one by one, as ArrayPool does, every few megabytes of them would
/// start a full collection. Pages that are never touched take no memory.
/// </summary>
internal static class Arena
{
    private static readonly byte[] Bytes = GC.AllocateUninitializedArray<byte>(128 << 20, pinned: true);
    private static readonly ConcurrentQueue<Action> GiveBackOfEachPool = new();
    private static long UsedBytes;

    /// <summary>Each of its items has a room of <paramref name="roomBytes"/>, whose content is lost while it is idle.</summary>
    public static Pool<T> NewPool<T>(int roomBytes, Func<Memory<byte>, T> create, Func<T, Memory<byte>> roomOf)
        where T : class
    {
        var pool = new Pool<T>(() => create(Take(roomBytes)), maxIdle: int.MaxValue);
        GiveBackOfEachPool.Enqueue(() => pool.ForEachIdle(item => GiveBack(roomOf(item).Span)));
        return pool;
    }

    /// <summary>Otherwise each pool takes as much memory as it did at its busiest, and their busy times need not be the same.</summary>
    public static void GiveBackIdleRooms()
    {
        foreach (Action giveBack in GiveBackOfEachPool) { giveBack(); }
    }

    private static Memory<byte> Take(int bytes)
    {
        long end = Interlocked.Add(ref UsedBytes, bytes);
        return end <= Bytes.Length ? Bytes.AsMemory((int)end - bytes, bytes) : GC.AllocateUninitializedArray<byte>(bytes);
    }

    /// <summary>The pages at its two ends are shared with its neighbours.</summary>
    private static unsafe void GiveBack(Span<byte> room)
    {
        fixed (byte* start = room)
        {
            int skipped = NativeBuffer.BytesToNextPage((nint)start);
            int pages = (room.Length - skipped) / Environment.SystemPageSize;
            if (pages > 0) { ResidentPages.GiveBack((nint)start + skipped, pages * Environment.SystemPageSize); }
        }
    }
}
