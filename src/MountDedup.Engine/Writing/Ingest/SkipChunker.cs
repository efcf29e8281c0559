using MountDedup.Engine.Basics;
using MountDedup.Engine.Writing.Index;

namespace MountDedup.Engine.Writing.Ingest;

/// <summary>
/// SLIMSTORE's skip chunking, for one buffer. After a duplicate, the index tells how long the next chunk was last time, so it jumps
/// there and only checks that a chunk may end.
/// </summary>
internal sealed class SkipChunker(Chunker chunker, Fingerprinter fingerprinter, ChunkIndex index)
{
    private readonly Backoff _probes = new(patience: 1, maxSkipped: 64);
    private IndexPlace _expected;

    /// <summary>The chunks that it has cut without scanning them.</summary>
    public int Skipped { get; private set; }

    /// <summary>Adds the fingerprinted chunks of a buffer, up to the first whose end depends on bytes yet to come.</summary>
    public void Cut(ReadOnlySpan<byte> bytes, bool atEnd, List<Chunk> chunks)
    {
        for (int offset = 0; offset < bytes.Length; offset = chunks[^1].End)
        {
            if (_expected.Segment?[_expected.Entry] is { } entry && chunker.MayEndAfter(bytes[offset..], entry.Length, atEnd))
            {
                chunks.Add(fingerprinter.ChunkAt(bytes, offset, entry.Length, isHole: false));
                _expected = entry.Run is null ? index.After(_expected) : default;
                Skipped++;
                continue;
            }
            int length = chunker.Cut(bytes[offset..], atEnd, out bool isHole);
            if (length == 0) { return; }
            chunks.Add(fingerprinter.ChunkAt(bytes, offset, length, isHole));
            if (isHole) { continue; }
            bool probes = offset + length < bytes.Length && _probes.ShouldTry();
            IndexPlace place = probes ? index.Find(chunks[^1].Fingerprint) : default;
            _expected = place.Segment is null ? default : index.After(place);
            if (probes) { _probes.Note(place.Segment is not null); }
        }
    }
}
