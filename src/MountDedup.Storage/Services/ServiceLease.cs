using System.Text;

namespace MountDedup.Storage.Services;

/// <summary>The writer's lock at a service: a <see cref="Lease"/>, and the thread that renews it.</summary>
internal sealed class ServiceLease : IDisposable
{
    private readonly Lease _lease;
    private readonly TaskCompletionSource _released = new();
    private readonly Thread _renewer;

    // By the wall clock, which goes on while the machine sleeps.
    private readonly DateTime _takenAt = DateTime.UtcNow;
    private readonly TimeSpan _interval;
    private bool _wasRenewalDue;

    public ServiceLease(IService objects, string holder, TimeSpan lifetime, bool mayRefuse)
    {
        _lease = Lease.TakeAnyhow(new Shelf(objects), holder, lifetime, mayRefuse);
        _interval = lifetime / Lease.RenewalsInALifetime;
        _renewer = new(KeepRenewing) { Name = "lease", IsBackground = true };
        _renewer.Start();
    }

    /// <summary>Whether the service was seen to refuse a name that is taken. If not, its writer needs <see cref="Claims"/>.</summary>
    public bool IsExclusive => _lease.IsExclusive;

    public static string? HolderOf(IService objects, TimeSpan lifetime) => Lease.HolderOf(new Shelf(objects), lifetime);

    /// <summary>Returns itself after a writer's first step, or is released if that fails.</summary>
    public ServiceLease After(Action step)
    {
        try
        {
            step();
            return this;
        }
        catch
        {
            Dispose();
            throw;
        }
    }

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

    private sealed class Shelf(IService objects) : ILeaseShelf
    {
        public string Location => objects.Location;

        public IEnumerable<(string Name, TimeSpan Age)> List() => objects.ListWithAges(Lease.Folder);

        public string? ReadHolder(string name)
        {
            try { return Encoding.UTF8.GetString(objects.ReadAll(name, Lease.MaxHolderBytes)); }
            catch (ObjectStoreException error) when (error.Fault == StorageFault.NotFound) { return null; }
        }

        public bool TryCreate(string name, string holder) => objects.TryPut(name, Encoding.UTF8.GetBytes(holder));

        public void Delete(string name) => objects.Delete(name);
    }
}
