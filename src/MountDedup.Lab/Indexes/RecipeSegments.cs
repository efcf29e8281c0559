using MountDedup.Lab.Containers;
using MountDedup.Lab.Reclaiming;

namespace MountDedup.Lab.Indexes;

/// <summary>The kept recipes as a logical index sees them: segments, numbered in the order stored.</summary>
internal sealed class RecipeSegments
{
    private readonly Dictionary<int, (int Recipe, ChunkRef[] Chunks)> _segments = [];
    private int _nextId, _newestRecipe = -1, _oldestRecipe;

    public ChunkRef[] this[int id] => _segments[id].Chunks;

    public bool Exists(int id) => _segments.ContainsKey(id);

    public void BeginRecipe() => _newestRecipe++;

    public int Add(ChunkRef[] chunks)
    {
        _segments[_nextId] = (_newestRecipe, chunks);
        return _nextId++;
    }

    /// <summary>A segment and those after it, as far as its recipe goes.</summary>
    public IEnumerable<int> Run(int first, int count) =>
        Enumerable.Range(first, Math.Min(count, _nextId - first)).TakeWhile(id => _segments[id].Recipe == _segments[first].Recipe);

    /// <summary>Drops the oldest recipe, and leads the others to what has moved.</summary>
    public void ForgetOldest(Reclaimed reclaimed)
    {
        foreach ((int id, (int recipe, ChunkRef[] chunks)) in _segments)
        {
            if (recipe == _oldestRecipe) { _segments.Remove(id); }
            else if (reclaimed.Moved.Count > 0)
            {
                foreach (ref ChunkRef chunk in chunks.AsSpan()) { chunk = reclaimed.Moved.GetValueOrDefault(chunk, chunk); }
            }
        }
        _oldestRecipe++;
    }
}
