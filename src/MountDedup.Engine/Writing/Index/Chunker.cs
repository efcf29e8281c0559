using System.Numerics;
using System.Runtime.InteropServices;
using System.Security.Cryptography;
using MountDedup.Engine.Format.Records;

namespace MountDedup.Engine.Writing.Index;

/// <summary>
/// FastCDC: cuts where a rolling gear hash of the last 64 bytes has enough leading zeros, asking for more of them before
/// the average size and for fewer after it. A long run of zeros is a chunk of its own, which becomes a hole.
/// </summary>
internal sealed class Chunker
{
    public const int MinHoleBytes = 4096;
    private const int NormalizationBits = 2, WindowBytes = 64;

    private readonly ulong[] _gear = new ulong[256];
    private readonly int _minBytes, _averageBytes;
    private readonly ulong _strictLimit, _looseLimit;

    public Chunker(StoreConfig config)
    {
        _minBytes = config.MinChunkBytes;
        _averageBytes = config.AverageChunkBytes;
        MaxBytes = config.MaxChunkBytes;
        HKDF.Expand(HashAlgorithmName.SHA256, config.Secret, MemoryMarshal.AsBytes(_gear.AsSpan()), "gear"u8);
        int bits = BitOperations.Log2((uint)_averageBytes);
        _strictLimit = 1UL << (64 - bits - NormalizationBits);
        _looseLimit = 1UL << (64 - bits + NormalizationBits);
    }

    public int MaxBytes { get; }

    /// <summary>The length of the first chunk. Zero if that depends on bytes yet to come, which cannot be so at the end.</summary>
    public int Cut(ReadOnlySpan<byte> bytes, bool atEnd, out bool isHole)
    {
        int zeros = bytes.IndexOfAnyExcept((byte)0);
        zeros = zeros < 0 ? bytes.Length : zeros;
        isHole = zeros >= MinHoleBytes || (atEnd && zeros == bytes.Length);
        if (isHole) { return zeros; }
        if (zeros == bytes.Length) { return 0; }

        int limit = Math.Min(bytes.Length, MaxBytes), uncut = atEnd || limit == MaxBytes ? limit : 0;
        if (limit <= _minBytes) { return uncut; }
        ulong hash = 0;
        int middle = Math.Min(limit, _averageBytes);
        int found = Scan(bytes[_minBytes..middle], _strictLimit, ref hash);
        if (found >= 0) { return _minBytes + found; }
        found = Scan(bytes[middle..limit], _looseLimit, ref hash);
        return found >= 0 ? middle + found : uncut;
    }

    /// <summary>Whether a chunk may end after so many bytes. It looks only at the last of them, and so misses any earlier end.</summary>
    public bool MayEndAfter(ReadOnlySpan<byte> bytes, int length, bool atEnd)
    {
        if (length > bytes.Length || !bytes[..Math.Min(length, MinHoleBytes)].ContainsAnyExcept((byte)0)) { return false; }
        if (atEnd && length == bytes.Length) { return true; }
        ulong hash = 0;
        for (int i = Math.Max(_minBytes, length - WindowBytes); i < length; i++) { hash = (hash * 2) + _gear[bytes[i]]; }
        return length > _minBytes && hash < (length <= _averageBytes ? _strictLimit : _looseLimit);
    }

    /// <summary>The count of bytes up to and including the first whose hash is below the limit, or -1.</summary>
    private unsafe int Scan(ReadOnlySpan<byte> bytes, ulong limit, ref ulong rolling)
    {
        ulong hash = rolling;
        fixed (byte* start = bytes)
        fixed (ulong* gear = _gear)
        {
            byte* at = start, end = start + bytes.Length;
            for (; end - at >= 4; at += 4)
            {
                if ((hash = (hash * 2) + gear[at[0]]) < limit) { return (int)(at - start) + 1; }
                if ((hash = (hash * 2) + gear[at[1]]) < limit) { return (int)(at - start) + 2; }
                if ((hash = (hash * 2) + gear[at[2]]) < limit) { return (int)(at - start) + 3; }
                if ((hash = (hash * 2) + gear[at[3]]) < limit) { return (int)(at - start) + 4; }
            }
            for (; at < end; at++)
            {
                if ((hash = (hash * 2) + gear[*at]) < limit) { return (int)(at - start) + 1; }
            }
        }
        rolling = hash;
        return -1;
    }
}
