using MountDedup.Storage;

namespace MountDedup.Lab.Systems;

/// <summary>Counts the requests that the engine really makes for some of its objects.</summary>
internal sealed class CountedStore(IObjectStore inner) : IObjectStore
{
    private readonly Lock _lock = new();
    private Func<string, bool> _counts = _ => false;
    private (string Name, long Offset) _lastEnd;

    public string Location => inner.Location;

    public long Creations { get; private set; }

    public long Reads { get; private set; }

    /// <summary>The reads that do not go on from the one before.</summary>
    public long Seeks { get; private set; }

    public long BytesRead { get; private set; }

    public void StartCounting(Func<string, bool> counts) =>
        (_counts, _lastEnd, Creations, Reads, Seeks, BytesRead) = (counts, default, 0, 0, 0, 0);

    public void Read(string name, long offsetBytes, Span<byte> destination)
    {
        inner.Read(name, offsetBytes, destination);
        if (!_counts(name)) { return; }
        lock (_lock)
        {
            (Reads, Seeks, BytesRead) = (Reads + 1, Seeks + (_lastEnd == (name, offsetBytes) ? 0 : 1), BytesRead + destination.Length);
            _lastEnd = (name, offsetBytes + destination.Length);
        }
    }

    public void Create(string name, ReadOnlySpan<byte> content)
    {
        inner.Create(name, content);
        lock (_lock) { Creations += _counts(name) ? 1 : 0; }
    }

    public long SizeOf(string name) => inner.SizeOf(name);

    public void Delete(string name) => inner.Delete(name);

    public IReadOnlyList<string> List(string folder) => inner.List(folder);

    public StoreSpace GetSpace() => inner.GetSpace();

    public IDisposable LockForWriting(string holder) => inner.LockForWriting(holder);
}
