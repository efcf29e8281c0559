using MountDedup.Lab.Containers;

namespace MountDedup.Lab.Restoring;

internal enum RestoreKind
{
    Lru,
    Optimal,
    FixedAssembly,
    RollingAssembly,
}

/// <summary>
/// <paramref name="CacheBytes"/> is the cache or the assembly area. However small it is, there is room for one container or one chunk.
/// </summary>
internal sealed record RestoreDesign(RestoreKind Kind = RestoreKind.Lru, long CacheBytes = 256 << 20)
{
    /// <summary>The bytes of each entry in turn. Each is valid until the next is asked for.</summary>
    public IEnumerable<ReadOnlyMemory<byte>> Read(IReadOnlyList<ChunkRef> recipe, ContainerStore containers)
    {
        int slots = (int)Math.Clamp(CacheBytes / containers.ContainerBytes, 1, int.MaxValue);
        return Kind switch
        {
            RestoreKind.Lru => LruRestore.Read(recipe, containers, slots),
            RestoreKind.Optimal => OptimalRestore.Read(recipe, containers, slots),
            _ => ForwardAssembly.Read(recipe, containers, CacheBytes, rolls: Kind == RestoreKind.RollingAssembly),
        };
    }
}
