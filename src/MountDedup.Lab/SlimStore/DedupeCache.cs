namespace MountDedup.Lab.SlimStore;

/// <summary>
/// The segments of the similar file's recipe that samples have led to. Its first segment comes with its index, since a small file may
/// have no sample that is still the same.
/// </summary>
internal sealed class DedupeCache
{
    private readonly Recipe _recipe;
    private readonly int _capacity;
    private readonly Tally _tally;
    private readonly Dictionary<Fingerprint, int> _index, _places = [];
    private readonly Queue<int> _segments = [];
    private readonly bool[] _isCached;
    private int? _next;

    public DedupeCache(Recipe similar, SlimDesign design, Tally tally)
    {
        (_recipe, _capacity, _tally, _index) = (similar, design.CachedSegments, tally, similar.Index());
        _isCached = new bool[similar.Segments];
        Prefetch(0);
    }

    /// <summary>What came next last time. Null unless the last search found something, and what follows that is cached.</summary>
    public RecipeEntry? Expected =>
        _next is { } place && place < _recipe.Entries.Length && _isCached[_recipe.SegmentOf(place)] ? _recipe.Entries[place] : null;

    /// <summary>The entry that starts with a chunk.</summary>
    public RecipeEntry? Find(Fingerprint chunk)
    {
        if (Expected is { } expected && expected.First.Id == chunk)
        {
            _next++;
            return expected;
        }
        if (_index.TryGetValue(chunk, out int segment) && !_isCached[segment]) { Prefetch(segment); }
        _next = _places.TryGetValue(chunk, out int place) ? place + 1 : null;
        return _next is null ? null : _recipe.Entries[place];
    }

    /// <summary>As <see cref="Find"/>, but it fetches nothing and leaves <see cref="Expected"/> as it is.</summary>
    public RecipeEntry? Peek(Fingerprint chunk) => _places.TryGetValue(chunk, out int place) ? _recipe.Entries[place] : null;

    public void ExpectNothing() => _next = null;

    private void Prefetch(int segment)
    {
        if (_segments.Count == _capacity) { Evict(_segments.Dequeue()); }
        foreach (int place in _recipe.PlacesIn(segment)) { _places[_recipe.Entries[place].First.Id] = place; }
        _segments.Enqueue(segment);
        _isCached[segment] = true;
        _tally[Work.OnlineLookups]++;
    }

    private void Evict(int segment)
    {
        foreach (int place in _recipe.PlacesIn(segment))
        {
            Fingerprint chunk = _recipe.Entries[place].First.Id;
            if (_places.GetValueOrDefault(chunk, -1) == place) { _places.Remove(chunk); }
        }
        _isCached[segment] = false;
    }
}
