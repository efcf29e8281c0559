namespace MountDedup.Lab.Containers;

/// <summary>A recipe's entry, or a container's: a stored chunk and where it is.</summary>
internal readonly record struct ChunkRef(Fingerprint Id, int Container, int Length);

/// <summary>A container that has been read.</summary>
internal sealed class Container(int id, IReadOnlyDictionary<Fingerprint, Range> places, byte[] bytes)
{
    public int Id => id;

    public int Length => bytes.Length;

    public IEnumerable<Fingerprint> Chunks => places.Keys;

    public ReadOnlyMemory<byte> this[Fingerprint chunk] => bytes.AsMemory(places[chunk]);

    public bool Has(Fingerprint chunk) => places.ContainsKey(chunk);
}
