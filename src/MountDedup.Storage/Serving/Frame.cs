using System.Buffers;

namespace MountDedup.Storage.Serving;

/// <summary>A frame as it was received. It has one owner, who disposes it.</summary>
internal sealed class Frame : IDisposable
{
    // Layout, little-endian: u32 length of the body | u32 id | u8 kind | body.
    public const int IdOffset = sizeof(uint), KindOffset = IdOffset + sizeof(uint), HeaderBytes = KindOffset + 1;

    private readonly int _lengthBytes;
    private byte[]? _buffer;

    public Frame(uint id, FrameKind kind, int lengthBytes)
    {
        Id = id;
        Kind = kind;
        _lengthBytes = lengthBytes;
        _buffer = ArrayPool<byte>.Shared.Rent(lengthBytes);
        Fields = new(new MemoryStream(_buffer, 0, lengthBytes));
    }

    /// <summary>A request, its parts and its answer share one.</summary>
    public uint Id { get; }

    public FrameKind Kind { get; }

    public BinaryReader Fields { get; }

    /// <summary>What follows the fields that have been read.</summary>
    public Span<byte> Rest => _buffer.AsSpan(0, _lengthBytes)[(int)Fields.BaseStream.Position..];

    public void Dispose()
    {
        Fields.Dispose();
        if (Interlocked.Exchange(ref _buffer, null) is { } buffer) { ArrayPool<byte>.Shared.Return(buffer); }
    }
}
