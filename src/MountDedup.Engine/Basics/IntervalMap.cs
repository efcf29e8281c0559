using System.Runtime.InteropServices;

namespace MountDedup.Engine.Basics;

/// <summary>
/// An immutable number for every address, such as a count or a label. It is zero wherever nothing else is said. It is kept in small
/// packed pages, and a map that is made from another by a small change shares most of them.
/// </summary>
internal sealed class IntervalMap(StepPage[] pages)
{
    private const int StepsSortedAtOnce = 8192;

    // Each value holds from its step to the next. Neighbours differ, and the last value is zero.
    private readonly StepPage[] _pages = pages;

    /// <summary>What a join makes of a value that meets zero. Knowing it spares reading the pages in which nothing else happens.</summary>
    private enum Lone
    {
        Unknown,
        Kept,
        Dropped,
    }

    public static IntervalMap Zero { get; } = new([]);

    /// <summary>The longest runs of one value other than zero, in address order.</summary>
    public IEnumerable<(Extent Extent, long Value)> Runs
    {
        get
        {
            for (var cursor = new StepCursor(_pages); cursor.End != long.MaxValue;)
            {
                long start = cursor.End;
                cursor.Step();
                if (cursor.Value != 0) { yield return (Extent.Between(start, cursor.End), cursor.Value); }
            }
        }
    }

    public static IntervalMap Of(IntervalSet set, long value)
    {
        var builder = new IntervalMapBuilder();
        foreach (Extent extent in set.Extents) { builder.AddRun(extent, value); }
        return builder.Build();
    }

    /// <summary>Adds up runs that come in any order and may overlap.</summary>
    public static IntervalMap Sum(IEnumerable<(Extent Extent, long Value)> runs) => Sum(PartialSums(runs));

    public static IntervalMap Sum(IEnumerable<IntervalMap> maps) => Fold(maps, static (earlier, later) => earlier.Plus(later));

    /// <summary>Lays maps over each other: the last that is not zero at an address wins there.</summary>
    public static IntervalMap Stack(IEnumerable<IntervalMap> layers) => Fold(
        layers, static (lower, upper) => lower.Join(upper, static (below, above) => above != 0 ? above : below, Lone.Kept));

    /// <summary>The value at an address, and where that value ends.</summary>
    public (long Value, long End) At(long address)
    {
        var cursor = StepCursor.At(_pages, address);
        return (cursor.Value, cursor.End);
    }

    /// <summary>Cuts an extent where the value changes. Runs of zero are included.</summary>
    public IEnumerable<(Extent Extent, long Value)> Split(Extent extent)
    {
        var cursor = StepCursor.At(_pages, extent.Start);
        long start = extent.Start;
        for (; cursor.End < extent.End; cursor.Step())
        {
            yield return (Extent.Between(start, cursor.End), cursor.Value);
            start = cursor.End;
        }
        if (start < extent.End) { yield return (Extent.Between(start, extent.End), cursor.Value); }
    }

    /// <summary>The addresses whose value is not zero and passes the test.</summary>
    public IntervalSet Where(Func<long, bool> test) =>
        IntervalSet.OfAscending(Runs.Where(run => test(run.Value)).Select(run => run.Extent));

    /// <summary>Replaces each value. <paramref name="change"/> must leave zero as it is.</summary>
    public IntervalMap Select(Func<long, long> change) => Combine(Zero, (value, _) => change(value));

    public IntervalMap Plus(IntervalMap other) => Join(other, static (mine, theirs) => mine + theirs, Lone.Kept);

    /// <summary>Joins two maps address by address. <paramref name="join"/> must turn two zeros into zero.</summary>
    public IntervalMap Combine(IntervalMap other, Func<long, long, long> join) => Join(other, join, Lone.Unknown);

    /// <summary>As <see cref="Combine"/>, for a join that is zero wherever <paramref name="other"/> is. The cost follows that.</summary>
    public IntervalMap CombineWithin(IntervalMap other, Func<long, long, long> join) => Join(other, join, Lone.Dropped);

    private static IEnumerable<IntervalMap> PartialSums(IEnumerable<(Extent Extent, long Value)> runs)
    {
        List<long> addresses = [], rises = [];
        foreach ((Extent extent, long value) in runs)
        {
            addresses.AddRange(extent.Start, extent.End);
            rises.AddRange(value, -value);
            if (addresses.Count >= StepsSortedAtOnce) { yield return Drain(addresses, rises); }
        }
        yield return Drain(addresses, rises);
    }

    private static IntervalMap Drain(List<long> addresses, List<long> rises)
    {
        CollectionsMarshal.AsSpan(addresses).Sort(CollectionsMarshal.AsSpan(rises));
        var builder = new IntervalMapBuilder();
        long value = 0;
        for (int i = 0; i < addresses.Count; i++)
        {
            value += rises[i];
            if (i + 1 == addresses.Count || addresses[i + 1] != addresses[i]) { builder.AddStep(addresses[i], value); }
        }
        addresses.Clear();
        rises.Clear();
        return builder.Build();
    }

    /// <summary>Joins neighbours in pairs, and then the pairs, so that no map takes part in many joins and few are held at once.</summary>
    private static IntervalMap Fold(IEnumerable<IntervalMap> maps, Func<IntervalMap, IntervalMap, IntervalMap> join)
    {
        var waiting = new Stack<IntervalMap>();
        int count = 0;
        foreach (IntervalMap map in maps)
        {
            IntervalMap joined = map;
            for (int pairs = ++count; pairs % 2 == 0; pairs /= 2) { joined = join(waiting.Pop(), joined); }
            waiting.Push(joined);
        }
        return waiting.Count == 0 ? Zero : waiting.Aggregate((later, earlier) => join(earlier, later));
    }

    /// <summary>Passes over the next page of one map, if the other is zero all through it.</summary>
    private static bool TryPassPage(ref StepCursor cursor, in StepCursor other, IntervalMapBuilder? keeper)
    {
        if (other.Value != 0 || cursor.PageAhead is not { } page || page.Last >= other.End) { return false; }
        keeper?.AddPage(page);
        cursor.SkipPage();
        return true;
    }

    private IntervalMap Join(IntervalMap other, Func<long, long, long> join, Lone lone)
    {
        var builder = new IntervalMapBuilder();
        StepCursor mine = new(_pages), theirs = new(other._pages);
        while (Math.Min(mine.End, theirs.End) is var start and not long.MaxValue)
        {
            if (lone != Lone.Unknown && TryPassPage(ref mine, theirs, lone == Lone.Kept ? builder : null)) { continue; }
            if (lone == Lone.Kept && TryPassPage(ref theirs, mine, builder)) { continue; }
            if (mine.End == start) { mine.Step(); }
            if (theirs.End == start) { theirs.Step(); }
            builder.AddStep(start, join(mine.Value, theirs.Value));
        }
        return builder.Build();
    }
}
