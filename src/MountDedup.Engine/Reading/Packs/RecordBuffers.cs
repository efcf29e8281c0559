using MountDedup.Engine.Basics;
using MountDedup.Engine.Format.Records;

namespace MountDedup.Engine.Reading.Packs;

/// <summary>Buffers for blocks' records. Each holds any narrow block's, and grows for a wide one's.</summary>
internal static class RecordBuffers
{
    // Few wide blocks compress so badly, and a pool full of them would take tens of megabytes for good.
    private const int MaxKeptBytes = Block.WideBytes / 2;

    private static readonly Pool<ByteWriter> Pool =
        new(() => new ByteWriter(Block.NarrowBytes + Block.MaxHeaderBytes), 8 + (2 * Environment.ProcessorCount));

    public static ByteWriter Rent()
    {
        ByteWriter buffer = Pool.Rent();
        buffer.Truncate(0);
        return buffer;
    }

    public static void Return(ByteWriter buffer)
    {
        if (buffer.CapacityBytes <= MaxKeptBytes) { Pool.Return(buffer); }
    }
}
