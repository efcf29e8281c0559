using MountDedup.Storage;
using MountDedup.Storage.Services;

namespace MountDedup.Tests.Support;

/// <summary>One writer's way to a service that replaces what is there, and whose lease keeps nobody out.</summary>
internal sealed class ReplacingService : IService
{
    private readonly MemoryObjectStore _disk;
    private readonly WatchedObjectStore _watched;
    private readonly Claims _claims;

    public ReplacingService(MemoryObjectStore disk)
    {
        _disk = disk;
        _watched = new(disk);
        _claims = new(this);
        Store = (name, content) => _disk[name] = content;
    }

    public Action<StoreEvent>? Watcher { get => _watched.Watcher; set => _watched.Watcher = value; }

    /// <summary>Does the writing. A test may delay it, or look on.</summary>
    public Action<string, byte[]> Store { get; set; }

    public string Location => _disk.Location;

    public bool IsRemote => true;

    public long SizeOf(string name) => _watched.SizeOf(name);

    public void Read(string name, long offsetBytes, Span<byte> destination) => _watched.Read(name, offsetBytes, destination);

    public void Create(string name, ReadOnlySpan<byte> content) => _claims.Create(name, content);

    public bool TryPut(string name, ReadOnlySpan<byte> content)
    {
        Watcher?.Invoke(new(StoreOperation.Create, name, IsAfter: false));
        Store(name, content.ToArray());
        Watcher?.Invoke(new(StoreOperation.Create, name, IsAfter: true));
        return true;
    }

    public void Delete(string name) => _watched.Delete(name);

    public IReadOnlyList<string> List(string folder) => _watched.List(folder);

    public IEnumerable<(string Name, TimeSpan Age)> ListWithAges(string folder) => List(folder).Select(name => (name, TimeSpan.Zero));

    public StoreSpace GetSpace() => _disk.GetSpace();

    public IDisposable LockForWriting(string holder)
    {
        _claims.TakeOver();
        return new MemoryStream();
    }
}
