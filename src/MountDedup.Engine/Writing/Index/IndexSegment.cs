using MountDedup.Engine.Format.Records;
using MountDedup.Engine.Format.Trees;

namespace MountDedup.Engine.Writing.Index;

/// <summary>A superchunk: so many chunks in a row, their size, and the hash of their fingerprints.</summary>
internal sealed record ChunkRun(int Chunks, int Bytes, Fingerprint Hash);

/// <summary>A chunk, which may also stand for the <paramref name="Run"/> that it starts.</summary>
internal readonly record struct IndexEntry(Fingerprint Fingerprint, int Length, Sketch Sketch = default, ChunkRun? Run = null)
{
    public int TotalBytes => Run?.Bytes ?? Length;
}

/// <summary>
/// Entries in the order written, and where their bytes are. The bytes of all of them, one after another, are like a file's, so that
/// a segment can serve as a delta base. One thread may add to it while others read.
/// </summary>
internal sealed class IndexSegment
{
    public const int MaxEntries = 256, MaxHooks = 3 * MaxEntries, MaxRunBytes = 2 << 20;
    private const int HasSketch = 1, HasRun = 2, FlagBits = 2;

    private readonly ulong[] _lows, _highs;
    private readonly uint[] _features;
    private readonly int[] _starts;
    private (int Length, ChunkRun? Run)[]? _runs;
    private FileExtent[] _extents = new FileExtent[4];
    private volatile int _count, _extentCount;

    public IndexSegment(int number, int capacity = MaxEntries)
    {
        Number = number;
        _lows = new ulong[capacity];
        _highs = new ulong[capacity];
        _features = new uint[2 * capacity];
        _starts = new int[capacity + 1];
    }

    /// <summary>Names it within this process. Neighbours have neighbouring numbers.</summary>
    public int Number { get; }

    public int Count => _count;

    public bool IsFull => _count == _lows.Length;

    public int TotalBytes => _starts[_count];

    public long MemoryBytes => 256 + (28L * _lows.Length) + (24L * _extents.Length) + (16L * (_runs?.Length ?? 0));

    public IndexEntry this[int entry] => new(
        new(_lows[entry], _highs[entry]),
        _runs?[entry] is { Run: not null } first ? first.Length : _starts[entry + 1] - _starts[entry],
        new(_features[2 * entry], _features[(2 * entry) + 1]),
        _runs?[entry].Run);

    public int StartOf(int entry) => _starts[entry];

    /// <summary>The last entry that has a fingerprint, or -1.</summary>
    public int Find(Fingerprint fingerprint) =>
        _lows.AsSpan(0, _count).LastIndexOf(fingerprint.Low) is >= 0 and int entry && _highs[entry] == fingerprint.High ? entry : -1;

    /// <summary>The last entry that has a super-feature, or -1.</summary>
    public int FindSimilar(uint feature) => _features.AsSpan(0, 2 * _count).LastIndexOf(feature) >> 1;

    /// <summary>Copies the hooks of its fingerprints and super-features, and returns their count.</summary>
    public int CopyHooks(Span<Hook> into)
    {
        int count = 0;
        for (int i = 0, entries = _count; i < entries; i++)
        {
            into[count++] = Hook.Of(new Fingerprint(_lows[i], _highs[i]));
            if ((_features[2 * i] | _features[(2 * i) + 1]) == 0) { continue; }
            into[count++] = Hook.Of(_features[2 * i]);
            into[count++] = Hook.Of(_features[(2 * i) + 1]);
        }
        return count;
    }

    /// <summary>Adds the extents of a range of its bytes to a list, with their offsets moved by <paramref name="shift"/>.</summary>
    public void CopyExtents(long from, long to, long shift, List<FileExtent> into)
    {
        int count = _extentCount;
        FileExtentLists.CopyRange(Volatile.Read(ref _extents).AsSpan(0, count), from, to, shift, into);
    }

    /// <summary>The entry's bytes are those of <paramref name="extents"/> from <paramref name="offset"/> on.</summary>
    public void Add(IndexEntry entry, ReadOnlySpan<FileExtent> extents, long offset)
    {
        foreach (FileExtent whole in FileExtentLists.Within(extents, offset, offset + entry.TotalBytes))
        {
            FileExtent part = whole.Clip(offset, offset + entry.TotalBytes);
            AddExtent(part with { Offset = part.Offset - offset + TotalBytes });
        }
        Add(entry);
    }

    public void Encode(ByteWriter writer)
    {
        writer.Number(Count);
        for (int i = 0; i < Count; i++)
        {
            (Fingerprint fingerprint, int length, Sketch sketch, ChunkRun? run) = this[i];
            fingerprint.Encode(writer);
            writer.Number((length << FlagBits) | (sketch == default ? 0 : HasSketch) | (run is null ? 0 : HasRun));
            if (sketch != default) { writer.Fixed64(sketch.First | ((ulong)sketch.Second << 32)); }
            if (run is null) { continue; }
            writer.Number(run.Chunks);
            writer.Number(run.Bytes);
            run.Hash.Encode(writer);
        }
        var cursors = default(AddressCursors);
        RecipeFormat.WriteExtents(writer, _extents.AsSpan(0, _extentCount), TotalBytes, ref cursors);
    }

    public static IndexSegment Decode(ByteReader reader, int number)
    {
        var segment = new IndexSegment(number, reader.Int(MaxEntries));
        while (!segment.IsFull)
        {
            Fingerprint fingerprint = Fingerprint.Decode(ref reader);
            int code = reader.Int();
            ulong features = (code & HasSketch) != 0 ? reader.Fixed64() : 0;
            ChunkRun? run = (code & HasRun) != 0 ? new(reader.Int(), reader.Int(MaxRunBytes), Fingerprint.Decode(ref reader)) : null;
            var entry = new IndexEntry(fingerprint, code >> FlagBits, new((uint)features, (uint)(features >> 32)), run);
            ByteReader.Require(entry.Length is > 0 and <= StoreConfig.ChunkLimitBytes && entry.Length <= entry.TotalBytes,
                "an index entry is impossible");
            segment.Add(entry);
        }
        var cursors = default(AddressCursors);
        segment._extents = RecipeFormat.ReadExtents(ref reader, segment.TotalBytes, ref cursors);
        segment._extentCount = segment._extents.Length;
        return segment;
    }

    private void Add(IndexEntry entry)
    {
        int i = _count;
        _lows[i] = entry.Fingerprint.Low;
        _highs[i] = entry.Fingerprint.High;
        _starts[i + 1] = _starts[i] + entry.TotalBytes;
        (_features[2 * i], _features[(2 * i) + 1]) = entry.Sketch;
        if (entry.Run is not null) { (_runs ??= new (int, ChunkRun?)[_lows.Length])[i] = (entry.Length, entry.Run); }
        _count = i + 1;
    }

    // A reader that meets the last extent as it grows sees one of two lengths, and both cover the entries that it knows of.
    private void AddExtent(FileExtent extent)
    {
        int count = _extentCount;
        if (count > 0 && _extents[count - 1].IsContinuedBy(extent))
        {
            _extents[count - 1] = _extents[count - 1] with { Length = _extents[count - 1].Length + extent.Length };
            return;
        }
        if (count == _extents.Length) { Volatile.Write(ref _extents, [.. _extents, .. new FileExtent[count]]); }
        _extents[count] = extent;
        _extentCount = count + 1;
    }
}
