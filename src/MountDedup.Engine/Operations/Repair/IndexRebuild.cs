using MountDedup.Engine.Basics;
using MountDedup.Engine.Format.Trees;
using MountDedup.Engine.Reading.Files;
using MountDedup.Engine.Writing.Index;
using MountDedup.Engine.Writing.Ingest;
using MountDedup.Engine.Writing.Staging;

namespace MountDedup.Engine.Operations.Repair;

/// <summary>Fingerprints stored files again, after part of the index was lost.</summary>
internal static class IndexRebuild
{
    // Unsaved entries stay in memory, and become one object.
    private const int EntriesPerSave = 100_000;

    public static void Run(Store store, WritePipeline pipeline, Checkpointer checkpoints, IEnumerable<FileContent> files, Work work)
    {
        int added = 0;
        work.Begin("Rebuilding the index", store.State.Draft.Root.Bytes);
        pipeline.Index.Prepare(int.MaxValue);
        var chunks = new StoredChunks(store.Readers, store.Pages, store.Options.Log, pipeline.Chunker, work);
        foreach (FileContent content in files)
        {
            // What cannot be read must not be reused anyway.
            chunks.VisitReadable(content, 0, content.Size, (bytes, offset) =>
            {
                var entry = new IndexEntry(pipeline.Fingerprinter.Of(bytes), bytes.Length, Sketch.IfSampled(bytes, isFirst: offset == 0));
                if (pipeline.Index.Find(entry.Fingerprint).Segment is null)
                {
                    pipeline.Index.Add([(entry, offset)], [.. content.ExtentsBetween(offset, offset + bytes.Length, store.Pages)]);
                    if (++added % EntriesPerSave == 0) { checkpoints.Checkpoint(evenIfUnchanged: true); }
                }
                return offset + bytes.Length;
            });
        }
    }
}
