using System.Runtime.InteropServices;
using MountDedup.Engine.Basics;
using MountDedup.Engine.Format.Trees;

namespace MountDedup.Engine.Writing.Ingest;

/// <summary>Tries one chunk against leads, and keeps the best outcome. For one thread.</summary>
internal sealed class ChunkDelta
{
    /// <summary>In place of an address, for bytes that the base lacks.</summary>
    public const long Literal = -1;

    public const int NearBytes = 4 << 10, FarBytes = 32 << 10;

    private readonly DeltaMatcher _matcher = new();
    private readonly byte[] _window = GC.AllocateUninitializedArray<byte>(DeltaMatcher.MaxWindowBytes);
    private readonly List<FileExtent> _base = [];
    private readonly List<long> _tried = [];

    /// <summary>The best so far, in the file's order: old addresses and <see cref="Literal"/>. What it leaves out is zeros.</summary>
    public List<FileExtent> Extents { get; } = [];

    public int MatchedBytes { get; private set; }

    /// <summary>The lead that gave <see cref="Extents"/>, as it stands after their last match.</summary>
    public Lead? Best { get; private set; }

    /// <summary>Whether any lead had bytes to compare with.</summary>
    public bool HasTried => _tried.Count > 0;

    public void Reset()
    {
        MatchedBytes = 0;
        Best = null;
        _tried.Clear();
    }

    /// <summary>Says whether the outcome is now good enough to stop looking. A base that cannot be read is no base.</summary>
    public bool Try(BaseReader bases, ReadOnlySpan<byte> chunk, long offset, Lead? lead, int slackBytes = NearBytes)
    {
        try
        {
            if (lead is { } given) { Compare(bases, chunk, offset, given, slackBytes); }
        }
        catch (IOException error) when (error is not NewerFormatException) { /* It may have been reclaimed since the lead was found. */ }
        return MatchedBytes >= chunk.Length - (chunk.Length / 8);
    }

    private void Compare(BaseReader bases, ReadOnlySpan<byte> chunk, long offset, Lead lead, int slackBytes)
    {
        long expected = offset + lead.Shift;
        _base.Clear();
        lead.Base.CopyExtents(expected - slackBytes, expected + chunk.Length + slackBytes, _base);
        if (_base.Count == 0) { return; }
        long from = _base[0].Offset;
        // Several leads often come to the same bytes.
        long mark = _base[0].Address + (expected - from);
        if (slackBytes == NearBytes && _tried.Contains(mark)) { return; }
        _tried.Add(mark);
        Span<byte> window = _window.AsSpan(0, (int)(_base[^1].EndOffset - from));
        if (!bases.TryFill(_base, window)) { return; }
        if (_matcher.Find(chunk, window, (int)(expected - from)) <= MatchedBytes) { return; }
        Match last = _matcher.Matches[^1];
        Best = lead with { Shift = from + last.Source - (offset + last.Target) };
        Describe(chunk.Length, offset, from);
        if (Capping.IsShredded(Extents, chunk.Length) &&
            _matcher.Matches.RemoveAll(static match => match.Length < Capping.MinMatchBytesIfShredded) > 0)
        {
            Describe(chunk.Length, offset, from);
        }
    }

    private void Describe(int chunkBytes, long offset, long windowStart)
    {
        Extents.Clear();
        int done = 0;
        foreach ((int target, int source, int length) in _matcher.Matches)
        {
            if (target > done) { Extents.Add(new(offset + done, Literal, target - done)); }
            long from = windowStart + source;
            FileExtentLists.CopyRange(CollectionsMarshal.AsSpan(_base), from, from + length, offset + target - from, Extents);
            done = target + length;
        }
        if (done < chunkBytes) { Extents.Add(new(offset + done, Literal, chunkBytes - done)); }
        MatchedBytes = _matcher.Covered();
    }
}
