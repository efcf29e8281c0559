using System.Numerics;
using MountDedup.Engine.Basics;
using MountDedup.Engine.Format.Heads;

namespace MountDedup.Engine.Writing.Publishing;

internal static class PackSizes
{
    // Working on a stripe holds P, Q and one member.
    private const int MemoryShare = 24;

    /// <summary>
    /// The size at which a new pack is full. With parity it doubles each time that packs of one size have filled a stripe, since the last
    /// stripe costs two packs however few it has.
    /// </summary>
    public static int Next(StoreState state, long bytesInPacks, StoreOptions options)
    {
        if (!state.HasParity) { return options.PackBytes; }
        long firstStripes = 1 + (bytesInPacks / options.PacksInStripe / options.MinPackBytes);
        long bytes = (long)options.MinPackBytes << BitOperations.Log2((ulong)firstStripes);
        return (int)Math.Min(Math.Min(bytes, options.PackBytes), 1L << BitOperations.Log2((ulong)(options.MemoryBytes / MemoryShare)));
    }

    public static long BytesInPacks(StoreState state) => state.Packs.SizeBytes;
}
