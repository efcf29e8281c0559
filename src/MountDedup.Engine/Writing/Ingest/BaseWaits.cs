namespace MountDedup.Engine.Writing.Ingest;

/// <summary>Keeps the waits for a remote store's bases to about a third of the time. Past that, chunks are stored whole.</summary>
internal sealed class BaseWaits(TimeProvider clock)
{
    private const int Share = 3;

    private static readonly TimeSpan MaxCredit = TimeSpan.FromSeconds(5);

    private readonly Lock _lock = new();
    private TimeSpan _credit = MaxCredit;
    private long _asOf = clock.GetTimestamp();

    public bool HasCredit => Spend(TimeSpan.Zero);

    /// <summary>Says whether any credit is left.</summary>
    public bool Spend(TimeSpan waited)
    {
        lock (_lock)
        {
            long now = clock.GetTimestamp();
            _credit += (clock.GetElapsedTime(_asOf, now) / Share) - waited;
            _credit = TimeSpan.FromTicks(Math.Clamp(_credit.Ticks, -MaxCredit.Ticks, MaxCredit.Ticks));
            _asOf = now;
            return _credit > TimeSpan.Zero;
        }
    }
}
