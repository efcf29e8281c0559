namespace MountDedup.Lab.Inputs;

/// <summary>One file of a backup. It never changes, so a series shares those that stay the same, and they are cut once.</summary>
internal abstract class SourceFile(string path, long length)
{
    /// <summary>The same from one backup to the next.</summary>
    public string Path => path;

    public long Length => length;

    /// <summary>Set by the first <see cref="Backup"/> that has it.</summary>
    public SourceChunk[]? Chunks { get; set; }

    /// <summary>Fills the destination. For any number of threads.</summary>
    public abstract void Read(long offset, Span<byte> destination);

    public byte[] Read(long offset, int count)
    {
        byte[] bytes = new byte[count];
        Read(offset, bytes);
        return bytes;
    }

    /// <summary>All of it, a buffer at a time.</summary>
    public void CopyTo(Action<ReadOnlySpan<byte>> output)
    {
        byte[] buffer = new byte[Math.Min(length, 1 << 20)];
        for (long offset = 0; offset < length; offset += buffer.Length)
        {
            Span<byte> part = buffer.AsSpan(0, (int)Math.Min(buffer.Length, length - offset));
            Read(offset, part);
            output(part);
        }
    }
}

internal sealed class MemoryFile(string path, byte[] bytes) : SourceFile(path, bytes.Length)
{
    public ReadOnlySpan<byte> Bytes => bytes;

    public override void Read(long offset, Span<byte> destination) => bytes.AsSpan((int)offset, destination.Length).CopyTo(destination);
}

/// <summary>A chunk of the input. Its bytes are read only by the systems that store it.</summary>
internal readonly record struct SourceChunk(Fingerprint Id, int Length, SourceFile File, long Offset)
{
    public byte[] Read() => File.Read(Offset, Length);
}
