using System.Runtime.InteropServices;

namespace MountDedup.Engine.Basics;

/// <summary>Makes an <see cref="IntervalMap"/> from its lowest address upwards. Use it once.</summary>
internal sealed class IntervalMapBuilder
{
    // A page is split only at twice this, so that one which gains a step does not shed a tiny page each time.
    private const int StepsInPage = 48;

    private readonly List<StepPage> _pages = [];
    private readonly List<(long Start, long Value)> _open = [];
    private long _value, _endOfRun = -1;

    /// <summary>Gives a value to some addresses. It is not to be mixed with <see cref="AddStep"/>.</summary>
    public void AddRun(Extent extent, long value)
    {
        if (_endOfRun < extent.Start) { EndRun(); }
        AddStep(extent.Start, value);
        _endOfRun = extent.End;
    }

    /// <summary>Gives a value to all addresses from one on. The last must be zero.</summary>
    public void AddStep(long start, long value)
    {
        if (value == _value) { return; }
        _value = value;
        _open.Add((start, value));
        if (_open.Count == 2 * StepsInPage) { Seal(StepsInPage); }
    }

    /// <summary>Shares a page of another map, in which it follows the value that was given last here.</summary>
    public void AddPage(StepPage page)
    {
        Seal(_open.Count);
        _pages.Add(page);
        _value = page.LastValue;
    }

    public IntervalMap Build()
    {
        EndRun();
        Seal(_open.Count);
        return _pages.Count == 0 ? IntervalMap.Zero : new([.. _pages]);
    }

    private void EndRun()
    {
        if (_endOfRun >= 0) { AddStep(_endOfRun, 0); }
    }

    private void Seal(int count)
    {
        if (count == 0) { return; }
        _pages.Add(new StepPage(CollectionsMarshal.AsSpan(_open)[..count]));
        _open.RemoveRange(0, count);
    }
}
