using MountDedup.Engine.Addresses;
using MountDedup.Engine.Chunking;
using MountDedup.Engine.Packs;
using MountDedup.Engine.Trees;

namespace MountDedup.Engine.Dedup;

/// <summary>Turns fingerprinted chunks into extents: old addresses for duplicates, and new ones for the rest.</summary>
internal sealed class Deduplicator(ChunkIndex index, NeighbourFilter filter, ReuseGate gate, PackWriter data)
{
    /// <summary>Adds the extents for chunks of a buffer that starts at <paramref name="fileOffset"/>. Holes get none.</summary>
    public void Store(ReadOnlySpan<byte> buffer, ReadOnlySpan<Chunk> chunks, long fileOffset, List<FileExtent> extents)
    {
        IntervalSet retired = filter.Retired();
        // New chunks are stored in runs, so that files written side by side do not interleave chunk by chunk.
        int runStart = 0;
        for (int i = 0; i < chunks.Length; i++)
        {
            Chunk chunk = chunks[i];
            if (!chunk.IsHole && Repeats(chunks[runStart..i], chunk.Fingerprint))
            {
                StoreNew(buffer, chunks[runStart..i], fileOffset, extents);
                runStart = i;
            }
            long address = 0;
            if (!chunk.IsHole && !TryReuse(chunk, retired, out address)) { continue; }
            StoreNew(buffer, chunks[runStart..i], fileOffset, extents);
            runStart = i + 1;
            if (!chunk.IsHole) { extents.AddJoined(new FileExtent(fileOffset + chunk.Offset, address, chunk.Length)); }
        }
        StoreNew(buffer, chunks[runStart..], fileOffset, extents);
    }

    private static bool Repeats(ReadOnlySpan<Chunk> run, Fingerprint fingerprint)
    {
        foreach (ref readonly Chunk earlier in run)
        {
            if (earlier.Fingerprint == fingerprint) { return true; }
        }
        return false;
    }

    private bool TryReuse(Chunk chunk, IntervalSet retired, out long address) =>
        index.TryFind(chunk.Fingerprint, out address) && !retired.Overlaps(new Extent(address, chunk.Length)) &&
            gate.TryPin(new Extent(address, chunk.Length));

    private void StoreNew(ReadOnlySpan<byte> buffer, ReadOnlySpan<Chunk> run, long fileOffset, List<FileExtent> extents)
    {
        if (run.IsEmpty) { return; }
        Extent stored = data.Append(buffer[run[0].Offset..(run[^1].Offset + run[^1].Length)]);
        index.Add(run, stored.Start);
        extents.AddJoined(new FileExtent(fileOffset + run[0].Offset, stored.Start, stored.Length));
    }
}
