namespace MountDedup.Lab.Indexes;

/// <summary>
/// A near-exact index's key-value store, in memory: each feature leads to the newest containers or segments that have it.
/// </summary>
internal sealed class FeatureTable(int unitsPerFeature)
{
    /// <summary>The paper's pair: a fingerprint of 20 bytes, one id, and 4 bytes more.</summary>
    public const int PairBytes = 32;

    private const int IdBytes = 8;

    private readonly Dictionary<Fingerprint, List<int>> _units = [];

    public long Updates { get; private set; }

    public long MemoryBytes => _units.Values.Sum(units => PairBytes + ((units.Count - 1L) * IdBytes));

    /// <summary>The oldest first.</summary>
    public IReadOnlyList<int> UnitsOf(Fingerprint feature) =>
        _units.TryGetValue(feature, out List<int>? units) ? units : Array.Empty<int>();

    public void Add(IEnumerable<Fingerprint> features, int unit)
    {
        foreach (Fingerprint feature in features)
        {
            if (!_units.TryGetValue(feature, out List<int>? units)) { _units[feature] = units = []; }
            if (units.Count == unitsPerFeature) { units.RemoveAt(0); }
            units.Add(unit);
            Updates++;
        }
    }

    public void KeepOnly(Func<int, bool> exists)
    {
        foreach ((Fingerprint feature, List<int> units) in _units)
        {
            units.RemoveAll(unit => !exists(unit));
            if (units.Count == 0) { _units.Remove(feature); }
        }
    }
}
