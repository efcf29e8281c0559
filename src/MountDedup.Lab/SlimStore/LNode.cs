using MountDedup.Lab.Containers;
using MountDedup.Lab.Inputs;

namespace MountDedup.Lab.SlimStore;

/// <summary>Online deduplication: each file against one similar file, and against nothing else, not even itself.</summary>
internal sealed class LNode(Cutter cutter, ContainerStore containers, SimilarFileIndex similarFiles, SlimDesign design, Tally tally)
{
    private readonly HistoryAwareChunker _chunker = new(cutter, design, tally);

    /// <summary>The file is not empty.</summary>
    public Recipe Store(SourceFile file, int version)
    {
        (Recipe? similar, Piece[] head) = (similarFiles.Latest(file.Path), []);
        if (similar is null && design.SimilarFiles)
        {
            head = [.. _chunker.Cut(file, 0, null).Take(design.SegmentEntries)];
            similar = similarFiles.MostLike(head.Select(piece => piece.Id));
        }
        DedupeCache? cache = similar is null ? null : new(similar, design, tally);
        // Only a second cut of the head can find the similar file's superchunks in it.
        IEnumerable<Piece> pieces = cache is null
            ? head.Concat(_chunker.Cut(file, head.Sum(piece => (long)piece.Length), null))
            : _chunker.Cut(file, 0, cache);

        var entries = new List<RecipeEntry>();
        foreach (Piece[] segment in pieces.Chunk(design.SegmentEntries))
        {
            foreach (ref Piece piece in segment.AsSpan())
            {
                // A sample further on may have fetched its neighbours since.
                if (piece.Match is null) { piece = piece.AsFirstOf(cache?.Peek(piece.Id)); }
                tally[Work.DuplicateBytes] += piece.Match is null ? 0 : piece.Length;
            }
            Persist(file, segment, entries);
        }
        var recipe = new Recipe(version, [.. entries], design);
        tally[Work.RecipeEntries] += entries.Count;
        tally[Work.Updates] += recipe.Segments + 1;
        similarFiles.Add(file.Path, recipe);
        return recipe;
    }

    private void Persist(SourceFile file, ReadOnlySpan<Piece> segment, List<RecipeEntry> entries)
    {
        for (int count; !segment.IsEmpty; segment = segment[count..])
        {
            count = Math.Max(1, CountStable(segment));
            Piece piece = segment[0];
            entries.Add(
                count > 1 ? Merge(file, segment[..count])
                : piece.Match is { } match ? match with { DuplicateTimes = match.DuplicateTimes + 1 }
                : RecipeEntry.Of(containers.Append(piece.Id, file.Read(piece.Offset, piece.Length)), duplicateTimes: 0));
        }
    }

    /// <summary>How many chunks at the start would go into one superchunk, with this backup's match counted.</summary>
    private int CountStable(ReadOnlySpan<Piece> pieces)
    {
        int count = 0, limit = design.Superchunks ? Math.Min(pieces.Length, design.SuperchunkChunks) : 0;
        while (count < limit && pieces[count].Match is { IsSuperchunk: false } match && match.DuplicateTimes + 1 > design.MergeThreshold)
        {
            count++;
        }
        return count;
    }

    /// <summary>History-aware chunk merging. The superchunk is stored anew, so that it lies in one piece.</summary>
    private RecipeEntry Merge(SourceFile file, ReadOnlySpan<Piece> run)
    {
        long start = run[0].Offset;
        byte[] bytes = file.Read(start, (int)(run[^1].Offset - start) + run[^1].Length);
        var chunks = new List<ChunkRef>();
        foreach (Piece piece in run) { chunks.Add(containers.Append(piece.Id, bytes.AsSpan((int)(piece.Offset - start), piece.Length))); }
        tally[Work.MergedBytes] += bytes.Length;
        return new(_chunker.FingerprintOf(bytes), bytes.Length, design.MergeThreshold + 1, [.. chunks]);
    }
}
