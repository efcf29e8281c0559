using MountDedup.Lab.Inputs;

namespace MountDedup.Lab.SlimStore;

/// <summary>A chunk or superchunk of the input. <paramref name="Match"/> is its entry in the similar file, if it is a duplicate.</summary>
internal readonly record struct Piece(long Offset, int Length, Fingerprint Id, RecipeEntry? Match)
{
    /// <summary>A chunk that equals only the first of a superchunk is a duplicate of that one.</summary>
    public Piece AsFirstOf(RecipeEntry? entry) =>
        this with { Match = entry is { IsSuperchunk: true } whole ? RecipeEntry.Of(whole.First, whole.DuplicateTimes) : entry };
}

/// <summary>Skip chunking and SuperChunking: the similar file's recipe says where the next cut is likely to be.</summary>
internal sealed class HistoryAwareChunker(Cutter cutter, SlimDesign design, Tally tally)
{
    // A gear hash of 64 bits depends on the last 64 bytes.
    private const int HashWindowBytes = 64;

    private readonly FileWindow _window = new();

    public IEnumerable<Piece> Cut(SourceFile file, long offset, DedupeCache? cache)
    {
        while (offset < file.Length)
        {
            Piece piece = Next(file, offset, cache);
            offset += piece.Length;
            yield return piece;
        }
    }

    public Fingerprint FingerprintOf(ReadOnlySpan<byte> bytes)
    {
        tally[Work.BytesFingerprinted] += bytes.Length;
        return cutter.Fingerprinter.Of(bytes);
    }

    private Piece Next(SourceFile file, long offset, DedupeCache? cache)
    {
        ReadOnlySpan<byte> bytes = _window.Read(file, offset, cutter.Chunker.MaxBytes);
        int length = design.SkipChunking && cache?.Expected is { First.Length: var promised }
            && Skip(bytes, promised, atEnd: offset + bytes.Length == file.Length) ? promised : Scan(bytes);
        var chunk = new Piece(offset, length, FingerprintOf(bytes[..length]), null);
        RecipeEntry? match = cache?.Find(chunk.Id);
        if (match is { IsSuperchunk: true } superchunk)
        {
            if (FingerprintOf(_window.Read(file, offset, superchunk.Length)) == superchunk.Id)
            {
                return new(offset, superchunk.Length, superchunk.Id, superchunk);
            }
            // The recipe does not say where the rest of its chunks end.
            cache!.ExpectNothing();
        }
        return chunk.AsFirstOf(match);
    }

    private bool Skip(ReadOnlySpan<byte> bytes, int length, bool atEnd)
    {
        bool isCut = cutter.Chunker.MayEndAfter(bytes, length, atEnd);
        tally[Work.BytesScanned] += Math.Clamp(length - cutter.Config.MinChunkBytes, 0, HashWindowBytes);
        tally[Work.ChunksSkipped] += isCut ? 1 : 0;
        return isCut;
    }

    private int Scan(ReadOnlySpan<byte> bytes)
    {
        int length = cutter.Chunker.Cut(bytes, atEnd: true, out bool isZeros);
        // FastCDC passes over a chunk's least length unseen.
        tally[Work.BytesScanned] += isZeros ? 0 : Math.Max(0, length - cutter.Config.MinChunkBytes);
        return length;
    }
}
