using MountDedup.Storage;

namespace MountDedup.Engine.Basics;

/// <summary>How much is done at once, and how often. A disk wants few requests in order, and a remote store wants many at once.</summary>
internal sealed record Tuning
{
    /// <summary>A checkpoint starts within this time of a write. On a remote store each one costs a dozen requests.</summary>
    public required TimeSpan CheckpointInterval { get; init; }

    /// <summary>Writers wait while this many full packs are on their way to the store.</summary>
    public required int MaxSealedPacks { get; init; }

    /// <summary>A remote pack is read ahead while it is checked, and the cache has room for only a few such streams.</summary>
    public required int PacksCheckedAtOnce { get; init; }

    public required int RestoreReadsAtOnce { get; init; }

    /// <summary>The runs of small files that a backup reads ahead, which gives their bases time to arrive.</summary>
    public required int BackupRunsAhead { get; init; }

    /// <summary>Whether a restore makes its reads itself, in order, and leaves only the decoding to workers.</summary>
    public required bool RestoreReadsInOrder { get; init; }

    /// <summary>Whether small reads are joined into large ones, and metadata is kept between runs.</summary>
    public required bool JoinsReads { get; init; }

    /// <summary>Whether delta compression tries bases of the version being written. They gain too little to be fetched from afar.</summary>
    public required bool TriesFreshBases { get; init; }

    /// <summary>Whether delta compression limits the time that it waits for bases.</summary>
    public required bool LimitsBaseWaits { get; init; }

    /// <summary>How often a read-only drive looks for new heads.</summary>
    public required TimeSpan RefreshInterval { get; init; }

    /// <summary>For a small state. A larger one has its snapshots further apart.</summary>
    public required int MinHeadsPerSnapshot { get; init; }

    /// <summary>Old heads wait until they are this many, since deleting them holds up the change.</summary>
    public required int MinHeadsToDelete { get; init; }

    public required int HeadsReadAtOnce { get; init; }

    /// <summary>Whether a new writer reads again the heads that it read before it had the lock, even if they are listed as then.</summary>
    public required bool ReadsHeadsAgain { get; init; }

    /// <summary>Whether a writer that has stored nothing and made no version still sweeps and arranges before it ends.</summary>
    public required bool TidiesWhenIdle { get; init; }

    /// <summary>Runs the workers, unless <see cref="StoreOptions.Scheduler"/> has been set.</summary>
    public required TaskScheduler Scheduler { get; init; }

    /// <summary>Writes the copy of a head with inline bytes, for which an <c>fsync</c> need not wait. Null if it is to wait.</summary>
    public TaskScheduler? LateCopies { get; init; }

    public static Tuning For(IObjectStore objects, StoreOptions options) => objects.IsRemote ? ForRemote(options) : ForDisk(options);

    public static Tuning ForDisk(StoreOptions options) => new()
    {
        CheckpointInterval = TimeSpan.FromSeconds(5),
        MaxSealedPacks = 2,
        PacksCheckedAtOnce = options.Workers,
        RestoreReadsAtOnce = 2 * options.Workers,
        BackupRunsAhead = 4 * options.Workers,
        RestoreReadsInOrder = true,
        JoinsReads = false,
        TriesFreshBases = true,
        LimitsBaseWaits = false,
        RefreshInterval = TimeSpan.FromSeconds(2),
        MinHeadsPerSnapshot = 32,
        MinHeadsToDelete = 0,
        HeadsReadAtOnce = 1,
        ReadsHeadsAgain = true,
        TidiesWhenIdle = true,
        Scheduler = TaskScheduler.Default,
        LateCopies = options.Scheduler,
    };

    private static Tuning ForRemote(StoreOptions options) => new()
    {
        CheckpointInterval = TimeSpan.FromSeconds(30),
        MaxSealedPacks = 1 + (int)Math.Min(options.MemoryBytes >> 27, 7),
        PacksCheckedAtOnce = 3,
        RestoreReadsAtOnce = 24,
        BackupRunsAhead = Math.Max(2 * options.Workers, 32),
        RestoreReadsInOrder = false,
        JoinsReads = true,
        TriesFreshBases = false,
        LimitsBaseWaits = true,
        RefreshInterval = TimeSpan.FromSeconds(10),
        MinHeadsPerSnapshot = 1,
        MinHeadsToDelete = 16,
        HeadsReadAtOnce = 8,
        ReadsHeadsAgain = false,
        TidiesWhenIdle = false,
        Scheduler = BlockingScheduler.Instance,
    };
}
