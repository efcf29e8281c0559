using System.Diagnostics;

namespace MountDedup.Engine.Basics;

internal enum WorkUnit
{
    Bytes,
    Versions,
}

/// <summary>How far one stage of some work has come. A <paramref name="Total"/> of zero is not known.</summary>
internal sealed record WorkStage(string Name, WorkUnit Unit, long Done, long Total, TimeSpan Elapsed);

/// <summary>Lets long work say how far it is, and lets whoever asked for it hold it up or stop it. For any number of threads.</summary>
internal sealed class Work(Action? pause = null, CancellationToken stop = default)
{
    private readonly Lock _lock = new();
    private WorkStage _stage = new("Working", WorkUnit.Bytes, 0, 0, TimeSpan.Zero);
    private long _began = Stopwatch.GetTimestamp(), _done;

    public WorkStage Stage
    {
        get
        {
            lock (_lock)
            {
                return _stage with { Done = Volatile.Read(ref _done), Elapsed = _stage.Elapsed + Stopwatch.GetElapsedTime(_began) };
            }
        }
        set
        {
            lock (_lock)
            {
                _stage = value;
                _done = value.Done;
                _began = Stopwatch.GetTimestamp();
            }
        }
    }

    public void Begin(string name, Int128 total = default, WorkUnit unit = WorkUnit.Bytes) =>
        Stage = new(name, unit, 0, long.CreateSaturating(total), TimeSpan.Zero);

    public void Advance(long amount) => Interlocked.Add(ref _done, amount);

    /// <summary>Call often, where it is safe to stop. It may wait, or throw <see cref="OperationCanceledException"/>.</summary>
    public void Pause()
    {
        stop.ThrowIfCancellationRequested();
        pause?.Invoke();
    }
}
