using MountDedup.Engine.Chunking;
using MountDedup.Engine.Dedup;
using MountDedup.Engine.Packs;

namespace MountDedup.Engine.Writing;

/// <summary>What all files that are being written share.</summary>
internal sealed class WritePipeline(Store store, Deduplicator deduplicator, PackWriter data, PackWriter pages)
{
    private long _bufferedBytes;

    public Store Store => store;

    public Chunker Chunker { get; } = new(store.Config);

    public Fingerprinter Fingerprinter { get; } = new(store.Config);

    public Deduplicator Deduplicator => deduplicator;

    public PackWriter Data => data;

    public PackWriter Pages => pages;

    public long BufferedBytes => Volatile.Read(ref _bufferedBytes);

    /// <summary>Whether files together hold more buffers than they should.</summary>
    public bool IsOverBudget => BufferedBytes > store.Options.OverlayBytes;

    public void CountBuffered(long bytes) => Interlocked.Add(ref _bufferedBytes, bytes);
}
