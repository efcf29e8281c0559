using System.Numerics;
using System.Runtime.CompilerServices;
using System.Runtime.InteropServices;
using System.Runtime.Intrinsics;

namespace MountDedup.Engine.Writing.Ingest;

/// <summary>Says that some bytes of a chunk equal those at a place in the window.</summary>
internal readonly record struct Match(int Target, int Source, int Length)
{
    public int End => Target + Length;
}

/// <summary>
/// Finds the runs that a chunk shares with a window of its base. As in PFC-delta it first compares at the expected position, with no
/// hashing. Only where the content has shifted does it index the window. For one thread.
/// </summary>
internal sealed class DeltaMatcher
{
    public const int MinRunBytes = 64, MaxWindowBytes = 128 << 10;

    // How far it looks for the end of a change before it takes it for a shift.
    private const int InPlaceReach = 192;

    // The strides share no factor, so they meet within any run of the least length, with room for a probe.
    private const int ProbeBytes = 24, WindowStride = 8, ChunkStride = 5;

    private readonly ushort[] _table = new ushort[2 * MaxWindowBytes / WindowStride];
    private int _tableBits;

    public List<Match> Matches { get; } = [];

    /// <summary>Fills <see cref="Matches"/> in the chunk's order, and returns the bytes that they cover.</summary>
    public int Find(ReadOnlySpan<byte> chunk, ReadOnlySpan<byte> window, int expectedStart)
    {
        Matches.Clear();
        _tableBits = 0;
        for (int at = 0, shift = expectedStart; FindInPlace(chunk, window, at, shift) || Search(chunk, window, at, shift);)
        {
            at = Matches[^1].End;
            shift = Matches[^1].Source - Matches[^1].Target;
        }
        return Covered();
    }

    public int Covered()
    {
        int bytes = 0;
        foreach (Match match in Matches) { bytes += match.Length; }
        return bytes;
    }

    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    private static bool AreAlike(ReadOnlySpan<byte> chunk, int target, ReadOnlySpan<byte> window, int source) =>
        source >= 0 && source <= window.Length - ProbeBytes &&
        Vector128.Create(chunk[target..]) == Vector128.Create(window[source..]) &&
        MemoryMarshal.Read<ulong>(chunk[(target + 16)..]) == MemoryMarshal.Read<ulong>(window[(source + 16)..]);

    private bool FindInPlace(ReadOnlySpan<byte> chunk, ReadOnlySpan<byte> window, int from, int shift)
    {
        for (int at = from; at < from + InPlaceReach && at <= chunk.Length - ProbeBytes; at += ProbeBytes)
        {
            if (AreAlike(chunk, at, window, at + shift) && TryExtend(chunk, at, window, at + shift)) { return true; }
        }
        return false;
    }

    private bool Search(ReadOnlySpan<byte> chunk, ReadOnlySpan<byte> window, int from, int shift)
    {
        if (chunk.Length - from < MinRunBytes || window.Length < MinRunBytes) { return false; }
        if (_tableBits == 0) { Index(window); }
        for (int at = from; at <= chunk.Length - ProbeBytes; at += ChunkStride)
        {
            // The same place wins over another with equal bytes, which keeps repetitive content in long runs.
            if (AreAlike(chunk, at, window, at + shift) && TryExtend(chunk, at, window, at + shift)) { return true; }
            int source = _table[SlotOf(chunk[at..])] * WindowStride;
            if (AreAlike(chunk, at, window, source) && TryExtend(chunk, at, window, source)) { return true; }
        }
        return false;
    }

    private void Index(ReadOnlySpan<byte> window)
    {
        _tableBits = BitOperations.Log2((uint)window.Length / WindowStride) + 1;
        _table.AsSpan(0, 1 << _tableBits).Clear();
        for (int at = 0; at <= window.Length - ProbeBytes; at += WindowStride)
        {
            _table[SlotOf(window[at..])] = (ushort)(at / WindowStride);
        }
    }

    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    private int SlotOf(ReadOnlySpan<byte> probe)
    {
        ReadOnlySpan<ulong> words = MemoryMarshal.Cast<byte, ulong>(probe[..ProbeBytes]);
        ulong mixed = (words[0] * 0x9e3779b97f4a7c15) + words[1] + ulong.RotateLeft(words[2], 29);
        return (int)((mixed * 0xc2b2ae3d27d4eb4f) >> (64 - _tableBits));
    }

    /// <summary>Grows a match both ways, and keeps it if it is long enough. Backwards it may swallow earlier ones.</summary>
    private bool TryExtend(ReadOnlySpan<byte> chunk, int target, ReadOnlySpan<byte> window, int source)
    {
        int end = target + chunk[target..].CommonPrefixLength(window[source..]), start = target, shift = source - target;
        int floor = Matches.Count > 0 ? Matches[^1].End : 0;
        while (start > floor && start + shift > 0 && chunk[start - 1] == window[start + shift - 1]) { start--; }
        if (end - start < MinRunBytes) { return false; }
        while (Matches is [.., var last] && last.End == start && last.Target + shift >= 0 &&
            chunk[last.Target..start].SequenceEqual(window.Slice(last.Target + shift, last.Length)))
        {
            start = last.Target;
            Matches.RemoveAt(Matches.Count - 1);
        }
        Matches.Add(new(start, start + shift, end - start));
        return true;
    }
}
