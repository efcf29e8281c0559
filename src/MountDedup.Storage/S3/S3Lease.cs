using System.Text;

namespace MountDedup.Storage.S3;

/// <summary>The writer's lock on S3: a <see cref="Lease"/>, and the thread that renews it.</summary>
internal sealed class S3Lease : IDisposable
{
    private readonly Lease _lease;
    private readonly TaskCompletionSource _released = new();
    private readonly Thread _renewer;

    // By the wall clock, which goes on while the machine sleeps.
    private readonly DateTime _takenAt = DateTime.UtcNow;
    private readonly TimeSpan _interval;
    private bool _wasRenewalDue;

    public S3Lease(S3ObjectStore objects, string holder, TimeSpan lifetime)
    {
        _lease = Lease.Take(new Shelf(objects), holder, lifetime);
        _interval = lifetime / Lease.RenewalsInALifetime;
        _renewer = new(KeepRenewing) { Name = "lease", IsBackground = true };
        _renewer.Start();
    }

    public static string? HolderOf(S3ObjectStore objects, TimeSpan lifetime) => Lease.HolderOf(new Shelf(objects), lifetime);

    public void Dispose()
    {
        if (!_released.TrySetResult()) { return; }
        _renewer.Join();
        _lease.Release(mayHaveLapsed: _wasRenewalDue || (DateTime.UtcNow - _takenAt).Duration() >= _interval);
    }

    private void KeepRenewing()
    {
        while (!_released.Task.Wait(_interval))
        {
            _wasRenewalDue = true;
            try
            {
                if (!_lease.Renew()) { return; }
            }
            catch (ObjectStoreException) { /* The next renewal tries again. */ }
        }
    }

    private sealed class Shelf(S3ObjectStore objects) : ILeaseShelf
    {
        public string Location => objects.Location;

        public IEnumerable<(string Name, TimeSpan Age)> List() => objects.ListWithAges(Lease.Folder + "/");

        public string? ReadHolder(string name)
        {
            try { return Encoding.UTF8.GetString(objects.ReadAll(name, Lease.MaxHolderBytes)); }
            catch (ObjectStoreException error) when (error.Fault == StorageFault.NotFound) { return null; }
        }

        public bool TryCreate(string name, string holder)
        {
            try
            {
                objects.Create(name, Encoding.UTF8.GetBytes(holder));
                return true;
            }
            catch (ObjectStoreException error) when (error.Fault == StorageFault.AlreadyExists)
            {
                return false;
            }
        }

        public void Delete(string name) => objects.Delete(name);
    }
}
