using MountDedup.Engine.Basics;
using MountDedup.Engine.Format.Heads;

namespace MountDedup.Engine.Writing.Publishing;

/// <summary>What no other thread may do during a step of an operation.</summary>
[Flags]
internal enum Exclude
{
    /// <summary>Move or remove stored bytes, or change a version.</summary>
    Arranging = 1,

    /// <summary>Publish staging, or make a version.</summary>
    Checkpoints = 2,

    Both = Arranging | Checkpoints,
}

/// <summary>The one way in which operations, the arranger and checkpoints keep each other out.</summary>
internal sealed class WriterLocks(HeadLog log)
{
    private readonly RankedLock _arranging = new(LockRank.Arranging, log), _checkpoints = new(LockRank.Checkpoints, log);
    private int _waitingForArranging;

    public bool SomeoneWaitsToArrange => Volatile.Read(ref _waitingForArranging) > 0;

    /// <summary>Scopes nest, except that one which excludes only checkpoints cannot go on to exclude arranging.</summary>
    public Scope Enter(Exclude excluded)
    {
        RankedLock.Scope arranging = excluded.HasFlag(Exclude.Arranging) ? EnterArranging() : default;
        try
        {
            return new Scope(arranging, excluded.HasFlag(Exclude.Checkpoints) ? _checkpoints.Enter() : default);
        }
        catch
        {
            arranging.Dispose();
            throw;
        }
    }

    /// <summary>
    /// For what excludes arranging in the background: it stops at its next pause if anyone waits to do the same, and never sleeps.
    /// </summary>
    public Work BackgroundWork(CancellationToken stop) => new(GiveWay, stop);

    /// <summary>For long work, between its scopes. A lock that is taken again at once would pass over those who wait for it.</summary>
    public void LetOthersArrange() => SpinWait.SpinUntil(() => !SomeoneWaitsToArrange);

    public void AssertArrangingIsExcluded() => Invariant.Holds(_arranging.IsHeld, "the caller keeps the arranger out");

    private void GiveWay()
    {
        if (SomeoneWaitsToArrange) { throw new OperationCanceledException("A command is waiting."); }
    }

    private RankedLock.Scope EnterArranging()
    {
        if (_arranging.IsHeld) { return _arranging.Enter(); }
        Interlocked.Increment(ref _waitingForArranging);
        try { return _arranging.Enter(); }
        finally { Interlocked.Decrement(ref _waitingForArranging); }
    }

    internal ref struct Scope(RankedLock.Scope arranging, RankedLock.Scope checkpoints)
    {
        private RankedLock.Scope _arranging = arranging, _checkpoints = checkpoints;

        public void Dispose()
        {
            _checkpoints.Dispose();
            _arranging.Dispose();
        }
    }
}
