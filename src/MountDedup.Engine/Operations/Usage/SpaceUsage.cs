using MountDedup.Engine.Basics;
using MountDedup.Engine.Format.Heads;
using MountDedup.Engine.Reading.Files;
using MountDedup.Engine.Reading.Packs;
using MountDedup.Engine.Writing.Lifetimes;

namespace MountDedup.Engine.Operations.Usage;

/// <summary>The room that bytes take which were born in one kept version and last used by another.</summary>
internal readonly record struct CategoryUsage(int Born, int Last, long StoredBytes);

/// <summary>Where a store's room goes. It comes from the map and the live sets, so no pack is read for it.</summary>
internal sealed class SpaceUsage
{
    private static readonly TimeSpan RateWindow = TimeSpan.FromDays(30), MinRateSpan = TimeSpan.FromDays(1);

    private readonly double _compressedBytes;
    private readonly DateTimeOffset _now;

    private SpaceUsage(Store store, StoreState state)
    {
        State = state;
        _now = store.Options.Clock.GetUtcNow();
        var history = LiveHistory.Of(store);
        IntervalMap lastUsers = history.LastUsers();
        IntervalMap labels = history.LabelAddresses().Labels;
        VersionInfo[] versions = [.. state.Versions.Values];
        var borders = new Categories(versions);
        var categories = new Dictionary<(int Born, int Last), double>();
        double stagingBytes = 0, garbageBytes = 0;
        foreach (IGrouping<BlockLocation, Extent> block in store.Map.Entries(state, Watermark.AllAddresses)
            .GroupBy(entry => entry.Block, entry => entry.Range))
        {
            AddressSpace space = Watermark.SpaceOf(block.First().Start);
            double bytesEach = (double)block.Key.Size * state.Packs[block.Key.Pack].Names.Length / block.Sum(range => range.Length);
            foreach ((Extent run, long last) in block.SelectMany(lastUsers.Split))
            {
                if (last == 0)
                {
                    long inStaging = labels.Split(run).Where(part => part.Value != Label.Garbage).Sum(part => part.Extent.Length);
                    stagingBytes += inStaging * bytesEach;
                    garbageBytes += (run.Length - inStaging) * bytesEach;
                    continue;
                }
                DistinctBytes += space == AddressSpace.Data ? run.Length : 0;
                _compressedBytes += space == AddressSpace.Data ? run.Length * bytesEach : 0;
                for (long start = run.Start, end; start < run.End; start = end)
                {
                    end = Math.Min(run.End, borders.BorderAfter(start));
                    int place = Sorted.CountAtMost<VersionInfo>(versions, start, version => version.End[space]);
                    (int, int) key = (place < versions.Length ? Math.Min(versions[place].Number, (int)last) : (int)last, (int)last);
                    categories[key] = categories.GetValueOrDefault(key) + ((end - start) * bytesEach);
                }
            }
        }
        Categories = [.. categories.Select(each => new CategoryUsage(each.Key.Born, each.Key.Last, (long)each.Value))
            .OrderBy(each => (each.Last, each.Born))];
        StagingOnlyBytes = (long)stagingBytes;
        GarbageBytes = (long)garbageBytes;
    }

    public StoreState State { get; }

    /// <summary>By volume, and within one by birth.</summary>
    public IReadOnlyList<CategoryUsage> Categories { get; }

    /// <summary>All listed objects, copies included.</summary>
    public long StoreBytes => State.StoredBytes;

    /// <summary>The size of all versions, as plain copies.</summary>
    public Int128 LogicalBytes => State.Versions.Values.Aggregate(Int128.Zero, (sum, version) => sum + version.Root.Bytes);

    /// <summary>What holes and all kinds of reuse leave of <see cref="LogicalBytes"/>.</summary>
    public long DistinctBytes { get; }

    /// <summary>
    /// The part of that saving which the kept versions credit to <c>optimize</c>. They count it when they get it, and the
    /// versions that they share the bytes with may have gone since, so it is capped.
    /// </summary>
    public long OptimizedBytes => Credited(version => version.OptimizedBytes, LogicalBytes - DistinctBytes);

    /// <summary>The same for delta compression. The oldest version has inherited its bases, unless it was the first.</summary>
    public long DeltaBytes => Credited(
        version => version.Number == 1 || version.Number != State.Versions.Keys.First() ? version.DeltaBytes : 0,
        LogicalBytes - DistinctBytes - OptimizedBytes);

    /// <summary>What compression leaves of <see cref="DistinctBytes"/>.</summary>
    public long CompressedBytes => (long)_compressedBytes;

    public long StagingOnlyBytes { get; }

    public long GarbageBytes { get; }

    /// <summary>Those that a wrong clock has dated. They count for no forecast.</summary>
    public IEnumerable<VersionInfo> FutureVersions => State.Versions.Values.Where(version => version.Time > _now);

    public static SpaceUsage Measure(Store store) => store.Log.FromNewestState(state => new SpaceUsage(store, state));

    /// <summary>What the versions have added each day, in the 30 days up to the most recent one. Null until they span a day.</summary>
    public long? GrowthPerDay()
    {
        VersionInfo[] dated = [.. State.Versions.Values.Where(version => version.Time <= _now).OrderBy(version => version.Time)];
        TimeSpan Age(VersionInfo version) => dated[^1].Time - version.Time;
        // Where backups are rarer than the window, it reaches back to the one before.
        int first = Math.Min(
            Array.FindIndex(dated, version => Age(version) <= RateWindow),
            Array.FindLastIndex(dated, version => Age(version) >= MinRateSpan));
        if (first < 0) { return null; }
        // The first one's own bytes came before the span, and those of the version made first are all that there was.
        HashSet<int> counted = [.. dated.Skip(first + 1).Select(version => version.Number)];
        counted.Remove(State.Versions.Keys.First());
        return (long)(Categories.Where(each => counted.Contains(each.Born)).Sum(each => each.StoredBytes) / Age(dated[first]).TotalDays);
    }

    private long Credited(Func<VersionInfo, double> credit, Int128 most) =>
        (long)Math.Clamp(State.Versions.Values.Sum(credit), 0, long.CreateSaturating(Int128.Max(0, most)));
}
