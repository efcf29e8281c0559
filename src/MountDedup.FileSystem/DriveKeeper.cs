using MountDedup.Engine.Basics;
using MountDedup.Engine.Format.Heads;
using MountDedup.Engine.Operations.Repair;
using MountDedup.Engine.Writing.Arranging;
using MountDedup.Engine.Writing.Staging;
using MountDedup.Engine.Writing.Writer;

namespace MountDedup.FileSystem;

/// <summary>Does for a writable drive what nobody asks for: checkpoints, automatic versions, parity and arranging.</summary>
internal sealed class DriveKeeper : IDisposable
{
    // Without versions, checkpoints still leave small packs and dead bytes behind.
    private static readonly TimeSpan ArrangeInterval = TimeSpan.FromSeconds(30);

    private readonly StoreWriter _writer;
    private readonly StoreOptions _options;
    private readonly Drive _drive;
    private readonly ArrangeMode _mode;
    private readonly CommitSchedule _schedule;
    private readonly BackgroundArranger _arranger;
    private readonly ManualResetEventSlim _stop = new(initialState: false, spinCount: 0);
    private readonly Thread _thread;
    private (Draft Draft, TimeSpan Time) _lastArranged;

    public DriveKeeper(StoreWriter writer, Drive drive, TimeSpan? commitAfter, ArrangeMode mode)
    {
        _writer = writer;
        _options = writer.Store.Options;
        _drive = drive;
        _mode = mode;
        _schedule = new CommitSchedule(commitAfter, writer.Store.Tuning.CheckpointInterval);
        _lastArranged = (writer.Store.State.Draft, TimeSpan.Zero);
        _arranger = new BackgroundArranger(Repairer.For(writer), writer.Arranger, writer.Parity, writer.Locks, _options, drive, mode);
        _thread = new Thread(Work) { Name = "checkpoints", IsBackground = true };
        _thread.Start();
    }

    public bool IsArranging => _arranger.IsRunning;

    /// <summary>Whether <see cref="Finish"/> has had to leave something without parity.</summary>
    public bool LeftUncovered { get; private set; }

    /// <summary>Null if nothing has changed.</summary>
    public VersionInfo? Commit(CommitRequest request)
    {
        if (_writer.Checkpoints.Commit(request) is not { } version) { return null; }
        LogVersion(version);
        NoteChange();
        return version;
    }

    /// <summary>Call after a command has changed the store, with no lock held.</summary>
    public void NoteChange()
    {
        _drive.AnnounceChanges();
        if (!_stop.IsSet) { _arranger.Request(); }
    }

    /// <summary>Stops the background work, makes the last version and tidies briefly. If the store fails, it can be called again.</summary>
    public VersionInfo? Finish(bool filesAreStillOpen)
    {
        Dispose();
        VersionInfo? version =
            _writer.Checkpoints.Commit(new CommitRequest(VersionKind.Unmount, HoldBackOpenFiles: filesAreStillOpen), last: true);
        if (version is not null) { LogVersion(version); }
        LeftUncovered = !Tidying.Briefly(_writer, _mode);
        return version;
    }

    public void Dispose()
    {
        if (_stop.IsSet) { return; }
        _stop.Set();
        _thread.Join();
        _arranger.Dispose();
    }

    private void LogVersion(VersionInfo version) => _options.Log.Information(
        "Made version {Number}: {Files} files, {Bytes} bytes", version.Number, version.Root.Files, version.Root.Bytes);

    private void Work()
    {
        TimeProvider clock = _options.Clock;
        for (long start = clock.GetTimestamp(); !_stop.Wait(CommitSchedule.LookInterval);)
        {
            try
            {
                DoWhatIsDue(clock.GetElapsedTime(start));
            }
            catch (Exception error)
            {
                _options.Log.Error(error, "Cannot make staging durable; its changes are kept in memory");
                _schedule.BackOff(clock.GetElapsedTime(start));
            }
        }
    }

    private void DoWhatIsDue(TimeSpan now)
    {
        Chore chore = _schedule.Look(now, StagingView.Of(_writer));
        if (chore == Chore.Checkpoint) { _writer.Checkpoints.Checkpoint(); }
        if (chore == Chore.Commit) { Commit(new CommitRequest(VersionKind.Automatic, HoldBackOpenFiles: true)); }
        bool hasWork = !ReferenceEquals(_lastArranged.Draft, _writer.Store.State.Draft) || !_writer.Store.Records.Suspects.IsEmpty ||
            _writer.Parity.IsDue;
        if (!hasWork || now - _lastArranged.Time < ArrangeInterval) { return; }
        _lastArranged = (_writer.Store.State.Draft, now);
        _arranger.Request();
    }
}
