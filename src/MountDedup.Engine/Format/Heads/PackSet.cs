using System.Collections;
using System.Collections.Immutable;
using System.Diagnostics.CodeAnalysis;
using MountDedup.Engine.Format.Records;

namespace MountDedup.Engine.Format.Heads;

/// <summary>The packs of one state, by id. Walking them all reads every roster, so no everyday step may. It never changes.</summary>
internal sealed class PackSet(ImmutableDictionary<ObjectId, ListedObject> inHeads, RosterSet rosters)
    : IReadOnlyDictionary<ObjectId, ListedObject>
{
    /// <summary>Those that are in no roster.</summary>
    public ImmutableDictionary<ObjectId, ListedObject> InHeads => inHeads;

    public int Count => (int)Math.Min(inHeads.Count + rosters.PackCount, int.MaxValue);

    public bool IsEmpty => Count == 0;

    /// <summary>Of one copy of each.</summary>
    public long SizeBytes => inHeads.Values.Sum(pack => (long)pack.SizeBytes) + rosters.All.Sum(roster => roster.PackBytes);

    public long StoredBytes => inHeads.Values.Sum(pack => pack.StoredBytes) + rosters.All.Sum(roster => roster.StoredPackBytes);

    public IEnumerable<ObjectId> Keys => Values.Select(pack => pack.Id);

    public IEnumerable<ListedObject> Values => InHeadsAnd(_ => true);

    public ListedObject this[ObjectId key] => TryGetValue(key, out ListedObject? pack) ? pack : throw new KeyNotFoundException($"{key}");

    /// <summary>Those in the heads, and those of some rosters.</summary>
    public IEnumerable<ListedObject> InHeadsAnd(Func<Roster, bool> isWanted) =>
        inHeads.Values.Concat(rosters.Read(isWanted).SelectMany(content => content.Packs));

    public bool ContainsKey(ObjectId key) => TryGetValue(key, out _);

    public bool TryGetValue(ObjectId key, [MaybeNullWhen(false)] out ListedObject value)
    {
        if (!inHeads.TryGetValue(key, out value)) { value = rosters.FindPack(key); }

        return value is not null;
    }

    public IEnumerator<KeyValuePair<ObjectId, ListedObject>> GetEnumerator() =>
        Values.Select(pack => KeyValuePair.Create(pack.Id, pack)).GetEnumerator();

    IEnumerator IEnumerable.GetEnumerator() => GetEnumerator();
}
