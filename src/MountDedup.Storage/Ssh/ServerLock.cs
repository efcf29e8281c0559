using MountDedup.Storage.Folders;
using MountDedup.Storage.Serving;

namespace MountDedup.Storage.Ssh;

/// <summary>
/// The writer's lock, which the server holds for as long as a connection lasts. On a new connection it is taken again, if the store is
/// still as this writer left it. That succeeds only once the old connection's server has ended, so no request of that one comes late.
/// </summary>
internal sealed class ServerLock : IDisposable
{
    // The server may cut a holder's text short.
    private const int ComparedLength = 100;

    private static readonly TimeSpan RefusedInterval = TimeSpan.FromSeconds(20);

    private readonly ServerLink _link;
    private readonly string _holder;
    private readonly Lock _lock = new();
    private readonly TaskCompletionSource _released = new();
    private ServerConnection? _heldOn;
    private Task<bool> _hasLearnt;

    /// <summary>Fails with <see cref="StorageFault.Locked"/> while another has it.</summary>
    public ServerLock(ServerLink link, IObjectStore objects, string holder, Action<Frame> noteSpace)
    {
        _link = link;
        _holder = holder[..Math.Min(holder.Length, Lease.MaxHolderBytes)];
        Known = new(objects);
        Log = new(noteSpace);
        link.Send((connection, isRepeat) =>
        {
            Take(connection, mayHaveIt: isRepeat);
            _heldOn = connection;
        });
        // Beside the writer's own first reads, so that it costs no round trip.
        _hasLearnt = Task.Factory.StartNew(TryLearn, CancellationToken.None, TaskCreationOptions.LongRunning, TaskScheduler.Default);
        new Thread(Watch) { Name = "lock", IsBackground = true }.Start();
    }

    public KnownStore Known { get; }

    public LogListing Log { get; }

    /// <summary>Null if it is released, or its connection has broken.</summary>
    public ServerConnection? HeldOn => Volatile.Read(ref _heldOn) is { Broken.IsCompleted: false } connection ? connection : null;

    /// <summary>Call before each change. Returns only with the lock held on this very connection, or released for good.</summary>
    public void Ensure(ServerConnection connection)
    {
        lock (_lock)
        {
            if (_released.Task.IsCompleted) { return; }
            if (!_hasLearnt.GetAwaiter().GetResult())
            {
                Known.Learn();
                _hasLearnt = Task.FromResult(true);
            }
            if (_heldOn != connection) { TakeAgain(connection); }
        }
    }

    public void Dispose()
    {
        if (_released.TrySetResult()) { Release(Interlocked.Exchange(ref _heldOn, null)); }
    }

    private static void Release(ServerConnection? connection)
    {
        try { connection?.Ask(FrameKind.Unlock); }
        catch (Exception error) when (error is OutageException or ObjectStoreException) { /* It ends with the connection. */ }
    }

    private void Take(ServerConnection connection, bool mayHaveIt)
    {
        try { Log.Change(connection, take => connection.Ask(FrameKind.Lock, fields => fields.Write(_holder), take)); }
        catch (ObjectStoreException error) when (mayHaveIt && error.Fault == StorageFault.Locked && MayBeOwn(error.Holder))
        {
            throw new OutageException("The server has not yet given up this writer's earlier connection.", mayPass: true);
        }
    }

    /// <summary>A lock has no holder's name while it is being released, or if the server's disk is full.</summary>
    private bool MayBeOwn(string holder) =>
        holder.Length == 0 || holder.Contains(_holder[..Math.Min(_holder.Length, ComparedLength)], StringComparison.Ordinal);

    private bool TryLearn()
    {
        try
        {
            Known.Learn();
            return true;
        }
        catch (ObjectStoreException)
        {
            return false;
        }
    }

    private void TakeAgain(ServerConnection connection)
    {
        // Before, so as not to keep another store's writers out; and after, since only then does it stay true.
        Known.Check();
        try { Take(connection, mayHaveIt: true); }
        catch (ObjectStoreException error) when (error.Fault == StorageFault.Locked)
        {
            throw Protocol.Refusal($"{error.Message} It got in while the connection was down. If it ends without a change, this writer " +
                $"goes on. {ObjectStores.HowToSaveADrive}");
        }
        try { Known.Check(); }
        catch
        {
            Release(connection);
            throw;
        }
        Interlocked.Exchange(ref _heldOn, connection);
        if (_released.Task.IsCompleted) { Release(Interlocked.Exchange(ref _heldOn, null)); }
    }

    /// <summary>Keeps other writers out while this one is idle.</summary>
    private void Watch()
    {
        while (Volatile.Read(ref _heldOn) is { } held && Task.WaitAny(_released.Task, held.Broken) != 0)
        {
            try { _link.Send((connection, _) => Ensure(connection)); }
            catch (ObjectStoreException)
            {
                // The next write meets the same failure, and reports it.
                _released.Task.Wait(RefusedInterval);
            }
        }
    }
}
