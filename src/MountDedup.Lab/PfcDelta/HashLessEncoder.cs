using MountDedup.Engine.Writing.Ingest;

namespace MountDedup.Lab.PfcDelta;

/// <summary>Where only headers differ, what two chunks share is at the same places in both, and comparing is enough to find it.</summary>
internal static class HashLessEncoder
{
    private const int WordBytes = sizeof(ulong), Samples = 4, SampleBytes = 16, SampleStride = 64;

    /// <summary>The lengths are equal, and so is one of a few samples near the end. The others may have hit a header.</summary>
    public static bool IsUnshifted(ReadOnlySpan<byte> chunk, ReadOnlySpan<byte> basis)
    {
        if (chunk.Length != basis.Length) { return false; }
        for (int sample = 0, at = chunk.Length - SampleBytes; sample < Samples && at >= 0; sample++, at -= SampleStride)
        {
            if (chunk.Slice(at, SampleBytes).SequenceEqual(basis.Slice(at, SampleBytes))) { return true; }
        }
        return false;
    }

    /// <summary>Steps a word at a time to the next equal one, and grows the match from there both ways.</summary>
    public static List<Match> Find(ReadOnlySpan<byte> chunk, ReadOnlySpan<byte> basis)
    {
        var matches = new List<Match>();
        for (int at = 0; at + WordBytes <= chunk.Length;)
        {
            int start = at, equal = chunk[at..].CommonPrefixLength(basis[at..]);
            at += Math.Max(equal, WordBytes);
            if (equal < WordBytes) { continue; }
            // The match before ended at a difference, so this stops short of it.
            while (start > 0 && chunk[start - 1] == basis[start - 1]) { start--; }
            matches.Add(new(start, start, at - start));
        }
        return matches;
    }
}
