using MountDedup.Engine.Basics;
using MountDedup.Engine.Format.Heads;
using MountDedup.Engine.Format.Trees;
using MountDedup.Engine.Reading.Files;
using MountDedup.Engine.Reading.Packs;
using MountDedup.Engine.Writing.Index;
using MountDedup.Engine.Writing.Publishing;

namespace MountDedup.Engine.Writing.Ingest;

/// <summary>What all files that are being written share.</summary>
internal sealed class WritePipeline(Store store, ChunkIndex index, NeighbourFilter filter, ReuseGate gate, PackWriter data,
    PackWriter pages)
{
    private long _bufferedBytes, _deltaExtents, _deltaBytes = store.State.Draft.DeltaBytes;

    public StoreOptions Options { get; } = store.Options;

    public Tuning Tuning { get; } = store.Tuning;

    public PageStore StoredPages { get; } = store.Pages;

    public AddressReader Addresses { get; } = store.Addresses;

    public BaseReader Bases { get; } = new(store.Log, store.Addresses, store.Readers);

    public Capping Capping { get; } = new(store.Log, store.Map);

    public Chunker Chunker { get; } = new(store.Config);

    public Fingerprinter Fingerprinter { get; } = new(store.Config);

    public ChunkIndex Index => index;

    public NeighbourFilter Filter => filter;

    public ReuseGate Gate => gate;

    /// <summary>How files have fared against what their paths held before.</summary>
    public Backoff EarlierContents { get; } = new(patience: 4, maxSkipped: 32);

    /// <summary>How chunks have fared against bases of their own version.</summary>
    public Backoff FreshBases { get; } = new(patience: 2, maxSkipped: 64);

    public BaseWaits? BaseWaits { get; } = store.Tuning.LimitsBaseWaits ? new(store.Options.Clock) : null;

    /// <summary>The bytes that delta compression has found in bases since the last version.</summary>
    public long DeltaBytes => Volatile.Read(ref _deltaBytes);

    public PackWriter Data => data;

    public PackWriter Pages => pages;

    public long BufferedBytes => Volatile.Read(ref _bufferedBytes);

    /// <summary>Whether files together hold more buffers than they should.</summary>
    public bool IsOverBudget => BufferedBytes > Options.OverlayBytes;

    /// <inheritdoc cref="SkipChunker.Cut"/>
    public void Cut(ReadOnlySpan<byte> bytes, bool atEnd, List<Chunk> chunks) =>
        new SkipChunker(Chunker, Fingerprinter, index).Cut(bytes, atEnd, chunks);

    /// <summary>Recipes, pins and live sets hold each extent in memory, so one version can have only so many more of them.</summary>
    public bool TryClaimDeltaExtents(int count) =>
        count <= 0 || Interlocked.Add(ref _deltaExtents, count) <= Options.MaxDeltaExtents;

    public void NoteVersion(VersionInfo version)
    {
        CountDelta(-version.DeltaBytes);
        Volatile.Write(ref _deltaExtents, 0);
    }

    public void CountDelta(long bytes) => Interlocked.Add(ref _deltaBytes, bytes);

    public void CountBuffered(long bytes) => Interlocked.Add(ref _bufferedBytes, bytes);
}
