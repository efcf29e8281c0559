namespace MountDedup.Storage;

/// <summary>A connection that waits before each piece that it sends, and after each that it receives.</summary>
internal sealed class ThrottledStream(Stream inner, Throttle? up, Throttle? down) : Stream
{
    public override bool CanRead => inner.CanRead;

    public override bool CanWrite => inner.CanWrite;

    public override bool CanSeek => false;

    public override long Length => throw new NotSupportedException();

    public override long Position { get => throw new NotSupportedException(); set => throw new NotSupportedException(); }

    public override int Read(byte[] buffer, int offset, int count) => Read(buffer.AsSpan(offset, count));

    public override int Read(Span<byte> buffer)
    {
        int count = inner.Read(buffer[..PieceOf(buffer.Length, down)]);
        if (down is not null) { Thread.Sleep(down.Book(count)); }
        return count;
    }

    public override async ValueTask<int> ReadAsync(Memory<byte> buffer, CancellationToken cancellationToken = default)
    {
        int count = await inner.ReadAsync(buffer[..PieceOf(buffer.Length, down)], cancellationToken);
        if (down is not null) { await Task.Delay(down.Book(count), cancellationToken); }
        return count;
    }

    public override void Write(byte[] buffer, int offset, int count) => Write(buffer.AsSpan(offset, count));

    public override void Write(ReadOnlySpan<byte> buffer)
    {
        while (!buffer.IsEmpty)
        {
            int count = PieceOf(buffer.Length, up);
            if (up is not null) { Thread.Sleep(up.Book(count)); }
            inner.Write(buffer[..count]);
            buffer = buffer[count..];
        }
    }

    public override async ValueTask WriteAsync(ReadOnlyMemory<byte> buffer, CancellationToken cancellationToken = default)
    {
        while (!buffer.IsEmpty)
        {
            int count = PieceOf(buffer.Length, up);
            if (up is not null) { await Task.Delay(up.Book(count), cancellationToken); }
            await inner.WriteAsync(buffer[..count], cancellationToken);
            buffer = buffer[count..];
        }
    }

    public override void Flush() => inner.Flush();

    public override Task FlushAsync(CancellationToken cancellationToken) => inner.FlushAsync(cancellationToken);

    public override long Seek(long offset, SeekOrigin origin) => throw new NotSupportedException();

    public override void SetLength(long value) => throw new NotSupportedException();

    protected override void Dispose(bool disposing)
    {
        if (disposing) { inner.Dispose(); }
        base.Dispose(disposing);
    }

    private static int PieceOf(int bytes, Throttle? throttle) => Math.Min(bytes, throttle?.PieceBytes ?? int.MaxValue);
}
