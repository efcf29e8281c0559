namespace MountDedup.Lab.Containers;

/// <summary>
/// A log of containers, numbered from zero, each a file in a scratch folder. Their metadata stays in memory, and asking for it is the
/// caller's to count. For one thread.
/// </summary>
internal sealed class ContainerStore(int containerBytes) : IDisposable
{
    private const int MaxContainerBytes = 1 << 30;

    // Made at the first use, so that a design that is refused leaves nothing behind.
    private readonly Lazy<DirectoryInfo> _folder = containerBytes is > 0 and <= MaxContainerBytes
        ? new(() => Directory.CreateTempSubdirectory("mountdedup-lab-"))
        : throw new LabException("containerBytes must be from 1 to 1G.");
    private readonly Dictionary<int, Table> _tables = new() { [0] = new() };
    private readonly MemoryStream _open = new();
    private int? _lastRead;

    /// <summary>Raised with a container's id once it is complete.</summary>
    public event Action<int>? Sealed;

    public int ContainerBytes => containerBytes;

    /// <summary>The container that is being filled.</summary>
    public int OpenId { get; private set; }

    /// <summary>The sealed containers.</summary>
    public IEnumerable<int> Ids => _tables.Keys.Where(id => id != OpenId).Order();

    public long StoredBytes { get; private set; }

    public long ContainersRead { get; private set; }

    /// <summary>The reads of a container that does not follow the one read before.</summary>
    public long Seeks { get; private set; }

    public long BytesRead { get; private set; }

    /// <summary>A chunk that the open container has already is not added again.</summary>
    public ChunkRef Append(Fingerprint id, ReadOnlySpan<byte> bytes)
    {
        // A chunk and its deltas share a fingerprint, so they cannot share a container.
        if (_tables[OpenId].Places.TryGetValue(id, out Range place) && !bytes.SequenceEqual(_open.GetBuffer().AsSpan(place))) { Seal(); }
        if (!Has(OpenId, id))
        {
            if (_open.Length + bytes.Length > containerBytes) { Seal(); }
            _tables[OpenId].Add(new(id, OpenId, bytes.Length));
            _open.Write(bytes);
            StoredBytes += bytes.Length;
        }
        return new(id, OpenId, bytes.Length);
    }

    /// <summary>Ends the open container, unless it is empty.</summary>
    public void Seal()
    {
        if (_open.Length == 0) { return; }
        using (FileStream file = Create(OpenId)) { _open.WriteTo(file); }
        _open.SetLength(0);
        _tables[++OpenId] = new();
        Sealed?.Invoke(OpenId - 1);
    }

    public bool Exists(int container) => _tables.ContainsKey(container);

    /// <summary>False also if the container is gone.</summary>
    public bool Has(int container, Fingerprint id) => _tables.TryGetValue(container, out Table? table) && table.Places.ContainsKey(id);

    /// <summary>Its chunks in the order written.</summary>
    public IReadOnlyList<ChunkRef> Metadata(int container) => _tables[container].Chunks;

    public int SizeOf(int container) => _tables[container].Bytes;

    /// <summary>Reads all of a sealed container, and counts that.</summary>
    public Container Read(int container)
    {
        byte[] bytes = File.ReadAllBytes(PathOf(container));
        (ContainersRead, BytesRead) = (ContainersRead + 1, BytesRead + bytes.Length);
        (Seeks, _lastRead) = (Seeks + (container == _lastRead + 1 ? 0 : 1), container);
        return new(container, _tables[container].Places, bytes);
    }

    /// <summary>Rewrites a sealed container under its id with only some of its chunks, and returns the bytes that took.</summary>
    public int Shrink(int container, Func<Fingerprint, bool> keeps)
    {
        (Container old, Table table) = (Read(container), new Table());
        File.Delete(PathOf(container));
        using (FileStream file = Create(container))
        {
            foreach (ChunkRef chunk in Metadata(container).Where(chunk => keeps(chunk.Id)))
            {
                table.Add(chunk);
                file.Write(old[chunk.Id].Span);
            }
        }
        (_tables[container], StoredBytes) = (table, StoredBytes - old.Length + table.Bytes);
        return table.Bytes;
    }

    public void Delete(int container)
    {
        StoredBytes -= SizeOf(container);
        _tables.Remove(container);
        File.Delete(PathOf(container));
    }

    public void Dispose()
    {
        _open.Dispose();
        if (_folder.IsValueCreated) { _folder.Value.Delete(recursive: true); }
    }

    // Any other mode truncates, and ext4 sends a truncated file to the disk as it is closed.
    private FileStream Create(int container) => new(PathOf(container), FileMode.CreateNew, FileAccess.Write, FileShare.None, 64 << 10);

    private string PathOf(int container) => Path.Join(_folder.Value.FullName, $"{container}");

    private sealed class Table
    {
        public List<ChunkRef> Chunks { get; } = [];

        public Dictionary<Fingerprint, Range> Places { get; } = [];

        public int Bytes { get; private set; }

        public void Add(ChunkRef chunk)
        {
            Chunks.Add(chunk);
            Places[chunk.Id] = Bytes..(Bytes += chunk.Length);
        }
    }
}
