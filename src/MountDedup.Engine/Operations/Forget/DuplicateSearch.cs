using System.IO.Hashing;
using MountDedup.Engine.Basics;
using MountDedup.Engine.Format.Trees;
using MountDedup.Engine.Reading.Files;
using MountDedup.Engine.Writing.Index;
using MountDedup.Engine.Writing.Lifetimes;

namespace MountDedup.Engine.Operations.Forget;

/// <summary>Says that the bytes at some addresses, whose last user is a version, are also at those addresses plus a shift.</summary>
internal readonly record struct Redirection(Extent Addresses, long Shift, int Version);

/// <summary>
/// SLIMSTORE's reverse deduplication: it reads the volumes from the newest to the oldest, and finds what each has that a newer one
/// has too. Bytes are chunked as their files have them, so the order in which they were written does not matter. Use it once.
/// </summary>
internal sealed class DuplicateSearch(Store store, Chunker chunker, IntervalMap labels, Work work)
{
    // Chunks fall into step within the margin. Less than the least is not worth another extent.
    private const int MarginBytes = 32 << 10, LeastBytes = 1 << 10, CompareBytes = 64 << 10, BytesPerChunkInMemory = 64;

    // Past its budget only a sample of the chunks stays. That loses little, since each match is extended both ways.
    private readonly Dictionary<ulong, (Extent Page, int Node, long Offset)> _seen = [];
    private readonly HashSet<(FileExtent First, long End)> _searched = [];
    private readonly StoredChunks _chunks = new(store.Readers, store.Pages, store.Options.Log, chunker, work);
    private readonly byte[] _mine = new byte[CompareBytes], _theirs = new byte[CompareBytes];
    private readonly List<Redirection> _found = [];
    private ulong _sampleLimit = ulong.MaxValue;

    private long MaxRemembered => store.Options.IndexBytes / BytesPerChunkInMemory;

    /// <summary>The results may overlap.</summary>
    public List<Redirection> Run(TreeScan scan)
    {
        work.Begin("Looking for duplicates", scan.Used.Within(Watermark.DataAddresses).Sum(extent => extent.Length));
        // The pages that a version is the last to use refer to all the data that it is the last to use.
        foreach (Extent page in scan.Pages.Except(scan.LostPages).OrderByDescending(page => labels.At(page.Start).Value))
        {
            FileContent[] pieces;
            try { pieces = PiecesOf(store.Pages.Load(page)); }
            catch (DamagedDataException) { continue; }
            for (int node = 0; node < pieces.Length; node++) { Search(pieces[node], page, node, labels.At(page.Start).Value); }
        }
        return _found;
    }

    /// <summary>The files, or the part of one, whose extents a page holds.</summary>
    private static FileContent[] PiecesOf(Page page) => page is Page<long, FileExtent> { IsLeaf: true, Entries: var extents }
        ? [new(extents[^1].EndOffset, extents.Sum(extent => extent.Length), 0, [.. extents], default)]
        : [.. TreeScan.NodesOf(page).Select(node => node.Content)];

    private IEnumerable<Extent> OffsetsWith(long label, IEnumerable<FileExtent> extents) => extents.SelectMany(extent =>
        labels.Split(extent.Addresses).Where(run => run.Value == label)
            .Select(run => run.Extent with { Start = extent.Offset + (run.Extent.Start - extent.Address) }));

    private void Search(FileContent piece, Extent page, int node, long label)
    {
        if (piece.DataBytes < LeastBytes || piece.Inline is not [var first, ..] || !_searched.Add((first, piece.Inline[^1].Addresses.End)))
        {
            return;
        }
        if (_searched.Count > MaxRemembered) { _searched.Clear(); }
        IntervalSet own = IntervalSet.Of(OffsetsWith(label, piece.Inline));
        IntervalSet regions = IntervalSet.Of(own.Extents.Where(run => run.Length >= LeastBytes || label == Label.Active)
            .Select(run => Extent.Between(Math.Max(first.Offset, run.Start - MarginBytes), Math.Min(piece.Size, run.End + MarginBytes))));
        foreach (Extent region in regions.Extents)
        {
            long matchedUntil = region.Start;
            _chunks.VisitReadable(piece, region.Start, region.End, (chunk, offset) =>
            {
                ulong hash = XxHash3.HashToUInt64(chunk);
                if (hash > _sampleLimit || chunk.Length < LeastBytes || !own.Overlaps(new(offset, chunk.Length)))
                {
                    return offset + chunk.Length;
                }
                if (!_seen.TryGetValue(hash, out var twin)) { Remember(hash, (page, node, offset)); }
                else if (label != Label.Active &&
                    Match(piece, new(offset, chunk.Length), matchedUntil, label, twin, (page, node)) is { } end)
                {
                    return matchedUntil = end;
                }
                return offset + chunk.Length;
            });
        }
    }

    private void Remember(ulong hash, (Extent, int, long) place)
    {
        _seen[hash] = place;
        if (_seen.Count <= MaxRemembered) { return; }
        _sampleLimit /= 2;
        foreach (ulong other in _seen.Keys.Where(other => other > _sampleLimit).ToArray()) { _seen.Remove(other); }
    }

    /// <summary>Extends a chunk's match with its twin both ways, notes what it covers, and returns its end. Null if they differ.</summary>
    private long? Match(FileContent piece, Extent chunk, long floor, long label, (Extent Page, int Node, long Offset) twin,
        (Extent, int) place)
    {
        FileContent other = PiecesOf(store.Pages.Load(twin.Page))[twin.Node];
        long shift = twin.Offset - chunk.Start, limit = Math.Min(piece.Size, other.Size - shift);
        // Within one file the twin must end before the match starts, or bytes would be led to others that are themselves going.
        bool isOwn = (twin.Page, twin.Node) == place;
        long end = Agree(piece, other, shift, chunk.Start, isOwn ? Math.Min(limit, chunk.Start - shift) : limit);
        if (end < chunk.End) { return null; }
        long start =
            Agree(piece, other, shift, chunk.Start, Math.Max(Math.Max(floor, other.Inline[0].Offset - shift), isOwn ? end + shift : 0));
        foreach (FileExtent mine in piece.ExtentsBetween(start, end, store.Pages))
        {
            foreach (FileExtent theirs in FileExtentLists.Within(other.Inline, mine.Offset + shift, mine.EndOffset + shift))
            {
                FileExtent part = mine.Clip(theirs.Offset - shift, theirs.EndOffset - shift);
                long distance = theirs.Address + (part.Offset + shift - theirs.Offset) - part.Address;
                _found.AddRange(labels.Split(part.Addresses).Where(run => run.Value == label && distance != 0)
                    .Select(run => new Redirection(run.Extent, distance, (int)label)));
            }
        }
        return end;
    }

    /// <summary>How far from an offset towards another, on either side of it, two files have equal bytes.</summary>
    private long Agree(FileContent piece, FileContent other, long shift, long from, long towards)
    {
        for (bool forwards = towards > from; from != towards;)
        {
            work.Pause();
            int count = (int)Math.Min(Math.Abs(towards - from), CompareBytes);
            long start = forwards ? from : from - count;
            // A hole may be vast, and has nothing to free.
            if (FileExtentLists.Within(piece.Inline, start, start + count).IsEmpty) { break; }
            Span<byte> mine = _mine.AsSpan(0, count), theirs = _theirs.AsSpan(0, count);
            store.Addresses.Fill(piece.ExtentsAfter(start, store.Pages), start, mine);
            store.Addresses.Fill(other.ExtentsAfter(start + shift, store.Pages), start + shift, theirs);
            if (!forwards)
            {
                mine.Reverse();
                theirs.Reverse();
            }
            int equal = mine.CommonPrefixLength(theirs);
            from += forwards ? equal : -equal;
            if (equal < count) { break; }
        }
        return from;
    }
}
