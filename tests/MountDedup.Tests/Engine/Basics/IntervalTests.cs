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

    private static long[] Addresses(IEnumerable<Extent> extents) =>
        [.. extents.SelectMany(extent => Enumerable.Range((int)extent.Start, (int)extent.Length)).Distinct().Order()];

    private static long[] Values(IEnumerable<(Extent Extent, long Value)> runs)
    {
        long[] values = new long[Universe];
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
