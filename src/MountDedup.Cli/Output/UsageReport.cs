using MountDedup.Engine.Operations.Usage;

namespace MountDedup.Cli.Output;

/// <summary>
/// <paramref name="OwnBytes"/> is what no other version uses, and so what forgetting it alone frees unless staging has it.
/// </summary>
internal sealed record VersionUsageReport(int Number, DateTimeOffset Time, Int128 Bytes, long AddedBytes, long OwnBytes, long VolumeBytes);

internal sealed record CategoryReport(int Born, int Last, long Bytes);

internal sealed record UsageReport(
    string Store,
    long StoreBytes,
    Int128 LogicalBytes,
    Int128 SavedByDeduplicationBytes,
    long SavedByDeltaBytes,
    long SavedByOptimizeBytes,
    long SavedByCompressionBytes,
    long MetadataBytes,
    long ParityBytes,
    long StagingOnlyBytes,
    long GarbageBytes,
    long AvailableBytes,
    long? GrowthBytesPerDay,
    long? DaysUntilFull,
    VersionUsageReport[] Versions,
    CategoryReport[] Categories)
{
    /// <summary>Null unless the store keeps what is deleted. It is no part of <see cref="StoreBytes"/>.</summary>
    public HeldReport? Held { get; init; }

    public static UsageReport Of(string store, SpaceUsage usage, long availableBytes)
    {
        ILookup<int, CategoryUsage> born = usage.Categories.ToLookup(each => each.Born);
        ILookup<int, CategoryUsage> volumes = usage.Categories.ToLookup(each => each.Last);
        long? growth = usage.GrowthPerDay();
        return new(
            store,
            usage.StoreBytes,
            usage.LogicalBytes,
            usage.LogicalBytes - usage.DistinctBytes - usage.DeltaBytes - usage.OptimizedBytes,
            usage.DeltaBytes,
            usage.OptimizedBytes,
            Math.Max(0, usage.DistinctBytes - usage.CompressedBytes),
            usage.StoreBytes - usage.CompressedBytes - usage.StagingOnlyBytes - usage.GarbageBytes - usage.State.ParityBytes,
            usage.State.ParityBytes,
            usage.StagingOnlyBytes,
            usage.GarbageBytes,
            availableBytes,
            growth,
            growth > 0 ? availableBytes / growth : null,
            [.. usage.State.Versions.Values.Select(version => new VersionUsageReport(
                version.Number,
                version.Time,
                version.Root.Bytes,
                born[version.Number].Sum(each => each.StoredBytes),
                born[version.Number].Where(each => each.Last == version.Number).Sum(each => each.StoredBytes),
                volumes[version.Number].Sum(each => each.StoredBytes)))],
            [.. usage.Categories.Select(each => new CategoryReport(each.Born, each.Last, each.StoredBytes))]);
    }

    /// <summary>What each technique takes off <see cref="LogicalBytes"/>, in the order in which they apply.</summary>
    public IEnumerable<(string Label, Int128 Bytes)> Savings() =>
    [
        ("Saved by deduplication and holes", SavedByDeduplicationBytes),
        ("Saved by delta compression", SavedByDeltaBytes),
        ("Saved by optimize", SavedByOptimizeBytes),
        ("Saved by compression", SavedByCompressionBytes),
    ];

    /// <summary>The totals, for the terminal and the page alike.</summary>
    public IEnumerable<(string Label, Int128 Bytes)> Totals() =>
    [
        ("All versions, as plain copies", LogicalBytes),
        .. Savings(),
        ("Trees, maps and index", MetadataBytes),
        ("Parity", ParityBytes),
        ("In staging only", StagingOnlyBytes),
        ("Dead bytes in mixed packs", GarbageBytes),
        ("The store", StoreBytes),
        .. Held is null ? [] : new (string, Int128)[] { ("Deleted, and still kept", Held.Bytes) },
        ("Free on its disk", AvailableBytes),
    ];

    public string Forecast() => Held is null ? Growth() : $"{Growth()} {Held} --as-of reaches back to {Held.Since:yyyy-MM-dd HH:mm:ss}.";

    private string Growth() => GrowthBytesPerDay is not { } rate
        ? "Growth is not known until versions span a day."
        : $"It grows by {Terminal.Size(rate)} a day." + DaysUntilFull switch
        {
            null or > 100 * 365 => "",
            0 => " If nothing is forgotten, the disk is full within a day.",
            < 2 * 365 => $" If nothing is forgotten, the disk is full in {Terminal.Count(DaysUntilFull.Value, "day")}.",
            _ => $" If nothing is forgotten, the disk is full in {Terminal.Count(DaysUntilFull.Value / 365, "year")}.",
        };
}
