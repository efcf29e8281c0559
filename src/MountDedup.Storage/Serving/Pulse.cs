namespace MountDedup.Storage.Serving;

/// <summary>
/// A network that fails says nothing. So each end sends beats, and gives the other up after a silence. That is counted in ticks, so
/// that a process which was itself stopped does not blame the other.
/// </summary>
internal sealed class Pulse : IDisposable
{
    private const int TicksInSilence = 6;

    private readonly TaskCompletionSource _ended = new();
    private readonly TimeSpan _interval;
    private readonly Timer _timer;
    private int _ticksLeft;

    /// <summary>The other end has <paramref name="firstSilence"/> for its first sign of life.</summary>
    public Pulse(TimeSpan silence, TimeSpan firstSilence, Action giveUp)
    {
        _interval = silence / TicksInSilence;
        _ticksLeft = (int)Math.Ceiling(firstSilence / _interval);
        _timer = new(_ => { if (Interlocked.Decrement(ref _ticksLeft) < 0) { giveUp(); } }, null, _interval, _interval);
    }

    public void NoteLife() => Volatile.Write(ref _ticksLeft, TicksInSilence);

    /// <summary>On a thread of its own, since writing to a dead connection blocks.</summary>
    public void StartBeating(FrameWriter writer) => new Thread(() =>
    {
        while (!_ended.Task.Wait(_interval))
        {
            if (!writer.TrySend(0, FrameKind.Beat, [])) { return; }
        }
    })
    { Name = "pulse", IsBackground = true }.Start();

    public void Dispose()
    {
        _ended.TrySetResult();
        _timer.Dispose();
    }
}
