using MountDedup.Lab.Containers;
using MountDedup.Lab.Inputs;
using MountDedup.Lab.Systems;

namespace MountDedup.Lab.SlimStore;

/// <summary>SLIMSTORE: an L-node deduplicates quickly and roughly, and a G-node then lays the store out for the newest version.</summary>
internal sealed class SlimSystem : IBackupSystem
{
    /// <summary>Counters of how things stand, beside those of <see cref="Work"/>.</summary>
    public const string NewestRecipeEntries = "newestRecipeEntries", MarkedBytes = "markedBytes";

    private readonly Design _design;
    private readonly Tally _tally = new();
    private readonly ContainerStore _containers;
    private readonly SimilarFileIndex _similarFiles;
    private readonly GlobalIndex _globalIndex;
    private readonly LNode _lNode;
    private readonly GNode _gNode;
    private readonly SortedDictionary<int, Recipe[]> _recipes = [];
    private int _versions;

    public SlimSystem(Design design, Cutter cutter)
    {
        design.Slim.Check();
        (_design, _containers) = (design, new(design.ContainerBytes));
        (_similarFiles, _globalIndex) = (new(design.Slim, _tally), new(_containers, _tally));
        _lNode = new(cutter, _containers, _similarFiles, design.Slim, _tally);
        _gNode = new(_containers, _globalIndex, design.Slim, _tally);
    }

    public long StoredBytes => _containers.StoredBytes;

    /// <summary>The similar-file index. The global one is in the object store.</summary>
    public long IndexBytes => _similarFiles.Bytes;

    public IReadOnlyDictionary<string, double> Counters => new Dictionary<string, double>(_tally.ByName())
    {
        [NewestRecipeEntries] = _recipes.GetValueOrDefault(_versions - 1, []).Sum(recipe => (long)recipe.Entries.Length),
        [MarkedBytes] = _globalIndex.MarkedBytes,
    };

    private StoreCost CostSoFar => new(
        _tally[Work.OnlineLookups] + _tally[Work.GlobalLookups], _tally[Work.Updates],
        _tally[Work.MergedBytes] + _tally[Work.CompactedBytes]);

    public StoreCost Store(Backup backup)
    {
        (StoreCost before, int version, int firstNew) = (CostSoFar, _versions++, _containers.OpenId);
        _recipes[version] = [.. backup.Files.Where(file => file.Length > 0).Select(file => _lNode.Store(file, version))];
        _containers.Seal();
        _gNode.Optimize(version, _recipes[version], firstNew);
        StoreCost after = CostSoFar;
        return new(after.Lookups - before.Lookups, after.Updates - before.Updates, after.RewrittenBytes - before.RewrittenBytes);
    }

    public RestoreCost Restore(int version, Action<ReadOnlySpan<byte>> output)
    {
        (long reads, long bytes) = (_containers.ContainersRead, _containers.BytesRead);
        ChunkRef[] named = [.. _recipes[version].SelectMany(recipe => recipe.Chunks)], located = [.. named.Select(_globalIndex.Locate)];
        _tally[Work.RedirectedChunks] += named.Where((chunk, place) => chunk != located[place]).Count();
        using var cache = new FullVisionCache(_containers, _design.Restore.CacheBytes, _design.Slim, _tally);
        IEnumerable<ReadOnlyMemory<byte>> chunks =
            _design.Slim.FullVisionCache ? cache.Read(located) : _design.Restore.Read(located, _containers);
        foreach (ReadOnlyMemory<byte> chunk in chunks) { output(chunk.Span); }
        return new(_containers.ContainersRead - reads, _containers.BytesRead - bytes);
    }

    /// <summary>Only whole containers go, so nothing is moved.</summary>
    public long ForgetOldest()
    {
        int oldest = _recipes.Keys.First();
        _recipes.Remove(oldest);
        _similarFiles.Forget(oldest);
        _gNode.Collect(oldest);
        return 0;
    }

    public void Dispose() => _containers.Dispose();
}
