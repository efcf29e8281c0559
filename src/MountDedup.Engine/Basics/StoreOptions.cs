using Serilog;
using Serilog.Core;

namespace MountDedup.Engine.Basics;

/// <summary>How one process works with a store. None of it is part of the format.</summary>
internal sealed record StoreOptions
{
    public const long DefaultMemoryBytes = 384L << 20, MinMemoryBytes = 128L << 20;

    public TimeProvider Clock { get; init; } = TimeProvider.System;

    public ILogger Log { get; init; } = Logger.None;

    /// <summary>Runs hashing, compression, uploads and prefetching.</summary>
    public TaskScheduler Scheduler { get; init; } = TaskScheduler.Default;

    /// <summary>The shares below leave over a third of this to the runtime, packs being built and open files.</summary>
    public long MemoryBytes { get; init; } = DefaultMemoryBytes;

    /// <summary>A pack stays in memory until it is durable, so this also bounds what a failing disk can hold up.</summary>
    public int PackBytes { get; init; } = 16 << 20;

    /// <summary>With parity, packs start at this size and grow with the store, so that two more of them are never a large share.</summary>
    public int MinPackBytes { get; init; } = 1 << 20;

    /// <summary>The packs that share two objects of parity.</summary>
    public int PacksInStripe { get; init; } = 32;

    /// <summary>Tiny volumes wait until they are this many, since a pack that they share is no longer freed unread.</summary>
    public int TinyPacksToShare { get; init; } = 32;

    public RosterSizes Rosters { get; init; } = new();

    /// <summary>
    /// The addresses that a writer passes over before its first. Two copies of a store that are each written to then hardly ever give one
    /// address to different bytes, so merging their files cannot pass one's bytes off as the other's.
    /// </summary>
    public long SkippedAddresses { get; init; } = Random.Shared.NextInt64(1L << 40);

    public bool Compress { get; init; } = true;

    public bool Delta { get; init; } = true;

    /// <summary>How long bytes that left staging may still be reused. Zero gives the paper's exact filter.</summary>
    public TimeSpan ReuseWindow { get; init; } = TimeSpan.FromHours(24);

    /// <summary>Each busy worker holds about 4 MB.</summary>
    public int Workers => (int)Math.Clamp(MemoryBytes >> 25, 1, Environment.ProcessorCount);

    /// <summary>A worker that makes a tight block holds about 16 MB.</summary>
    public int TightWorkers => (int)Math.Clamp(MemoryBytes >> 26, 1, Environment.ProcessorCount);

    /// <summary>For the index's hooks. Once they outgrow it, only a sample stays in memory.</summary>
    public long IndexBytes { get => field > 0 ? field : MemoryBytes / 6; init; }

    /// <summary>For one version. Each takes about 200 bytes at the worst moment.</summary>
    public long MaxDeltaExtents { get => field > 0 ? field : MemoryBytes / 768; init; }

    /// <summary>The nodes that a drive keeps for the system's cache of names. Each takes about 500 bytes.</summary>
    public long MaxKnownNodes => MemoryBytes / 3000;

    public long SegmentCacheBytes => CacheBytes / 32;

    /// <summary>For each of the streams that are assembled ahead of their readers.</summary>
    public long AssemblyBytes => MemoryBytes / 12;

    public long BlockCacheBytes => CacheBytes / 8;

    public long PageCacheBytes { get => field > 0 ? field : CacheBytes / 16; init; }

    /// <summary>For what is read from a remote store ahead of need.</summary>
    public long RemoteCacheBytes => MemoryBytes / 12;

    /// <summary>Where a remote store's metadata is kept between runs. Nothing but this history of this store may have used it.</summary>
    public string? MetadataCacheFolder { get; init; }

    /// <summary>Whether the store is open as it was at an earlier moment. Nothing of it is then kept on this machine.</summary>
    public bool IsPast { get; init; }

    /// <summary>Whether a server keeps what is deleted, so that rewriting a pack takes more room for a while.</summary>
    public bool ServerKeepsDeleted { get; init; }

    public long MapCacheBytes => CacheBytes / 32;

    public long OverlayBytes => CacheBytes / 12;

    // What the caches take their shares of. The program and its buffers need as much under a low limit as under the default.
    private long CacheBytes => Math.Clamp((MemoryBytes - (76L << 20)) * 5 / 4, MemoryBytes / 2, MemoryBytes);

    public Task Start(Action work, TaskCreationOptions options = TaskCreationOptions.None) =>
        Task.Factory.StartNew(work, CancellationToken.None, options, Scheduler);

    public Task<T> Compute<T>(Func<T> work) => Task.Factory.StartNew(work, CancellationToken.None, TaskCreationOptions.None, Scheduler);
}
