namespace MountDedup.Storage.Folders;

/// <summary>
/// The changes that count, with times that ascend. Those that were dated by a clock that ran ahead move back to before it was put right,
/// and stay as far apart as they are known to have been.
/// </summary>
internal sealed class DatedJournal
{
    private static readonly TimeSpan Tick = TimeSpan.FromTicks(1);

    private readonly List<Change> _changes;
    private readonly DateTimeOffset[] _times;

    public DatedJournal(List<Change> all, KeeperClock clock)
    {
        Clock = clock;
        // A removal that was cut short leaves changes before the last start.
        _changes = all[Math.Max(0, all.FindLastIndex(change => change.Kind == ChangeKind.Start))..];
        _times = new DateTimeOffset[_changes.Count];
        DateTimeOffset nextTime = clock.Time + Tick;
        TimeSpan nextAge = clock.Age;
        for (int i = _changes.Count - 1; i >= 0; i--)
        {
            Change change = _changes[i];
            TimeSpan pause = nextAge > change.Age ? nextAge - change.Age : Tick;
            _times[i] = change.Time < nextTime ? change.Time : nextTime - pause;
            nextTime = _times[i];
            nextAge = change.Age;
        }
    }

    public KeeperClock Clock { get; }

    public IEnumerable<(Change Change, DateTimeOffset Time)> Changes => _changes.Zip(_times);

    /// <inheritdoc cref="Holding.Since"/>
    public DateTimeOffset Since => _times.FirstOrDefault(Clock.Time);
}
