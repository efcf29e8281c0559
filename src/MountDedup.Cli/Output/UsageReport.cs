using MountDedup.Engine.Usage;

namespace MountDedup.Cli.Output;

/// <summary>
/// <paramref name="OwnBytes"/> is what no other version uses, and so what forgetting it alone frees unless staging has it.
/// </summary>
internal sealed record VersionUsageReport(int Number, DateTimeOffset Time, long Bytes, long AddedBytes, long OwnBytes, long VolumeBytes);

internal sealed record CategoryReport(int Born, int Last, long Bytes);

internal sealed record UsageReport(
    string Store,
    long StoreBytes,
    long LogicalBytes,
    long SavedByDeduplicationBytes,
    long SavedByCompressionBytes,
    long MetadataBytes,
    long StagingOnlyBytes,
    long GarbageBytes,
    long AvailableBytes,
    long? GrowthBytesPerDay,
    long? DaysUntilFull,
    VersionUsageReport[] Versions,
    CategoryReport[] Categories)
{
    public static UsageReport Of(string store, SpaceUsage usage, long availableBytes)
    {
        ILookup<int, CategoryUsage> born = usage.Categories.ToLookup(each => each.Born), volumes =
            usage.Categories.ToLookup(each => each.Last);
        long? growth = usage.GrowthPerDay();
        return new(
            store,
            usage.StoreBytes,
            usage.LogicalBytes,
            usage.LogicalBytes - usage.DistinctBytes,
            Math.Max(0, usage.DistinctBytes - usage.CompressedBytes),
            usage.StoreBytes - usage.CompressedBytes - usage.StagingOnlyBytes - usage.GarbageBytes,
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

    /// <summary>The totals in words, for the terminal and the page alike.</summary>
    public IEnumerable<(string Label, string Value)> Totals() =>
    [
        ("All versions, as plain copies", Terminal.Size(LogicalBytes)),
        ("Saved by deduplication and holes", Terminal.Size(SavedByDeduplicationBytes)),
        ("Saved by compression", Terminal.Size(SavedByCompressionBytes)),
        ("Trees, maps and index", Terminal.Size(MetadataBytes)),
        ("In staging only", Terminal.Size(StagingOnlyBytes)),
        ("Dead bytes in mixed packs", Terminal.Size(GarbageBytes)),
        ("The store", Terminal.Size(StoreBytes)),
        ("Free on its disk", Terminal.Size(AvailableBytes)),
        ("Growth, if nothing is forgotten", GrowthBytesPerDay is not { } rate
            ? "not known until versions span a day"
            : $"{Terminal.Size(rate)} a day" + (DaysUntilFull is { } days ? $"; full in {Terminal.Count(days, "day")}" : "")),
    ];
}
