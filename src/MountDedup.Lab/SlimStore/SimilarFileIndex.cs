namespace MountDedup.Lab.SlimStore;

/// <summary>Finds the one recipe that a file is deduplicated against: by its path, or else by the samples at its head.</summary>
internal sealed class SimilarFileIndex(SlimDesign design, Tally tally)
{
    // A fingerprint, or the hash of a path, and the address of a recipe.
    private const int EntryBytes = Fingerprint.SizeBytes + sizeof(long);

    private readonly Dictionary<string, Recipe> _byPath = [];
    private readonly Dictionary<Fingerprint, Recipe> _bySample = [];

    public long Bytes => (long)EntryBytes * (_byPath.Count + _bySample.Count);

    public Recipe? Latest(string path) => _byPath.GetValueOrDefault(path);

    /// <summary>The recipe that shares the most samples with a file's first chunks.</summary>
    public Recipe? MostLike(IEnumerable<Fingerprint> head)
    {
        Recipe[] votes = [.. head.Where((id, at) => at == 0 || design.IsSample(id)).Select(_bySample.GetValueOrDefault).OfType<Recipe>()];
        tally[Work.OnlineLookups] += votes.Length;
        return votes.GroupBy(recipe => recipe).MaxBy(same => same.Count())?.Key;
    }

    public void Add(string path, Recipe recipe)
    {
        _byPath[path] = recipe;
        foreach (Fingerprint sample in design.SimilarFiles ? recipe.SamplesOf(0) : []) { _bySample[sample] = recipe; }
    }

    public void Forget(int version)
    {
        foreach ((string path, _) in _byPath.Where(pair => pair.Value.Version == version)) { _byPath.Remove(path); }
        foreach ((Fingerprint sample, _) in _bySample.Where(pair => pair.Value.Version == version)) { _bySample.Remove(sample); }
    }
}
