using System.Diagnostics;
using System.Diagnostics.CodeAnalysis;
using MountDedup.Engine.Basics;
using MountDedup.Fuse.Interop;
using MountDedup.Storage.Interop;

namespace MountDedup.Fuse;

/// <summary>
/// Serves a session until the kernel ends it. libfuse's own loop stops its threads by cancelling them, which must not happen to a
/// thread that has run managed code.
/// </summary>
/// <remarks>
/// Waking a thread costs more than most requests do. So while one program sends small requests, one thread serves them all, and polls
/// briefly for the next. More threads listen as soon as requests are large, come from several programs, or one of them takes long.
/// </remarks>
[SuppressMessage("Design", "CA1001", Justification = "Its threads last as long as the process.")]
internal sealed unsafe class RequestLoop(nint session)
{
    // Each thread holds a buffer of 1 MiB for requests.
    private const int MaxThreads = 32;
    private const int LargeRequestBytes = 128 << 10, RequestsToStayParallel = 8, WatchMilliseconds = 2, IdleWatches = 50;

    // A tenth of a millisecond.
    private static readonly long PollTicks = Stopwatch.Frequency / 10_000;

    private readonly TaskCompletionSource _ended = new(TaskCreationOptions.RunContinuationsAsynchronously);
    private readonly TaskCompletionSource _greeted = new();
    private readonly Lock _lock = new();
    private readonly SemaphoreSlim _needed = new(0);
    private readonly ManualResetEventSlim _active = new(initialState: false, spinCount: 0);
    private readonly Backoff _polling = new(patience: 4, maxSkipped: 64);
    private int _threads, _listening, _resting, _lastCaller;
    private long _received, _parallelUntil;
    private bool _isOver;

    /// <summary>Completes when the drive is gone and no request is being served.</summary>
    public Task Ended => _ended.Task;

    /// <summary>Returns once the kernel's first request is answered, so that a crash there cannot follow a report of success.</summary>
    public void Start()
    {
        lock (_lock) { AddListener(); }
        new Thread(Watch) { Name = "fuse watch", IsBackground = true }.Start();
        Task.WaitAny(_greeted.Task, Ended);
    }

    private void AddListener()
    {
        if (_isOver || (_resting == 0 && _threads == MaxThreads)) { return; }
        _listening++;
        if (_resting > 0)
        {
            _resting--;
            _needed.Release();
            return;
        }
        bool isFirst = _threads++ == 0;
        new Thread(() => Serve(isFirst)) { Name = "fuse", IsBackground = true }.Start();
    }

    private void Watch()
    {
        for (int idle = 0; !Ended.IsCompleted;)
        {
            long seen = Volatile.Read(ref _received);
            Thread.Sleep(WatchMilliseconds);
            lock (_lock)
            {
                if (_received == seen && _listening == 0) { AddListener(); }
                idle = _received == seen && _listening > 0 ? idle + 1 : 0;
                if (idle >= IdleWatches) { _active.Reset(); }
            }
            if (idle >= IdleWatches) { _active.Wait(); }
        }
    }

    private void Serve(bool isFirst)
    {
        FuseBuf request = default;
        for (int result; (result = LibFuse.fuse_session_receive_buf(session, &request)) is > 0 or -Errno.EINTR or -Errno.EAGAIN;)
        {
            if (result < 0) { continue; }
            if (isFirst)
            {
                isFirst = false;
                InitHook.Process(session, &request);
                _greeted.SetResult();
                continue;
            }
            NoteReceived((FuseInHeader*)request.mem);
            LibFuse.fuse_session_process_buf(session, &request);
            AwaitTurn();
        }
        lock (_lock)
        {
            _isOver = true;
            for (; _resting > 0; _resting--) { _needed.Release(); }
            if (--_threads == 0) { _ended.SetResult(); }
        }
    }

    private void NoteReceived(FuseInHeader* header)
    {
        lock (_lock)
        {
            _received++;
            _listening--;
            // What the kernel sends of its own accord has no caller.
            bool isAnotherCaller = header->pid != 0 && Interlocked.Exchange(ref _lastCaller, header->pid) != header->pid;
            if (isAnotherCaller || header->len >= LargeRequestBytes || header->opcode == FuseConstants.FUSE_READ)
            {
                _parallelUntil = _received + RequestsToStayParallel;
            }
            if (_listening == 0 && _received < _parallelUntil) { AddListener(); }
            if (!_active.IsSet) { _active.Set(); }
        }
    }

    private void AwaitTurn()
    {
        bool isAlone, rests;
        lock (_lock)
        {
            isAlone = _received >= _parallelUntil;
            rests = _received >= _parallelUntil && _listening > 0 && !_isOver;
            (rests ? ref _resting : ref _listening)++;
        }
        if (rests) { _needed.Wait(); }
        else if (isAlone && Environment.ProcessorCount > 1 && _polling.ShouldTry()) { _polling.Note(PollBriefly()); }
    }

    private bool PollBriefly()
    {
        var device = new PollFd { fd = LibFuse.fuse_session_fd(session), events = PollFd.POLLIN };
        for (long end = Stopwatch.GetTimestamp() + PollTicks; Stopwatch.GetTimestamp() < end;)
        {
            if (LibcMounts.poll(&device, 1, 0) != 0) { return true; }
        }
        return false;
    }
}
