namespace MountDedup.Storage;

/// <summary>Holds the streams that share it to one rate, together.</summary>
internal sealed class Throttle(long bytesPerSecond, TimeProvider clock)
{
    private const int PiecesInASecond = 20, MaxPieceBytes = 64 << 10;

    // What may be made up after a pause, so that timers that fire late do not lower the rate.
    private static readonly TimeSpan Burst = TimeSpan.FromMilliseconds(100);

    private readonly Lock _lock = new();
    private readonly long _start = clock.GetTimestamp();
    private TimeSpan _bookedUntil;

    /// <summary>The most to pass at once, so that the line is used evenly.</summary>
    public int PieceBytes { get; } = (int)Math.Clamp(bytesPerSecond / PiecesInASecond, 1, MaxPieceBytes);

    /// <summary>Counts some bytes, and says how long to wait for them.</summary>
    public TimeSpan Book(int bytes)
    {
        lock (_lock)
        {
            TimeSpan now = clock.GetElapsedTime(_start);
            if (_bookedUntil < now - Burst) { _bookedUntil = now - Burst; }
            _bookedUntil += TimeSpan.FromSeconds((double)bytes / bytesPerSecond);
            return _bookedUntil > now ? _bookedUntil - now : TimeSpan.Zero;
        }
    }
}
