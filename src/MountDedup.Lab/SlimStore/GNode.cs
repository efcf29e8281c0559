using MountDedup.Lab.Containers;
using MountDedup.Lab.Reclaiming;

namespace MountDedup.Lab.SlimStore;

/// <summary>
/// The offline work: reverse deduplication, sparse container compaction and version collection. The first two delete a chunk only in
/// favour of a copy that the newest version has written. That copy outlives every older version, so forgetting the oldest is safe.
/// </summary>
internal sealed class GNode(ContainerStore containers, GlobalIndex index, SlimDesign design, Tally tally)
{
    // A container that a version uses and no later one does is that version's garbage, which is what a marker says.
    private readonly ContainerMarkers _markers = new(containers);

    /// <summary>The version wrote the containers from <paramref name="firstNew"/> on, and they are sealed.</summary>
    public void Optimize(int version, Recipe[] recipes, int firstNew)
    {
        ChunkRef[] written = [.. Enumerable.Range(firstNew, containers.OpenId - firstNew).SelectMany(containers.Metadata)];
        _markers.EndBackup(version, written);
        DeduplicateInReverse(written);
        tally[Work.GlobalLookups] += Redirect(recipes);
        if (design.Compaction && Compact(recipes)) { Redirect(recipes); }
        foreach (int container in index.MarkedOver(design.PurgePercent)) { index.Purge(container); }
        _markers.EndBackup(version, [.. recipes.SelectMany(recipe => recipe.Chunks)]);
    }

    public void Collect(int version)
    {
        if (design.VersionCollection) { index.Drop(_markers.Reclaim(version, []).Removed); }
    }

    private void DeduplicateInReverse(ChunkRef[] written)
    {
        // A Bloom filter answers for unique chunks, and an old container's metadata for all duplicates in it after the first.
        var cachedMetadata = new HashSet<int>();
        foreach (ChunkRef chunk in written)
        {
            if (index.Add(chunk) is not { } older || !design.ReverseDeduplication) { continue; }
            index.MarkDeleted(older);
            tally[Work.GlobalLookups] += cachedMetadata.Add(older.Container) ? 1 : 0;
            tally[Work.ReverseDeduplicatedBytes] += older.Length;
        }
    }

    /// <summary>Moves what the version uses out of its sparse containers, and says whether it has any.</summary>
    private bool Compact(Recipe[] recipes)
    {
        IGrouping<int, ChunkRef>[] sparse =
        [
            .. recipes.SelectMany(recipe => recipe.Chunks).Distinct().GroupBy(chunk => chunk.Container)
                .Where(used => 100L * used.Count() < (long)design.SparsePercent * containers.Metadata(used.Key).Count),
        ];
        var moved = new HashSet<Fingerprint>();
        foreach (IGrouping<int, ChunkRef> used in sparse)
        {
            Container container = containers.Read(used.Key);
            foreach (ChunkRef chunk in used)
            {
                index.MarkDeleted(chunk);
                if (!moved.Add(chunk.Id)) { continue; }
                index.Add(containers.Append(chunk.Id, container[chunk.Id].Span));
                tally[Work.CompactedBytes] += chunk.Length;
            }
            index.Purge(used.Key);
        }
        containers.Seal();
        return sparse.Length > 0;
    }

    /// <summary>Leads the newest recipes past deleted copies, and returns how many entries that changed.</summary>
    private int Redirect(Recipe[] recipes)
    {
        (Predicate<ChunkRef> isDeleted, int changed) = (index.IsDeleted, 0);
        foreach (Recipe recipe in recipes)
        {
            foreach (ref RecipeEntry entry in recipe.Entries.AsSpan())
            {
                if (!Array.Exists(entry.Chunks, isDeleted)) { continue; }
                entry = entry with { Chunks = [.. entry.Chunks.Select(index.Locate)] };
                changed++;
            }
        }
        return changed;
    }
}
