namespace MountDedup.Engine.Basics;

/// <summary>A lock with a place in the <see cref="LockOrder"/>. The head log stands for the <paramref name="store"/>.</summary>
internal sealed class RankedLock(LockRank rank, object store)
{
    private readonly Lock _lock = new();

    public bool IsHeld => _lock.IsHeldByCurrentThread;

    public Scope Enter()
    {
        LockOrder.Taking(this, rank, store);
        return new Scope(this, _lock.EnterScope());
    }

    /// <summary>The default holds nothing.</summary>
    internal ref struct Scope(RankedLock? owner, Lock.Scope held)
    {
        private Lock.Scope _held = held;

        public void Dispose()
        {
            if (owner is null) { return; }
            _held.Dispose();
            LockOrder.Released(owner);
        }
    }
}
