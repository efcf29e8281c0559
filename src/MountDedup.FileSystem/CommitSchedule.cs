namespace MountDedup.FileSystem;

internal enum Chore
{
    None,
    Checkpoint,
    Commit,
}

/// <summary>
/// Decides, from frequent looks at staging, when a checkpoint or an automatic version is due. With no <paramref name="quietTime"/>, no
/// version is.
/// </summary>
internal sealed class CommitSchedule(TimeSpan? quietTime, TimeSpan checkpointInterval)
{
    public static readonly TimeSpan LookInterval = TimeSpan.FromMilliseconds(200);

    // While staging is busy, a version is made between these two, which leaves it time to be stored within ten minutes.
    private static readonly TimeSpan ShortestBusyWait = TimeSpan.FromSeconds(560), LongestBusyWait = TimeSpan.FromSeconds(590);

    // It leaves time for the interval between looks.
    private readonly TimeSpan _checkpointDelay = checkpointInterval - TimeSpan.FromSeconds(1);
    private StagingView _last;
    private TimeSpan _quietSince, _notBefore;
    private TimeSpan? _notDurableSince, _waitingSince;
    private int? _overdueVersion;

    /// <summary><paramref name="now"/> is a steady clock's.</summary>
    public Chore Look(TimeSpan now, StagingView staging)
    {
        Observe(now, staging);
        if (now < _notBefore) { return Chore.None; }
        if (quietTime is { } quiet && _waitingSince is { } since && staging.HasFinishedChanges)
        {
            bool isQuiet = staging.OpenFiles == 0 && now - _quietSince >= quiet;
            if (isQuiet || IsOverdue(now - since, quiet, staging))
            {
                _overdueVersion = isQuiet ? null : staging.LastVersion + 1;
                _notDurableSince = now;
                return Chore.Commit;
            }
        }
        if (now - _notDurableSince is not { } waited || waited < _checkpointDelay) { return Chore.None; }
        // Counted from the start of this one, since writes go on while it runs.
        _notDurableSince = now;
        return Chore.Checkpoint;
    }

    /// <summary>Keeps a failing store from being tried at every look.</summary>
    public void BackOff(TimeSpan now) => _notBefore = now + _checkpointDelay;

    private void Observe(TimeSpan now, StagingView staging)
    {
        if (staging.Revision != _last.Revision || staging.OpenFiles != _last.OpenFiles) { _quietSince = now; }
        if (staging.IsDurable) { _notDurableSince = null; }
        else { _notDurableSince ??= now; }

        // What a crash left in staging may be half a copy, so it waits for the user's next change, commit or unmount.
        bool isWaiting = staging.Revision > 0 && (staging.HasFinishedChanges || staging.ReopenedFiles > 0);
        if (!isWaiting || staging.LastVersion != _last.LastVersion) { _waitingSince = null; }
        if (isWaiting) { _waitingSince ??= now; }
        _last = staging;
    }

    /// <summary>A version would leave out a file that is being written again, so it aims for a moment when none is.</summary>
    private bool IsOverdue(TimeSpan waited, TimeSpan quiet, StagingView staging)
    {
        if (staging.ReopenedFiles > 0) { return waited >= quiet && waited >= LongestBusyWait; }
        bool missedThatMoment = staging.LastVersion == _overdueVersion && staging.LastVersionHeldBackReopened;
        return missedThatMoment || (waited >= quiet && waited >= ShortestBusyWait);
    }
}
