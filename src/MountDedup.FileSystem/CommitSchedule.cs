using MountDedup.Engine.Staging;
using MountDedup.Engine.Versions;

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

    private static readonly TimeSpan OpenFilePatience = TimeSpan.FromMinutes(10);

    // It leaves time for the interval between looks.
    private readonly TimeSpan _checkpointDelay = checkpointInterval - TimeSpan.FromSeconds(1);
    private (long Revision, int OpenFiles, TimeSpan Since) _unchanged;
    private (long? File, TimeSpan Since) _oldestOpen;
    private TimeSpan? _notDurableSince, _unversionedSince;
    private TimeSpan _notBefore;

    /// <summary><paramref name="now"/> is a steady clock's.</summary>
    public Chore Look(TimeSpan now, long revision, bool isDurable, StagingChanges changes)
    {
        if ((revision, changes.OpenFiles) != (_unchanged.Revision, _unchanged.OpenFiles))
        {
            _unchanged = (revision, changes.OpenFiles, now);
        }
        if (changes.OldestOpenFile != _oldestOpen.File) { _oldestOpen = (changes.OldestOpenFile, now); }
        _notDurableSince = isDurable ? null : _notDurableSince ?? now;
        // What a crash left in staging may be half a copy, so it waits for the user's next change, commit or unmount.
        _unversionedSince = changes.OutsideOpenFiles == Unversioned.Changes && revision > 0 ? _unversionedSince ?? now : null;
        if (now < _notBefore) { return Chore.None; }
        if (_unversionedSince is { } waitingSince && quietTime is { } quiet && (changes.OpenFiles == 0
            ? now - _unchanged.Since >= quiet
            : now - _oldestOpen.Since >= OpenFilePatience && now - waitingSince >= (quiet > OpenFilePatience ? quiet : OpenFilePatience)))
        {
            (_notDurableSince, _unversionedSince) = (now, null);
            return Chore.Commit;
        }
        if (now - _notDurableSince is not { } waited || waited < _checkpointDelay) { return Chore.None; }
        // Counted from the start of this one, since writes go on while it runs.
        _notDurableSince = now;
        return Chore.Checkpoint;
    }

    /// <summary>Keeps a failing store from being tried at every look.</summary>
    public void BackOff(TimeSpan now) => _notBefore = now + _checkpointDelay;
}
