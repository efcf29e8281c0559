using System.Globalization;
using System.Text;

namespace MountDedup.Storage.S3;

/// <summary>
/// The writer's lock on S3: the highest object under <c>lease/</c>, until it is too old. The holder keeps replacing it with the next.
/// It only spares writers a race that one of them would lose at the log.
/// </summary>
internal sealed class S3Lease : IDisposable
{
    private const string Folder = "lease/";
    private const int MaxHolderBytes = 512, RenewalsInALifetime = 3;

    private readonly S3ObjectStore _objects;
    private readonly byte[] _holder;
    private readonly TaskCompletionSource _released = new();
    private readonly Thread _renewer;
    private long _number;

    private S3Lease(S3ObjectStore objects, byte[] holder, long number, TimeSpan lifetime)
    {
        (_objects, _holder, _number) = (objects, holder, number);
        _renewer = new(() => KeepRenewing(lifetime / RenewalsInALifetime)) { Name = "lease", IsBackground = true };
        _renewer.Start();
    }

    /// <summary>Zero if the object is no lease.</summary>
    public static long NumberOf(string name) => name.StartsWith(Folder, StringComparison.Ordinal) &&
        long.TryParse(name.AsSpan(Folder.Length), NumberStyles.None, CultureInfo.InvariantCulture, out long number) ? number : 0;

    public static string? HolderOf(S3ObjectStore objects, TimeSpan lifetime) => HolderOf(objects, List(objects), lifetime);

    public static S3Lease Take(S3ObjectStore objects, string holder, TimeSpan lifetime)
    {
        (string Name, TimeSpan Age)[] earlier = List(objects);
        if (HolderOf(objects, earlier, lifetime) is { } other) { throw InUse(objects, other); }
        (long number, byte[] text) = (earlier is [.., var last] ? NumberOf(last.Name) + 1 : 1, Encoding.UTF8.GetBytes(holder));
        if (!TryCreate(objects, number, text)) { throw InUse(objects, HolderOf(objects, lifetime) ?? "another writer"); }
        if (TryCreate(objects, number, text))
        {
            objects.Delete(NameOf(number));
            throw new ObjectStoreException(StorageFault.Unavailable,
                $"The server of '{objects.Location}' ignores conditional writes, so two writers could destroy the store. " +
                "Use another server.");
        }
        foreach ((string name, _) in earlier) { objects.Delete(name); }
        return new(objects, text, number, lifetime);
    }

    public void Dispose()
    {
        if (!_released.TrySetResult()) { return; }
        _renewer.Join();
        try { if (_number > 0) { _objects.Delete(NameOf(_number)); } }
        catch (ObjectStoreException) { /* It lapses. */ }
    }

    private static string NameOf(long number) => string.Create(CultureInfo.InvariantCulture, $"{Folder}{number:d12}");

    private static (string Name, TimeSpan Age)[] List(S3ObjectStore objects) =>
        [.. objects.ListWithAges(Folder).Where(found => NumberOf(found.Name) > 0).OrderBy(found => NumberOf(found.Name))];

    private static ObjectStoreException InUse(S3ObjectStore objects, string holder) =>
        new(StorageFault.Locked, $"The store '{objects.Location}' is in use by {holder}.");

    private static string? HolderOf(S3ObjectStore objects, (string Name, TimeSpan Age)[] leases, TimeSpan lifetime)
    {
        if (leases is not [.., var last] || last.Age >= lifetime) { return null; }
        try { return Encoding.UTF8.GetString(objects.ReadAll(last.Name, MaxHolderBytes)); }
        catch (ObjectStoreException error) when (error.Fault == StorageFault.NotFound) { return "another writer"; }
    }

    private static bool TryCreate(S3ObjectStore objects, long number, byte[] holder)
    {
        try
        {
            objects.Create(NameOf(number), holder);
            return true;
        }
        catch (ObjectStoreException error) when (error.Fault == StorageFault.AlreadyExists)
        {
            return false;
        }
    }

    private void KeepRenewing(TimeSpan interval)
    {
        while (!_released.Task.Wait(interval) && Renew()) { }
    }

    /// <summary>False once another writer has the lease.</summary>
    private bool Renew()
    {
        try
        {
            // After a lapse the numbers may have started again, so even this one's own can be another's.
            if (List(_objects) is [.., var last] && !_objects.ReadAll(last.Name, MaxHolderBytes).AsSpan().SequenceEqual(_holder))
            {
                _number = 0;
                return false;
            }
            long old = _number++;
            TryCreate(_objects, _number, _holder);
            _objects.Delete(NameOf(old));
        }
        catch (ObjectStoreException) { /* The next renewal tries again. */ }
        return true;
    }
}
