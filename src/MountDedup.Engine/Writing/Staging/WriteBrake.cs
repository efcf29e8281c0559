using MountDedup.Storage;

namespace MountDedup.Engine.Writing.Staging;

/// <summary>Slows programs' writes while a purge runs. They would otherwise starve it of the processor and the disk.</summary>
internal sealed class WriteBrake(TimeProvider clock)
{
    private const long BytesPerSecond = 5_000_000;

    private readonly Throttle _throttle = new(BytesPerSecond, clock);
    private int _purges;

    public T While<T>(Func<T> purge)
    {
        Interlocked.Increment(ref _purges);
        try { return purge(); }
        finally { Interlocked.Decrement(ref _purges); }
    }

    /// <summary>Call with no lock held.</summary>
    public void Pass(int bytes)
    {
        if (Volatile.Read(ref _purges) > 0) { Thread.Sleep(_throttle.Book(bytes)); }
    }
}
