using System.Collections.Immutable;
using MountDedup.Storage;

namespace MountDedup.Tests.Support;

/// <summary>An object store in memory. Like a disk, it may forget deletions when the power is cut.</summary>
internal sealed class MemoryObjectStore : IObjectStore
{
    private readonly Lock _lock = new();
    private ImmutableSortedDictionary<string, byte[]> _objects = ImmutableSortedDictionary.Create<string, byte[]>(StringComparer.Ordinal);
    private ImmutableList<KeyValuePair<string, byte[]>> _recentlyDeleted = [];
    private string? _holder;

    public string Location => "memory";

    public long CapacityBytes { get; set; } = 1L << 40;

    public IEnumerable<string> Names => _objects.Keys;

    public long TotalBytes => _objects.Where(each => each.Key != "reserve").Sum(each => (long)each.Value.Length);

    /// <summary>For tests that damage objects. The array must not be changed in place, since copies of the store share it.</summary>
    public byte[] this[string name]
    {
        get => _objects.GetValueOrDefault(name) ?? throw new ObjectStoreException(StorageFault.NotFound, $"'{name}' is missing.");
        set { lock (_lock) { _objects = _objects.SetItem(name, value); } }
    }

    public MemoryObjectStore Copy() => new() { _objects = _objects, CapacityBytes = CapacityBytes };

    public MemoryObjectStore CopyAsAfterPowerCut(Random random)
    {
        MemoryObjectStore copy = Copy();
        foreach ((string name, byte[] content) in _recentlyDeleted.Where(each => random.Next(3) == 0 && !_objects.ContainsKey(each.Key)))
        {
            copy[name] = content;
        }
        return copy;
    }

    public long SizeOf(string name) => this[name].Length;

    public void Read(string name, long offsetBytes, Span<byte> destination)
    {
        byte[] content = this[name];
        if (offsetBytes + destination.Length > content.Length)
        {
            throw new ObjectStoreException(StorageFault.TooShort, $"'{name}' is cut short.");
        }
        content.AsSpan((int)offsetBytes, destination.Length).CopyTo(destination);
    }

    public void Create(string name, ReadOnlySpan<byte> content)
    {
        lock (_lock)
        {
            if (_objects.ContainsKey(name)) { throw new ObjectStoreException(StorageFault.AlreadyExists, $"'{name}' already exists."); }
            if (content.Length > GetSpace().AvailableBytes) { throw new ObjectStoreException(StorageFault.Full, "The disk is full."); }
            _objects = _objects.Add(name, content.ToArray());
        }
    }

    public void Delete(string name)
    {
        lock (_lock)
        {
            if (_objects.TryGetValue(name, out byte[]? content))
            {
                _recentlyDeleted = [.. _recentlyDeleted.TakeLast(30), new(name, content)];
            }
            _objects = _objects.Remove(name);
        }
    }

    public IReadOnlyList<string> List(string folder) => [.. Names.Where(name => name.StartsWith(folder + "/", StringComparison.Ordinal))];

    public StoreSpace GetSpace() => new(CapacityBytes, Math.Max(0, CapacityBytes - _objects.Sum(each => (long)each.Value.Length)));

    public IDisposable LockForWriting(string holder) => Interlocked.CompareExchange(ref _holder, holder, null) is { } other
        ? throw new ObjectStoreException(StorageFault.Locked, $"The store is in use by {other}.")
        : new Held(this);

    private sealed class Held(MemoryObjectStore store) : IDisposable
    {
        private MemoryObjectStore? _store = store;

        public void Dispose() => Interlocked.Exchange(ref _store, null)?._holder = null;
    }
}
