using MountDedup.Fuse.Interop;
using MountDedup.Storage.Interop;

namespace MountDedup.Fuse;

/// <summary>
/// Serves a session until the kernel ends it, adding a thread whenever all are busy. libfuse's own loop stops its
/// threads by cancelling them, which must not happen to a thread that has run managed code.
/// </summary>
internal sealed unsafe class RequestLoop(nint session)
{
    // Each thread holds a buffer of 1 MiB for requests.
    private const int MaxThreads = 32;

    private readonly TaskCompletionSource _ended = new(TaskCreationOptions.RunContinuationsAsynchronously);
    private int _started, _running, _idle;

    /// <summary>Completes when the drive is gone and no request is being served.</summary>
    public Task Ended => _ended.Task;

    public void Start() => AddThread(first: true);

    private void AddThread(bool first)
    {
        if (Interlocked.Increment(ref _started) > MaxThreads)
        {
            Interlocked.Decrement(ref _started);
            return;
        }
        Interlocked.Increment(ref _running);
        Interlocked.Increment(ref _idle);
        new Thread(() => Serve(first)) { Name = "fuse", IsBackground = true }.Start();
    }

    private void Serve(bool first)
    {
        FuseBuf request = default;
        for (int result; (result = LibFuse.fuse_session_receive_buf(session, &request)) is > 0 or -Errno.EINTR or -Errno.EAGAIN;)
        {
            if (result < 0) { continue; }
            if (first)
            {
                first = false;
                InitHook.Process(session, &request);
                continue;
            }
            if (Interlocked.Decrement(ref _idle) == 0) { AddThread(first: false); }
            LibFuse.fuse_session_process_buf(session, &request);
            Interlocked.Increment(ref _idle);
        }
        if (Interlocked.Decrement(ref _running) == 0) { _ended.SetResult(); }
    }
}
