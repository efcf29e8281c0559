using MountDedup.Lab.Containers;
using MountDedup.Lab.Systems;

namespace MountDedup.Lab.Rewriting;

/// <summary>Chooses the duplicates that are worth storing again.</summary>
internal interface IRewriter
{
    /// <summary>
    /// Gives one backup's slots back in order, with <see cref="Slot.IsFragmented"/> set on some that were found. It may look ahead.
    /// </summary>
    IEnumerable<Slot> Mark(IEnumerable<Slot> slots);

    /// <summary>Every container of the recipe is sealed by then.</summary>
    void EndBackup(IReadOnlyList<ChunkRef> recipe)
    {
    }
}
