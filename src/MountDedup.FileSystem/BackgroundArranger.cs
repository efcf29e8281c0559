using MountDedup.Engine.Basics;
using MountDedup.Engine.Operations.Repair;
using MountDedup.Engine.Writing.Arranging;
using MountDedup.Engine.Writing.Parity;
using MountDedup.Engine.Writing.Publishing;

namespace MountDedup.FileSystem;

/// <summary>Arranges on a thread of its own, and mostly sleeps while the drive is in use. Requests that pile up share one pass.</summary>
internal sealed class BackgroundArranger : IDisposable
{
    // A fifth of the time, so that it still gets done on a drive that is never idle.
    private const int RestForEachWork = 4;

    private static readonly TimeSpan WorkSlice = TimeSpan.FromMilliseconds(20), LongestRest = TimeSpan.FromSeconds(5);
    private static readonly TimeSpan RetryInterval = TimeSpan.FromSeconds(2);

    private readonly Arranger _arranger;
    private readonly ParityKeeper _parity;
    private readonly WriterLocks _locks;
    private readonly StoreOptions _options;
    private readonly Repairer _repairer;
    private readonly Drive _drive;
    private readonly ArrangeMode _mode;
    private readonly AutoResetEvent _requested = new(false);
    private readonly CancellationTokenSource _stop = new();
    private readonly Thread _thread;
    private long _sliceStart;
    private volatile bool _isRunning;

    public BackgroundArranger(
        Repairer repairer, Arranger arranger, ParityKeeper parity, WriterLocks locks, StoreOptions options, Drive drive, ArrangeMode mode)
    {
        _repairer = repairer;
        _arranger = arranger;
        _parity = parity;
        _locks = locks;
        _options = options;
        _drive = drive;
        _mode = mode;
        _thread = new Thread(Work) { Name = "arranger", IsBackground = true };
        _thread.Start();
    }

    public bool IsRunning => _isRunning;

    public void Request() => _requested.Set();

    public void Dispose()
    {
        _stop.Cancel();
        _requested.Set();
        _thread.Join();
        _requested.Dispose();
        _stop.Dispose();
    }

    private void Work()
    {
        bool isDone = true, owesChores = false;
        while (true)
        {
            owesChores |= _requested.WaitOne(isDone ? Timeout.InfiniteTimeSpan : RetryInterval);
            if (_stop.IsCancellationRequested) { return; }
            _isRunning = true;
            _sliceStart = _options.Clock.GetTimestamp();
            try
            {
                // First, since the rest may have to wait for a command, or fail.
                if (owesChores)
                {
                    _parity.Cover(ParityKeeper.BacklogStepBytes, new Work(Rest));
                    _repairer.Tend(_locks.BackgroundWork(_stop.Token));
                    owesChores = false;
                }
                isDone = _arranger.RunInBackground(_mode, Rest, _stop.Token);
            }
            catch (Exception error)
            {
                isDone = error is not OperationCanceledException;
                if (isDone) { _options.Log.Error(error, "Arranging stopped; it goes on after the next change"); }
            }
            _isRunning = false;
        }
    }

    private void Rest()
    {
        _stop.Token.ThrowIfCancellationRequested();
        TimeProvider clock = _options.Clock;
        TimeSpan worked = clock.GetElapsedTime(_sliceStart);
        if (worked < WorkSlice) { return; }
        if (_drive.WasUsed)
        {
            _drive.WasUsed = false;
            _stop.Token.WaitHandle.WaitOne(RestForEachWork * worked < LongestRest ? RestForEachWork * worked : LongestRest);
        }
        _sliceStart = clock.GetTimestamp();
    }
}
