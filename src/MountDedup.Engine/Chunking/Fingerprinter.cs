using System.Buffers.Binary;
using System.Security.Cryptography;
using MountDedup.Engine.Format;
using MountDedup.Engine.Support;

namespace MountDedup.Engine.Chunking;

/// <summary>The first 128 bits of SHA-256 over the store's secret and a chunk. Without the secret, nobody can craft a collision.</summary>
internal readonly record struct Fingerprint(ulong Low, ulong High)
{
    public const int SizeBytes = 16;
}

/// <summary>A chunk's place in a buffer. Holes have no fingerprint.</summary>
internal record struct Chunk(int Offset, int Length, bool IsHole, Fingerprint Fingerprint = default);

internal sealed class Fingerprinter(StoreConfig config)
{
    private static readonly Pool<IncrementalHash> Hashes =
        new(() => IncrementalHash.CreateHash(HashAlgorithmName.SHA256), 2 * Environment.ProcessorCount);

    public void Fill(ReadOnlySpan<byte> buffer, Span<Chunk> chunks)
    {
        IncrementalHash hash = Hashes.Rent();
        Span<byte> digest = stackalloc byte[SHA256.HashSizeInBytes];
        foreach (ref Chunk chunk in chunks)
        {
            if (chunk.IsHole) { continue; }
            hash.AppendData(config.Secret);
            hash.AppendData(buffer.Slice(chunk.Offset, chunk.Length));
            hash.GetHashAndReset(digest);
            chunk.Fingerprint =
                new(BinaryPrimitives.ReadUInt64LittleEndian(digest), BinaryPrimitives.ReadUInt64LittleEndian(digest[sizeof(ulong)..]));
        }
        Hashes.Return(hash);
    }
}
