using MountDedup.Lab.Containers;

namespace MountDedup.Lab.Reclaiming;

/// <summary>
/// What a pass did. <paramref name="Removed"/> are all entries that left their containers, and <paramref name="Moved"/> says where the
/// live ones among them are now.
/// </summary>
internal sealed record Reclaimed(IReadOnlyList<ChunkRef> Removed, IReadOnlyDictionary<ChunkRef, ChunkRef> Moved);

internal interface IReclaimer
{
    /// <summary>The recipe names all that the version needs.</summary>
    void EndBackup(int version, IReadOnlyList<ChunkRef> recipe)
    {
    }

    /// <summary>
    /// Frees what only versions up to <paramref name="forgotten"/> need. It leads the kept recipes to what it moves, in place.
    /// </summary>
    Reclaimed Reclaim(int forgotten, IEnumerable<ChunkRef[]> kept);
}
