namespace MountDedup.Engine.Basics;

/// <summary>An immutable number for every address, such as a count or a label. It is zero wherever nothing else is said.</summary>
internal sealed class IntervalMap
{
    // Each value holds from its start to the next start. Neighbours differ, and the last value is zero.
    private readonly long[] _starts, _values;

    private IntervalMap(long[] starts, long[] values) => (_starts, _values) = (starts, values);

    public static IntervalMap Zero { get; } = new([], []);

    /// <summary>The longest runs of one value other than zero, in address order.</summary>
    public IEnumerable<(Extent Extent, long Value)> Runs
    {
        get
        {
            for (int i = 0; i + 1 < _starts.Length; i++)
            {
                if (_values[i] != 0) { yield return (Extent.Between(_starts[i], _starts[i + 1]), _values[i]); }
            }
        }
    }

    public static IntervalMap Of(IntervalSet set, long value) => Sum(set.Extents.Select(extent => (extent, value)));

    /// <summary>Adds up runs that come in any order and may overlap.</summary>
    public static IntervalMap Sum(IEnumerable<(Extent Extent, long Value)> runs)
    {
        // Steps that cancel are dropped at once, so memory follows the result and not the input.
        var steps = new Dictionary<long, long>();
        foreach ((Extent extent, long value) in runs)
        {
            AddStep(extent.Start, value);
            AddStep(extent.End, -value);
        }
        long[] starts = [.. steps.Keys], values = [.. steps.Values];
        Array.Sort(starts, values);
        for (int i = 1; i < values.Length; i++) { values[i] += values[i - 1]; }
        return new(starts, values);

        void AddStep(long address, long step)
        {
            steps.Remove(address, out long earlier);
            if (earlier + step != 0) { steps[address] = earlier + step; }
        }
    }

    /// <summary>Lays maps over each other: the last that is not zero at an address wins there.</summary>
    public static IntervalMap Stack(ReadOnlySpan<IntervalMap> layers) => layers.Length switch
    {
        0 => Zero,
        1 => layers[0],
        _ => Stack(layers[..(layers.Length / 2)])
            .Combine(Stack(layers[(layers.Length / 2)..]), static (below, above) => above != 0 ? above : below),
    };

    /// <summary>The value at an address, and where that value ends.</summary>
    public (long Value, long End) At(long address)
    {
        int next = Sorted.CountAtMost(_starts, address);
        return (next == 0 ? 0 : _values[next - 1], next < _starts.Length ? _starts[next] : long.MaxValue);
    }

    /// <summary>Cuts an extent where the value changes. Runs of zero are included.</summary>
    public IEnumerable<(Extent Extent, long Value)> Split(Extent extent)
    {
        for (long start = extent.Start; start < extent.End;)
        {
            (long value, long end) = At(start);
            end = Math.Min(end, extent.End);
            yield return (Extent.Between(start, end), value);
            start = end;
        }
    }

    /// <summary>The addresses whose value is not zero and passes the test.</summary>
    public IntervalSet Where(Func<long, bool> test) => IntervalSet.Of(Runs.Where(run => test(run.Value)).Select(run => run.Extent));

    public IntervalMap Plus(IntervalMap other) => Combine(other, static (mine, theirs) => mine + theirs);

    /// <summary>Joins two maps address by address. <paramref name="join"/> must turn two zeros into zero.</summary>
    public IntervalMap Combine(IntervalMap other, Func<long, long, long> join)
    {
        List<long> starts = [], values = [];
        long mine = 0, theirs = 0, last = 0;
        for (int i = 0, j = 0; i < _starts.Length || j < other._starts.Length;)
        {
            long start = Math.Min(
                i < _starts.Length ? _starts[i] : long.MaxValue,
                j < other._starts.Length ? other._starts[j] : long.MaxValue);
            if (i < _starts.Length && _starts[i] == start) { mine = _values[i++]; }
            if (j < other._starts.Length && other._starts[j] == start) { theirs = other._values[j++]; }
            long value = join(mine, theirs);
            if (value == last) { continue; }
            starts.Add(start);
            values.Add(last = value);
        }
        return new([.. starts], [.. values]);
    }
}
