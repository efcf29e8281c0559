namespace MountDedup.Engine.Basics;

/// <summary>A place between two steps of an <see cref="IntervalMap"/>. It moves only forwards.</summary>
internal struct StepCursor
{
    private readonly StepPage[] _pages;
    private int _page, _offset;
    private long _nextValue;

    /// <summary>Starts before the first step of a page.</summary>
    public StepCursor(StepPage[] pages, int page = 0)
    {
        _pages = pages;
        StartPage(page);
    }

    public long Value { get; private set; }

    /// <summary>Where <see cref="Value"/> ends. After the last step it is the highest number.</summary>
    public long End { get; private set; }

    /// <summary>The page that the next step begins, if it does.</summary>
    public readonly StepPage? PageAhead => _page < _pages.Length && _pages[_page].First == End ? _pages[_page] : null;

    public static StepCursor At(StepPage[] pages, long address)
    {
        var cursor = new StepCursor(pages, Math.Max(0, Sorted.CountAtMost<StepPage>(pages, address, static page => page.First) - 1));
        while (cursor.End <= address) { cursor.Step(); }
        return cursor;
    }

    public void Step()
    {
        if (_offset == _pages[_page].SizeBytes)
        {
            SkipPage();
            return;
        }
        Value = _nextValue;
        (long distance, _nextValue) = _pages[_page].ReadStep(ref _offset);
        End += distance;
    }

    public void SkipPage() => StartPage(_page + 1);

    private void StartPage(int page)
    {
        _page = page;
        _offset = 0;
        Value = page == 0 ? 0 : _pages[page - 1].LastValue;
        End = long.MaxValue;
        if (page == _pages.Length) { return; }
        End = _pages[page].First;
        _nextValue = _pages[page].ReadStep(ref _offset).Value;
    }
}
