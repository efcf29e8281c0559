using System.Buffers.Binary;
using System.Runtime.InteropServices;
using System.Security.Cryptography;
using MountDedup.Engine.Format.Records;

namespace MountDedup.Engine.Writing.Index;

/// <summary>The first 128 bits of SHA-256 over the store's secret and a chunk. Without the secret, nobody can craft a collision.</summary>
internal readonly record struct Fingerprint(ulong Low, ulong High)
{
    public const int SizeBytes = 16;

    public static Fingerprint Decode(ref ByteReader reader) => new(reader.Fixed64(), reader.Fixed64());

    public void Encode(ByteWriter writer)
    {
        writer.Fixed64(Low);
        writer.Fixed64(High);
    }
}

/// <summary>A chunk's place in a buffer. Holes have no fingerprint.</summary>
internal record struct Chunk(int Offset, int Length, bool IsHole, Fingerprint Fingerprint = default)
{
    public readonly int End => Offset + Length;
}

internal sealed class Fingerprinter(StoreConfig config)
{
    [ThreadStatic]
    private static IncrementalHash? ThreadsHash;

    public Fingerprint Of(ReadOnlySpan<byte> bytes)
    {
        Span<byte> digest = stackalloc byte[SHA256.HashSizeInBytes];
        IncrementalHash hash = ThreadsHash ??= IncrementalHash.CreateHash(HashAlgorithmName.SHA256);
        hash.AppendData(config.Secret);
        hash.AppendData(bytes);
        hash.GetHashAndReset(digest);
        return new(BinaryPrimitives.ReadUInt64LittleEndian(digest), BinaryPrimitives.ReadUInt64LittleEndian(digest[sizeof(ulong)..]));
    }

    public Chunk ChunkAt(ReadOnlySpan<byte> buffer, int offset, int length, bool isHole) =>
        new(offset, length, isHole, isHole ? default : Of(buffer.Slice(offset, length)));

    /// <summary>Stands for a run of chunks, which takes no second pass over their bytes.</summary>
    public Fingerprint OfRun(ReadOnlySpan<Chunk> chunks)
    {
        var fingerprints = new Fingerprint[chunks.Length];
        for (int i = 0; i < chunks.Length; i++) { fingerprints[i] = chunks[i].Fingerprint; }
        return Of(MemoryMarshal.AsBytes(fingerprints.AsSpan()));
    }
}
