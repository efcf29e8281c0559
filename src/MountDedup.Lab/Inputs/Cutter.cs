using MountDedup.Engine.Format.Records;
using MountDedup.Engine.Writing.Index;

namespace MountDedup.Lab.Inputs;

/// <summary>The product's chunker and fingerprints, under a fixed secret so that every run cuts alike.</summary>
internal sealed class Cutter
{
    public const int DefaultChunkBytes = 8 << 10, MinChunkBytes = 256;

    public Cutter(int averageChunkBytes = DefaultChunkBytes)
    {
        if (averageChunkBytes is < MinChunkBytes or > DefaultChunkBytes || !int.IsPow2(averageChunkBytes))
        {
            throw new LabException($"The average chunk must be a power of two from {MinChunkBytes} to {DefaultChunkBytes} bytes.");
        }
        Config = new(Guid.AllBitsSet, new byte[StoreConfig.SecretBytes], averageChunkBytes / 4, averageChunkBytes, averageChunkBytes * 8);
        (Chunker, Fingerprinter) = (new(Config), new(Config));
    }

    public StoreConfig Config { get; }

    public Chunker Chunker { get; }

    public Fingerprinter Fingerprinter { get; }

    /// <summary>
    /// The first chunk's length. <paramref name="rest"/> holds the longest chunk, or all that is left. The papers know no holes, so zeros
    /// are chunks too.
    /// </summary>
    public int Cut(ReadOnlySpan<byte> rest) => Chunker.Cut(rest[..Math.Min(rest.Length, Chunker.MaxBytes)], atEnd: true, out _);

    public SourceChunk[] Cut(SourceFile file)
    {
        var chunks = new List<SourceChunk>();
        byte[] buffer = new byte[Math.Min(file.Length, 1 << 20)];
        for (long offset = 0; offset < file.Length;)
        {
            Span<byte> rest = buffer.AsSpan(0, (int)Math.Min(buffer.Length, file.Length - offset));
            file.Read(offset, rest);
            bool reachesEnd = offset + rest.Length == file.Length;
            for (int length; rest.Length >= (reachesEnd ? 1 : Chunker.MaxBytes); rest = rest[length..], offset += length)
            {
                length = Cut(rest);
                chunks.Add(new(Fingerprinter.Of(rest[..length]), length, file, offset));
            }
        }
        return [.. chunks];
    }
}
