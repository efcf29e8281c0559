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

    public static Tuning ForDisk(StoreOptions options) => new()
    {
        CheckpointInterval = TimeSpan.FromSeconds(5),
        MaxSealedPacks = 2,
        PacksCheckedAtOnce = options.Workers,
        RestoreReadsAtOnce = 2 * options.Workers,
        BackupRunsAhead = 2 * options.Workers,
    };

    public static Tuning ForRemote(StoreOptions options) => new()
    {
        CheckpointInterval = TimeSpan.FromSeconds(30),
        MaxSealedPacks = 1 + (int)Math.Min(options.MemoryBytes >> 27, 7),
        PacksCheckedAtOnce = 3,
        RestoreReadsAtOnce = 24,
        BackupRunsAhead = Math.Max(2 * options.Workers, 32),
    };
}
