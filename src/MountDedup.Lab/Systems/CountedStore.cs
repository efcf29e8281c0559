using MountDedup.Storage;

namespace MountDedup.Lab.Systems;

/// <summary>Counts the requests that the engine really makes for some of its objects.</summary>
internal sealed class CountedStore(IObjectStore inner) : IObjectStore
{
    private readonly Lock _lock = new();
    private Func<string, bool> _counts = _ => false;
    private List<(string Name, long Start, long End)> _runs = [];

    public string Location => inner.Location;

    public long Creations { get; private set; }

    public long Reads { get; private set; }

    /// <summary>The size of each run of reads in which one goes on from the one before.</summary>
    public long[] RunBytes => [.. _runs.Select(run => run.End - run.Start)];

    public void StartCounting(Func<string, bool> counts) => (_counts, _runs, Creations, Reads) = (counts, [], 0, 0);

    public void Read(string name, long offsetBytes, Span<byte> destination)
    {
        inner.Read(name, offsetBytes, destination);
        if (!_counts(name)) { return; }
        lock (_lock)
        {
            Reads++;
            long end = offsetBytes + destination.Length;
            if (_runs is [.., var last] && (last.Name, last.End) == (name, offsetBytes)) { _runs[^1] = last with { End = end }; }
            else { _runs.Add((name, offsetBytes, end)); }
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
