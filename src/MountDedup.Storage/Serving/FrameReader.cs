using System.Buffers.Binary;
using System.Text;

namespace MountDedup.Storage.Serving;

/// <summary>
/// Cuts a stream into frames, and trusts no length in it. What is not the protocol is an <see cref="InvalidDataException"/>.
/// For one thread.
/// </summary>
internal sealed class FrameReader(Stream stream, Action heard)
{
    // A login script may print before the server starts.
    private const int MaxBytesBeforeGreeting = 16 << 10, QuotedLength = 200;

    /// <summary>False if the stream ends without a word.</summary>
    public bool TryReadGreeting(ReadOnlySpan<byte> greeting)
    {
        byte[] said = new byte[MaxBytesBeforeGreeting];
        int count = 0;
        while (!said.AsSpan(0, count).EndsWith(greeting))
        {
            if (count < said.Length && TryFill(said.AsSpan(count, 1))) { count++; }
            else if (count == 0) { return false; }
            else { throw NoGreeting(said.AsSpan(0, count)); }
        }
        Span<byte> version = stackalloc byte[1];
        if (!TryFill(version)) { return false; }
        if (version[0] == Protocol.Version) { return true; }
        throw new InvalidDataException(
            $"The other end speaks protocol {version[0]}, and this one {Protocol.Version}. Upgrade the older MountDedup.");
    }

    /// <summary>Null where the stream ends, even within a frame.</summary>
    public Frame? Read()
    {
        Span<byte> header = stackalloc byte[Frame.HeaderBytes];
        if (!TryFill(header)) { return null; }
        uint lengthBytes = BinaryPrimitives.ReadUInt32LittleEndian(header);
        if (lengthBytes > Protocol.MaxBodyBytes) { throw new InvalidDataException("The other end sent a frame that is too long."); }
        uint id = BinaryPrimitives.ReadUInt32LittleEndian(header[Frame.IdOffset..]);
        var frame = new Frame(id, (FrameKind)header[Frame.KindOffset], (int)lengthBytes);
        if (TryFill(frame.Rest)) { return frame; }
        frame.Dispose();
        return null;
    }

    private static InvalidDataException NoGreeting(ReadOnlySpan<byte> said) =>
        new($"The other end is not MountDedup. It said: {Encoding.UTF8.GetString(said[..Math.Min(said.Length, QuotedLength)]).Trim()}");

    private bool TryFill(Span<byte> destination)
    {
        while (!destination.IsEmpty)
        {
            int count;
            try { count = stream.Read(destination); }
            catch (Exception error) when (error is IOException or ObjectDisposedException or OperationCanceledException) { return false; }
            if (count == 0) { return false; }
            heard();
            destination = destination[count..];
        }
        return true;
    }
}
