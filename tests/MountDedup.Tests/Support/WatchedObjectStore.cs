using MountDedup.Storage;

namespace MountDedup.Tests.Support;

internal enum StoreOperation
{
    Read,
    Create,
    Delete,
    List,
}

internal readonly record struct StoreEvent(StoreOperation Operation, string Name, bool IsAfter);

/// <summary>Calls a watcher before and after each operation. The watcher may look, act, or throw to make the operation fail.</summary>
internal sealed class WatchedObjectStore(IObjectStore inner) : IObjectStore
{
    public Action<StoreEvent>? Watcher { get; set; }

    /// <summary>Like a remote store whose lease has lapsed, it then lets any number of writers in.</summary>
    public bool HasNoLock { get; init; }

    public bool IsRemote { get; init; }

    public bool IsRedundant => IsRemote;

    public string Location => inner.Location;

    public static ObjectStoreException Failure(StorageFault fault = StorageFault.Failed) => new(fault, "The disk has failed.");

    public long SizeOf(string name)
    {
        Watcher?.Invoke(new(StoreOperation.Read, name, IsAfter: false));
        return inner.SizeOf(name);
    }

    public void Read(string name, long offsetBytes, Span<byte> destination)
    {
        Watcher?.Invoke(new(StoreOperation.Read, name, IsAfter: false));
        inner.Read(name, offsetBytes, destination);
    }

    public void Create(string name, ReadOnlySpan<byte> content)
    {
        Watcher?.Invoke(new(StoreOperation.Create, name, IsAfter: false));
        inner.Create(name, content);
        Watcher?.Invoke(new(StoreOperation.Create, name, IsAfter: true));
    }

    public void Delete(string name)
    {
        Watcher?.Invoke(new(StoreOperation.Delete, name, IsAfter: false));
        inner.Delete(name);
        Watcher?.Invoke(new(StoreOperation.Delete, name, IsAfter: true));
    }

    public IReadOnlyList<string> List(string folder)
    {
        Watcher?.Invoke(new(StoreOperation.List, folder, IsAfter: false));
        return inner.List(folder);
    }

    public IEnumerable<(string Name, long SizeBytes)> ListSizes(string folder) => List(folder).Select(name => (name, inner.SizeOf(name)));

    public StoreSpace GetSpace() => inner.GetSpace();

    public IDisposable LockForWriting(string holder) => HasNoLock ? new MemoryStream() : inner.LockForWriting(holder);
}
