using System.Runtime.InteropServices;
using MountDedup.Lab.Containers;

namespace MountDedup.Lab.Indexes;

/// <summary>
/// The fingerprints of prefetched units, which are containers or segments. It evicts the unit that was used longest ago. Of several
/// units with one fingerprint, the one with the newest copy answers. A newer copy still may be in no cached unit. An index empties
/// the cache for each backup, since a real store would have served other streams in between.
/// </summary>
internal sealed class FingerprintCache(int slots)
{
    private readonly Dictionary<int, LinkedListNode<Unit>> _units = [];
    private readonly LinkedList<Unit> _byAge = [];

    // Each begins a chain through the units that have the fingerprint, so that a miss costs one probe however many units there are.
    private readonly Dictionary<Fingerprint, Link> _chains = [];

    /// <summary>The container of a cached fingerprint.</summary>
    public int? Find(Fingerprint id)
    {
        if (!_chains.TryGetValue(id, out Link link)) { return null; }
        Use(link.Unit!);
        return link.Container;
    }

    /// <summary>Whether the unit is cached. If it is, that counts as a use.</summary>
    public bool Touch(int unit)
    {
        if (_units.TryGetValue(unit, out LinkedListNode<Unit>? node)) { Use(node); }
        return node is not null;
    }

    public void Load(int unit, IReadOnlyList<ChunkRef> chunks)
    {
        if (slots == 0 || Touch(unit)) { return; }
        if (_units.Count == slots) { Evict(_byAge.First!); }
        LinkedListNode<Unit> node = _units[unit] = _byAge.AddLast(new Unit(unit, chunks, new Link[chunks.Count]));
        for (int place = 0; place < chunks.Count; place++)
        {
            ChunkRef chunk = chunks[place];
            ref Link link = ref CollectionsMarshal.GetValueRefOrAddDefault(_chains, chunk.Id, out _);
            while (link.Unit is { } other && other != node && link.Container > chunk.Container) { link = ref other.Value.Next[link.Place]; }
            if (link.Unit != node) { (node.Value.Next[place], link) = (link, new(node, place, chunk.Container)); }
        }
    }

    public void Clear()
    {
        _units.Clear();
        _byAge.Clear();
        _chains.Clear();
    }

    private void Use(LinkedListNode<Unit> node)
    {
        if (node == _byAge.Last) { return; }
        _byAge.Remove(node);
        _byAge.AddLast(node);
    }

    private void Evict(LinkedListNode<Unit> node)
    {
        (int unit, IReadOnlyList<ChunkRef> chunks, Link[] next) = node.Value;
        for (int place = 0; place < chunks.Count; place++)
        {
            if (!_chains.Remove(chunks[place].Id, out Link first)) { continue; }
            ref Link link = ref first;
            while (link.Unit is { } other && other != node) { link = ref other.Value.Next[link.Place]; }
            // A repeat within the unit may be in no chain.
            if (link.Unit == node) { link = next[link.Place]; }
            if (first.Unit is not null) { _chains[chunks[place].Id] = first; }
        }
        _units.Remove(unit);
        _byAge.Remove(node);
    }

    private sealed record Unit(int Id, IReadOnlyList<ChunkRef> Chunks, Link[] Next);

    /// <summary>An entry of a unit. With no unit, the end of a chain.</summary>
    private readonly record struct Link(LinkedListNode<Unit>? Unit, int Place, int Container);
}
