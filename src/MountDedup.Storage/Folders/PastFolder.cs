using System.Globalization;

namespace MountDedup.Storage.Folders;

/// <summary>A folder's objects as they were at one moment. It follows those that are deleted while it is open.</summary>
internal sealed class PastFolder(FolderObjectStore objects, DateTimeOffset moment, Ledger? seen, IEnumerable<StoredGeneration> alive)
    : PastPlace<StoredGeneration>(objects.Location, alive.ToDictionary(each => each.Generation.Name))
{
    private readonly Dictionary<string, string> _moved = [];
    private readonly Lock _lock = new();
    private long _followedSequence = seen is { IsSettled: true } ? seen.LastSequence : -1;

    public override string Identity => string.Create(CultureInfo.InvariantCulture, $"{objects.Identity} as of {moment.UtcDateTime:O}");

    public override long SizeOf(string name) => Find(name).Generation.SizeBytes;

    public override void Read(string name, long offsetBytes, Span<byte> destination)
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

    public override StoreSpace GetSpace() => objects.GetSpace();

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
            if (change.Kind == ChangeKind.Deleted && change.Sequence > TryFind(change.Name)?.Sequence)
            {
                _moved.TryAdd(change.Name, change.Path);
            }
        }
    }
}
