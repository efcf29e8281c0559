using MountDedup.Engine.Writing.Index;

namespace MountDedup.Engine.Writing.Ingest;

/// <summary>
/// Keeps the index's locality from decaying. Over many versions a file's chunks come to lie in many segments. A run of them, from
/// one stored hook to the next, then gets a single new entry beside its neighbours, which finds all of it for as long as it is unchanged.
/// </summary>
internal static class Superchunks
{
    private const int MaxSegments = 3;

    /// <summary>Finds the chunks' places in the index. Those that it lacks get the default.</summary>
    public static void LookUp(WritePipeline pipeline, ReadOnlySpan<Chunk> chunks, Span<IndexPlace> places)
    {
        places.Clear();
        for (int i = 0; i < chunks.Length; i++)
        {
            if (chunks[i].IsHole) { continue; }
            IndexPlace first = places[i] = pipeline.Index.Find(chunks[i].Fingerprint);
            if (first.Segment?[first.Entry].Run is not { } run || run.Chunks < 2 || run.Chunks > chunks.Length - i ||
                chunks[i + run.Chunks - 1].End - chunks[i].Offset != run.Bytes ||
                pipeline.Fingerprinter.OfRun(chunks.Slice(i, run.Chunks)) != run.Hash)
            {
                continue;
            }
            for (int start = i, end = i + run.Chunks; i + 1 < end;)
            {
                i++;
                places[i] = first with { Offset = first.Offset + chunks[i].Offset - chunks[start].Offset };
            }
        }
        // The segments that hooks brought in may have the chunks before those hooks too.
        for (int i = chunks.Length - 2; i >= 0 && pipeline.Index.IsSampled; i--)
        {
            if (!chunks[i].IsHole && places[i].Segment is null) { places[i] = pipeline.Index.FindNearRecent(chunks[i].Fingerprint); }
        }
    }

    /// <summary>Adds an entry for each whole run whose duplicates came from too many segments.</summary>
    public static void Renew(
        Fingerprinter fingerprinter, ReadOnlySpan<Chunk> chunks, ReadOnlySpan<IndexPlace> places, long fileOffset,
        List<(IndexEntry Entry, long Offset)> entries)
    {
        for (int start = -1, i = 0; i < chunks.Length; i++)
        {
            if (!chunks[i].IsHole && !Hook.Of(chunks[i].Fingerprint).IsStored) { continue; }
            if (start >= 0 && IsScattered(places[start..i]))
            {
                var run = new ChunkRun(i - start, chunks[i].Offset - chunks[start].Offset, fingerprinter.OfRun(chunks[start..i]));
                entries.Add((new(chunks[start].Fingerprint, chunks[start].Length, Run: run), fileOffset + chunks[start].Offset));
            }
            start = chunks[i].IsHole ? -1 : i;
        }
    }

    private static bool IsScattered(ReadOnlySpan<IndexPlace> places)
    {
        Span<int> seen = stackalloc int[MaxSegments];
        int count = 0;
        foreach (IndexPlace place in places)
        {
            if (place.Segment is null || seen[..count].Contains(place.Segment.Number)) { continue; }
            if (count == MaxSegments) { return true; }
            seen[count++] = place.Segment.Number;
        }
        return false;
    }
}
