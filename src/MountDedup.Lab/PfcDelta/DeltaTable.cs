using MountDedup.Lab.Containers;
using MountDedup.Lab.Reclaiming;

namespace MountDedup.Lab.PfcDelta;

/// <summary>
/// The containers' metadata on deltas. A delta is stored under its chunk's fingerprint, so any index finds it, and its base is never a
/// delta. In a recipe each delta is followed by its base, so any restore algorithm fetches that and any reclaimer keeps it.
/// </summary>
internal sealed class DeltaTable(ContainerStore containers)
{
    private Dictionary<(Fingerprint Id, int Container), (ChunkRef Delta, ChunkRef Base)> _deltas = [];

    public void Add(ChunkRef delta, ChunkRef basis) => _deltas[(delta.Id, delta.Container)] = (delta, basis);

    public bool IsDelta(ChunkRef chunk) => _deltas.ContainsKey((chunk.Id, chunk.Container));

    /// <summary>The chunk with the length that it has in its container.</summary>
    public ChunkRef AsStored(ChunkRef chunk) => _deltas.TryGetValue((chunk.Id, chunk.Container), out var entry) ? entry.Delta : chunk;

    /// <summary>A delta that no version needs can outlive its base, in a container that stays for other chunks' sake.</summary>
    public bool HasLostBase(Fingerprint id, int container) =>
        _deltas.TryGetValue((id, container), out var entry) && !containers.Exists(entry.Base.Container);

    public ChunkRef[] WithBases(IEnumerable<ChunkRef> chunks)
    {
        var recipe = new List<ChunkRef>();
        foreach (ChunkRef chunk in chunks)
        {
            recipe.Add(chunk);
            if (_deltas.TryGetValue((chunk.Id, chunk.Container), out var entry)) { recipe.Add(entry.Base); }
        }
        return [.. recipe];
    }

    /// <summary>Turns the bytes of a recipe's entries into those of its chunks.</summary>
    public IEnumerable<ReadOnlyMemory<byte>> Decode(ChunkRef[] recipe, IEnumerable<ReadOnlyMemory<byte>> entries)
    {
        byte[]? delta = null;
        foreach ((ChunkRef entry, ReadOnlyMemory<byte> bytes) in recipe.Zip(entries))
        {
            if (delta is not null)
            {
                yield return Instructions.Decode(delta, bytes.Span);
                delta = null;
            }
            // Fetching the base may reuse the memory that the delta is in.
            else if (IsDelta(entry)) { delta = bytes.ToArray(); }
            else { yield return bytes; }
        }
    }

    public void Note(Reclaimed reclaimed)
    {
        (var before, _deltas) = (_deltas, []);
        foreach ((ChunkRef delta, ChunkRef basis) in before.Values)
        {
            ChunkRef now = reclaimed.Moved.GetValueOrDefault(delta, delta);
            if (containers.Exists(now.Container)) { Add(now, reclaimed.Moved.GetValueOrDefault(basis, basis)); }
        }
    }
}
