namespace MountDedup.Storage;

/// <summary>A place's objects as they were at one moment. <typeparamref name="T"/> says where an object of that moment is now.</summary>
internal abstract class PastPlace<T>(string location, Dictionary<string, T> alive) : IStorePlace
    where T : class
{
    public string Location => location;

    public abstract string Identity { get; }

    public abstract long SizeOf(string name);

    public abstract void Read(string name, long offsetBytes, Span<byte> destination);

    public abstract StoreSpace GetSpace();

    public IReadOnlyList<string> List(string folder) =>
        [.. alive.Keys.Where(name => folder.Length == 0 || name.StartsWith(folder + "/", StringComparison.Ordinal))];

    public bool IsVacant() => alive.Count == 0;

    public string? CurrentWriter() => null;

    public void Create(string name, ReadOnlySpan<byte> content) => throw Unchangeable();

    public void Delete(string name) => throw Unchangeable();

    public IDisposable LockForWriting(string holder) => throw Unchangeable();

    public void Prepare() => throw Unchangeable();

    protected T? TryFind(string name) => alive.GetValueOrDefault(name);

    protected T Find(string name) =>
        TryFind(name) ?? throw new ObjectStoreException(StorageFault.NotFound, $"'{Location}' had no {name} then.");

    private ObjectStoreException Unchangeable() => new(StorageFault.ReadOnly, $"The past of '{Location}' cannot be changed.");
}
