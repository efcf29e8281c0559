using System.IO.Pipes;

namespace MountDedup.Cli.Control;

/// <summary>Gives a pipe what a socket has: time limits, and a way to end a read that is waiting.</summary>
internal sealed class PatientPipe(PipeStream pipe) : Stream
{
    private readonly CancellationTokenSource _receiving = new();

    public override bool CanRead => true;

    public override bool CanWrite => true;

    public override bool CanSeek => false;

    public override bool CanTimeout => true;

    public override int ReadTimeout { get; set; } = Timeout.Infinite;

    public override int WriteTimeout { get; set; } = Timeout.Infinite;

    public override long Length => throw new NotSupportedException();

    public override long Position { get => throw new NotSupportedException(); set => throw new NotSupportedException(); }

    public void StopReceiving() => _receiving.Cancel();

    public override int Read(byte[] buffer, int offset, int count)
    {
        using var limit = CancellationTokenSource.CreateLinkedTokenSource(_receiving.Token);
        limit.CancelAfter(ReadTimeout);
        try { return pipe.ReadAsync(buffer, offset, count, limit.Token).GetAwaiter().GetResult(); }
        catch (OperationCanceledException) { return 0; }
    }

    public override void Write(byte[] buffer, int offset, int count)
    {
        using var limit = new CancellationTokenSource(WriteTimeout);
        try { pipe.WriteAsync(buffer, offset, count, limit.Token).GetAwaiter().GetResult(); }
        catch (OperationCanceledException error) { throw new IOException("The command does not read its answer.", error); }
    }

    public override void Flush()
    {
    }

    public override long Seek(long offset, SeekOrigin origin) => throw new NotSupportedException();

    public override void SetLength(long value) => throw new NotSupportedException();

    protected override void Dispose(bool disposing)
    {
        pipe.Dispose();
        _receiving.Dispose();
        base.Dispose(disposing);
    }
}
