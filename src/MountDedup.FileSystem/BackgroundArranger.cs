using MountDedup.Engine.Basics;
using MountDedup.Engine.Operations.Repair;
using MountDedup.Engine.Writing.Arranging;
using MountDedup.Engine.Writing.Parity;

namespace MountDedup.FileSystem;

/// <summary>Arranges on a thread of its own, and mostly sleeps while the drive is in use. Requests that pile up share one pass.</summary>
internal sealed class BackgroundArranger : IDisposable
{
    // A fifth of the time, so that it still gets done on a drive that is never idle.
    private static readonly TimeSpan WorkSlice = TimeSpan.FromMilliseconds(20), Rest = TimeSpan.FromMilliseconds(80);

    private readonly Arranger _arranger;
    private readonly ParityKeeper _parity;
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
        Repairer repairer, Arranger arranger, ParityKeeper parity, StoreOptions options, Drive drive, ArrangeMode mode)
    {
        _repairer = repairer;
        _arranger = arranger;
        _parity = parity;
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
        while (_requested.WaitOne() && !_stop.IsCancellationRequested)
        {
            _isRunning = true;
            try
            {
                var work = new Work(GiveWay);

                // First, since the rest may have to wait for a command, or fail.
                _parity.Cover(ParityKeeper.BacklogStepBytes, work);
                _repairer.Tend(work);
                ArrangeResult result = _arranger.Run(_mode, work: work);
                if (result is not { BytesRewritten: 0, BytesFreed: 0 })
                {
                    _options.Log.Information(
                        "Arranged: {Rewritten} bytes rewritten, {Freed} freed", result.BytesRewritten, result.BytesFreed);
                }
            }
            catch (Exception error)
            {
                if (error is not OperationCanceledException)
                {
                    _options.Log.Error(error, "Arranging stopped; it goes on after the next change");
                }
            }
            _isRunning = false;
        }
    }

    private void GiveWay()
    {
        _stop.Token.ThrowIfCancellationRequested();
        TimeProvider clock = _options.Clock;
        if (clock.GetElapsedTime(_sliceStart) < WorkSlice) { return; }
        if (_drive.WasUsed)
        {
            _drive.WasUsed = false;
            _stop.Token.WaitHandle.WaitOne(Rest);
        }
        _sliceStart = clock.GetTimestamp();
    }
}
