using System.Security.Cryptography;

namespace MountDedup.Storage;

/// <summary>
/// Keeps some room in an object of its own, and gives it up when the disk is full, since freeing space takes a little writing.
/// </summary>
internal sealed class ReservingObjectStore(IObjectStore inner) : IObjectStore
{
    private const string Name = ObjectStores.ReserveName;
    private const int MinReserveBytes = 128 << 10;

    private long _wantedBytes;

    public string Location => inner.Location;

    public bool IsRemote => inner.IsRemote;

    public bool IsRedundant => inner.IsRedundant;

    public IObjectStore Inner => inner;

    public long ReserveBytes
    {
        get
        {
            try { return IsRemote ? 0 : inner.SizeOf(Name); }
            catch (ObjectStoreException) { return 0; }
        }
    }

    /// <summary>The room that must be left free while the reserve is spent, so that it can do its job again.</summary>
    public long OwedBytes => ReserveBytes > 0 ? 0 : _wantedBytes;

    /// <summary>Brings the reserve to about this size, if there is room to spare.</summary>
    public void KeepReserve(long bytes)
    {
        if (IsRemote) { return; }
        bytes = _wantedBytes = Math.Max(bytes, MinReserveBytes);
        long present = ReserveBytes;
        if ((present > bytes / 2 && present < bytes * 2) || (present < bytes && inner.GetSpace().AvailableBytes < 2 * bytes)) { return; }
        inner.Delete(Name);
        // Random, or a compressing filesystem would set no room aside.
        inner.Create(Name, RandomNumberGenerator.GetBytes((int)bytes));
    }

    public void Create(string name, ReadOnlySpan<byte> content)
    {
        try
        {
            inner.Create(name, content);
        }
        catch (ObjectStoreException full)
            when (full.Fault == StorageFault.Full && ReserveBytes > 0 && ReserveBytes + inner.GetSpace().AvailableBytes > content.Length)
        {
            inner.Delete(Name);
            try { inner.Create(name, content); }
            catch (ObjectStoreException error) when (error.Fault == StorageFault.AlreadyExists) { throw full; }
        }
    }

    public BegunObject BeginCreating(string name, byte[] content)
    {
        try
        {
            return inner.BeginCreating(name, content);
        }
        catch (ObjectStoreException full) when (full.Fault == StorageFault.Full)
        {
            return new(Finish: () => Create(name, content), Abandon: () => { });
        }
    }

    public void CreateCopies(IEnumerable<string> names, ReadOnlySpan<byte> content)
    {
        // A remote store has no reserve to give up.
        if (IsRemote)
        {
            inner.CreateCopies(names, content);
            return;
        }

        foreach (string name in names) { Create(name, content); }
    }

    public long SizeOf(string name) => inner.SizeOf(name);

    public byte[] ReadAll(string name, int maxBytes) => inner.ReadAll(name, maxBytes);

    public void Read(string name, long offsetBytes, Span<byte> destination) => inner.Read(name, offsetBytes, destination);

    public void Delete(string name) => inner.Delete(name);

    public void DeleteAll(IEnumerable<string> names) => inner.DeleteAll(names);

    public IReadOnlyList<string> List(string folder) => inner.List(folder);

    public IEnumerable<(string Name, long SizeBytes)> ListSizes(string folder) => inner.ListSizes(folder);

    public StoreSpace GetSpace() => inner.GetSpace();

    public IPast? FindPast() => inner.FindPast();

    public IDisposable LockForWriting(string holder) => inner.LockForWriting(holder);
}
