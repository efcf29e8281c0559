using MountDedup.Engine.Addresses;
using MountDedup.Engine.Chunking;
using MountDedup.Engine.Dedup;
using MountDedup.Engine.Reading;
using MountDedup.Engine.Support;
using MountDedup.Engine.Trees;
using MountDedup.Engine.Writing;

namespace MountDedup.Engine.Repairing;

/// <summary>Fingerprints stored files again, after part of the index was lost.</summary>
internal static class IndexRebuild
{
    private const int BufferBytes = 1 << 20;

    public static void Run(WritePipeline pipeline, ChunkIndex index, IEnumerable<FileContent> files, Work work)
    {
        byte[] buffer = new byte[BufferBytes];
        IntervalSet indexed = IntervalSet.Of(index.SavedEntries().Select(entry => entry.Extent));
        var added = new HashSet<long>();
        work.Begin("Rebuilding the index", pipeline.Store.State.Draft.Root.Bytes);
        foreach (FileContent content in files)
        {
            try { AddChunks(pipeline, index, content, buffer, work, extent => !indexed.Overlaps(extent) && added.Add(extent.Start)); }
            catch (DamagedDataException) { /* What cannot be read must not be reused anyway. */ }
        }
    }

    private static void AddChunks(WritePipeline pipeline, ChunkIndex index, FileContent content, byte[] buffer, Work work,
        Func<Extent, bool> isMissing)
    {
        var reader = new FileReader(pipeline.Store);
        Chunk[] chunk = new Chunk[1];
        for (long start = 0; content.ExtentsAfter(start, pipeline.Store.Pages).FirstOrDefault() is { Length: > 0 } next &&
            start < content.Size;)
        {
            work.Pause();
            start = Math.Max(start, next.Offset);
            int filled = reader.Read(content, start, buffer), at = 0;
            while (at < filled &&
                pipeline.Chunker.Cut(buffer.AsSpan(at..filled), start + filled == content.Size, out bool isHole) is > 0 and int length)
            {
                // The index has one extent for a chunk, so one that is stored in several stays out.
                FileExtent stored = content.ExtentsAfter(start + at, pipeline.Store.Pages).FirstOrDefault();
                Extent addresses = stored.Clip(start + at, start + at + length).Addresses;
                if (!isHole && stored.Offset <= start + at && addresses.Length == length && isMissing(addresses))
                {
                    chunk[0] = new Chunk(at, length, IsHole: false);
                    pipeline.Fingerprinter.Fill(buffer, chunk);
                    index.Add(chunk, addresses.Start);
                }
                at += length;
            }
            start += at;
            work.Advance(at);
        }
    }
}
