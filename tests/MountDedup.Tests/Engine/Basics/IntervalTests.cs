using CsCheck;
using MountDedup.Engine.Basics;

namespace MountDedup.Tests.Engine.Basics;

public sealed class IntervalTests
{
    private const int Universe = 120;

    private static readonly Gen<Extent> AnyExtent =
        Gen.Select(Gen.Long[0, 100], Gen.Long[0, 19], (start, length) => new Extent(start, length));
    private static readonly Gen<Extent[]> Extents = AnyExtent.Array[0, 8];
    private static readonly Gen<(Extent, long)[]> Runs = Gen.Select(AnyExtent, Gen.Long[-2, 3]).Array[0, 8];

    [Fact]
    public void Set_operations_agree_with_sets_of_single_addresses() => Gen.Select(Extents, Extents).Holds(2000, pair =>
    {
        (IntervalSet a, IntervalSet b) = (IntervalSet.Of(pair.Item1), IntervalSet.Of(pair.Item2));
        (long[] modelA, long[] modelB) = (Addresses(pair.Item1), Addresses(pair.Item2));
        AssertIs(modelA, a);
        AssertIs(modelA.Union(modelB), a.Union(b));
        AssertIs(modelA.Intersect(modelB), a.Intersect(b));
        AssertIs(modelA.Except(modelB), a.Except(b));
        Assert.All(pair.Item2, extent => Assert.Equal(modelA.Intersect(Addresses([extent])).Any(), a.Overlaps(extent)));
    });

    [Fact]
    public void Map_operations_agree_with_arrays() => Gen.Select(Runs, Runs, Runs).Holds(2000, three =>
    {
        (IntervalMap a, IntervalMap b, IntervalMap c) =
            (IntervalMap.Sum(three.Item1), IntervalMap.Sum(three.Item2), IntervalMap.Sum(three.Item3));
        (long[] modelA, long[] modelB, long[] modelC) = (Values(three.Item1), Values(three.Item2), Values(three.Item3));
        Assert.Equal(modelA, Values(a.Runs));
        Assert.Equal(modelA, Values(a.Split(new Extent(0, Universe))));
        Assert.Equal(modelA.Zip(modelB, (x, y) => x + y), Values(a.Plus(b).Runs));
        Assert.Equal(modelA.Select((x, i) => modelC[i] != 0 ? modelC[i] : modelB[i] != 0 ? modelB[i] : x),
            Values(IntervalMap.Stack([a, b, c]).Runs));
        AssertIs(Addresses([new Extent(0, Universe)]).Where(address => modelA[address] > 0), a.Where(value => value > 0));
    });

    [Fact]
    public void Maps_of_many_pages_agree_with_arrays_through_a_series_of_small_and_large_changes() => Gen.Int.Holds(3, seed =>
    {
        const int Size = 12_000;
        var random = new Random(seed);
        IntervalMap sum = IntervalMap.Zero, stack = IntervalMap.Zero;
        long[] sumModel = new long[Size], stackModel = new long[Size];
        foreach (int count in (int[])[3, 5000, 1, 40, 700, 2, 0, 5])
        {
            int from = random.Next(Size / 2);
            (Extent, long)[] runs = [.. Enumerable.Range(0, count)
                .Select(_ => (new Extent(from + random.Next(Size / 3), random.Next(12)), (long)random.Next(-2, 3)))];
            IntervalMap change = IntervalMap.Sum(runs);
            long[] model = Values(runs, Size);

            AssertIs([.. sumModel.Zip(model, (x, y) => x * y)], sum.CombineWithin(change, (x, y) => x * y));
            sum = random.Next(2) == 0 ? sum.Plus(change) : change.Plus(sum);
            sumModel = [.. sumModel.Zip(model, (x, y) => x + y)];
            stack = IntervalMap.Stack([stack, change.Select(value => value < 0 ? long.MaxValue : value)]);
            stackModel = [.. stackModel.Zip(model, (x, y) => y < 0 ? long.MaxValue : y == 0 ? x : y)];

            AssertIs(sumModel, sum);
            AssertIs(stackModel, stack);
        }
    });

    [Fact]
    public void A_small_change_to_a_large_map_shares_its_pages()
    {
        IntervalMap large = IntervalMap.Sum(Enumerable.Range(0, 100_000).Select(i => (new Extent(i * 1000L, 100), 1L)));
        IntervalMap small = IntervalMap.Sum([(new Extent(5_000_050, 10), 1)]);

        long before = GC.GetAllocatedBytesForCurrentThread();
        IntervalMap sum = large.Plus(small);

        Assert.InRange(GC.GetAllocatedBytesForCurrentThread() - before, 0, 200_000);
        Assert.Equal((2, 5_000_060), sum.At(5_000_055));
    }

    private static void AssertIs(long[] expected, IntervalMap actual)
    {
        Assert.True(expected.AsSpan().SequenceEqual(Values(actual.Runs, expected.Length)));
        Assert.True(expected.AsSpan().SequenceEqual([.. expected.Select((_, address) => actual.At(address).Value)]));
        Assert.DoesNotContain(
            actual.Runs.Zip(actual.Runs.Skip(1)),
            pair => pair.First.Extent.End == pair.Second.Extent.Start && pair.First.Value == pair.Second.Value);
    }

    private static long[] Addresses(IEnumerable<Extent> extents) =>
        [.. extents.SelectMany(extent => Enumerable.Range((int)extent.Start, (int)extent.Length)).Distinct().Order()];

    private static long[] Values(IEnumerable<(Extent Extent, long Value)> runs, int size = Universe)
    {
        long[] values = new long[size];
        foreach ((Extent extent, long value) in runs)
        {
            for (long address = extent.Start; address < extent.End; address++) { values[address] += value; }
        }
        return values;
    }

    private static void AssertIs(IEnumerable<long> expected, IntervalSet actual)
    {
        Assert.Equal(expected.Order(), Addresses(actual.Extents));
        Assert.Equal(expected.Count(), actual.TotalBytes);
        Assert.All(actual.Extents.Zip(actual.Extents.Skip(1)), pair => Assert.True(pair.First.End < pair.Second.Start));
    }
}
