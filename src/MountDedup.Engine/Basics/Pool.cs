namespace MountDedup.Engine.Basics;

/// <summary>Keeps up to <paramref name="maxIdle"/> costly objects for reuse. A rented object has one owner.</summary>
internal sealed class Pool<T>(Func<T> create, int maxIdle)
    where T : class
{
    private readonly Lock _lock = new();
    private readonly Stack<T> _idle = new();

    public T Rent()
    {
        lock (_lock)
        {
            if (_idle.TryPop(out T? item)) { return item; }
        }
        return create();
    }

    /// <summary>None is rented meanwhile.</summary>
    public void ForEachIdle(Action<T> action)
    {
        lock (_lock)
        {
            foreach (T item in _idle) { action(item); }
        }
    }

    public void Return(T item)
    {
        lock (_lock)
        {
            if (_idle.Count < maxIdle) { _idle.Push(item); }
            else { (item as IDisposable)?.Dispose(); }
        }
    }
}
