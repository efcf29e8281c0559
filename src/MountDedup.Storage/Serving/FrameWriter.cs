using System.Buffers.Binary;

namespace MountDedup.Storage.Serving;

/// <summary>Writes whole frames for any number of threads. Each method is false if the other end has gone.</summary>
internal sealed class FrameWriter(Stream stream)
{
    private readonly Lock _lock = new();
    private readonly byte[] _buffer = new byte[Frame.HeaderBytes + Protocol.MaxBodyBytes];
    private bool _isBroken;

    public bool TryGreet(ReadOnlySpan<byte> greeting)
    {
        lock (_lock) { return TryWrite([.. greeting, Protocol.Version]); }
    }

    /// <summary>The body is the fields, and then the content.</summary>
    public bool TrySend(uint id, FrameKind kind, ReadOnlySpan<byte> fields, ReadOnlySpan<byte> content = default)
    {
        lock (_lock)
        {
            BinaryPrimitives.WriteInt32LittleEndian(_buffer, fields.Length + content.Length);
            BinaryPrimitives.WriteUInt32LittleEndian(_buffer.AsSpan(Frame.IdOffset), id);
            _buffer[Frame.KindOffset] = (byte)kind;
            fields.CopyTo(_buffer.AsSpan(Frame.HeaderBytes));
            content.CopyTo(_buffer.AsSpan(Frame.HeaderBytes + fields.Length));
            return TryWrite(_buffer.AsSpan(0, Frame.HeaderBytes + fields.Length + content.Length));
        }
    }

    private bool TryWrite(ReadOnlySpan<byte> bytes)
    {
        // Whatever followed half a frame would be taken for the rest of it.
        if (_isBroken) { return false; }
        try
        {
            stream.Write(bytes);
            stream.Flush();
        }
        catch (Exception error) when (error is IOException or ObjectDisposedException or OperationCanceledException)
        {
            _isBroken = true;
        }
        return !_isBroken;
    }
}
