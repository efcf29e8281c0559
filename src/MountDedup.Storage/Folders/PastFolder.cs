using System.Globalization;

namespace MountDedup.Storage.Folders;

/// <summary>A folder's objects as they were at one moment. It follows those that are deleted while it is open.</summary>
internal sealed class PastFolder(FolderObjectStore objects, DateTimeOffset moment, Ledger? seen, IEnumerable<StoredGeneration> alive)
    : IStorePlace
{
    private readonly Dictionary<string, StoredGeneration> _alive = alive.ToDictionary(each => each.Generation.Name);
    private readonly Dictionary<string, string> _moved = [];
    private readonly Lock _lock = new();
    private long _followedSequence = seen is { IsSettled: true } ? seen.LastSequence : -1;

    public string Location => objects.Location;

    public string Identity => string.Create(CultureInfo.InvariantCulture, $"{objects.Identity} as of {moment.UtcDateTime:O}");

    public long SizeOf(string name) => Find(name).Generation.SizeBytes;

    public void Read(string name, long offsetBytes, Span<byte> destination)
    {
        StoredGeneration stored = Find(name);
        if (stored.Generation.Deleted is not null)
        {
            ReadKept(name, stored.Path, offsetBytes, destination);
            return;
        }

        // Only afterwards is it certain that the name still had this generation.
        try
        {
            objects.Read(name, offsetBytes, destination);
            if (WhereItWent(name) is null) { return; }
        }
        catch (ObjectStoreException error) when (error.Fault == StorageFault.NotFound || WhereItWent(name) is not null)
        {
            // It is among the kept now, or gone.
        }

        ReadKept(name, WhereItWent(name) ?? name, offsetBytes, destination);
    }

    public IReadOnlyList<string> List(string folder) =>
        [.. _alive.Keys.Where(name => folder.Length == 0 || name.StartsWith(folder + "/", StringComparison.Ordinal))];

    public StoreSpace GetSpace() => objects.GetSpace();

    public bool IsVacant() => _alive.Count == 0;

    public string? CurrentWriter() => null;

    public void Create(string name, ReadOnlySpan<byte> content) => throw Unchangeable();

    public void Delete(string name) => throw Unchangeable();

    public IDisposable LockForWriting(string holder) => throw Unchangeable();

    public void Prepare() => throw Unchangeable();

    private ObjectStoreException Unchangeable() => new(StorageFault.ReadOnly, $"The past of '{Location}' cannot be changed.");

    private StoredGeneration Find(string name) =>
        _alive.GetValueOrDefault(name) ?? throw new ObjectStoreException(StorageFault.NotFound, $"'{Location}' had no {name} then.");

    private void ReadKept(string name, string path, long offsetBytes, Span<byte> destination)
    {
        try { objects.Read(path, offsetBytes, destination); }
        catch (ObjectStoreException error) when (error.Fault == StorageFault.NotFound)
        {
            throw new ObjectStoreException(StorageFault.Unavailable, $"'{Location}' no longer keeps {name} of that moment.", error);
        }
    }

    /// <summary>Null while the generation lives.</summary>
    private string? WhereItWent(string name)
    {
        lock (_lock)
        {
            Ledger? ledger = objects.Keeper.PeekLedger();
            if (ledger is not { IsSettled: true } || ledger.LastSequence != _followedSequence)
            {
                FileErrors.Guard("read", Location, FollowDeletions);
                if (ledger is { IsSettled: true }) { _followedSequence = ledger.LastSequence; }
            }

            return _moved.GetValueOrDefault(name);
        }
    }

    private void FollowDeletions()
    {
        foreach (Change change in objects.Keeper.Journal.Read(_followedSequence + 1))
        {
            if (change.Kind == ChangeKind.Deleted && change.Sequence > _alive.GetValueOrDefault(change.Name)?.Sequence)
            {
                _moved.TryAdd(change.Name, change.Path);
            }
        }
    }
}
