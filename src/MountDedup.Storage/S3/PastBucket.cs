using System.Globalization;
using MountDedup.Storage.Services;

namespace MountDedup.Storage.S3;

/// <summary>A bucket's objects as they were at one moment.</summary>
internal sealed class PastBucket(S3Bucket bucket, DateTimeOffset moment, IEnumerable<S3Version> alive) : IStorePlace
{
    // If the server's clock was set back, a name may seem to have had two lives at once.
    private readonly Dictionary<string, S3Version> _alive =
        alive.Reverse().DistinctBy(version => version.Generation.Name).ToDictionary(version => version.Generation.Name);

    public string Location => bucket.Location;

    public string Identity => string.Create(CultureInfo.InvariantCulture, $"{bucket.Identity} as of {moment.UtcDateTime:O}");

    public bool IsRemote => true;

    public bool IsRedundant => true;

    public long SizeOf(string name) => Find(name).Generation.SizeBytes;

    public byte[] ReadAll(string name, int maxBytes) => bucket.ReadAll(name, Find(name).Id, maxBytes);

    public void Read(string name, long offsetBytes, Span<byte> destination) => bucket.Read(name, Find(name).Id, offsetBytes, destination);

    public IReadOnlyList<string> List(string folder)
    {
        string start = S3Bucket.StartOf(folder);
        return [.. _alive.Keys.Where(name => name.StartsWith(start, StringComparison.Ordinal))];
    }

    public IEnumerable<(string Name, long SizeBytes)> ListSizes(string folder) => List(folder).Select(name => (name, SizeOf(name)));

    public StoreSpace GetSpace() => IService.Boundless;

    public bool IsVacant() => _alive.Count == 0;

    public string? CurrentWriter() => null;

    public void Create(string name, ReadOnlySpan<byte> content) => throw Unchangeable();

    public void Delete(string name) => throw Unchangeable();

    public IDisposable LockForWriting(string holder) => throw Unchangeable();

    public void Prepare() => throw Unchangeable();

    private ObjectStoreException Unchangeable() => new(StorageFault.ReadOnly, $"The past of '{Location}' cannot be changed.");

    private S3Version Find(string name) =>
        _alive.GetValueOrDefault(name) ?? throw new ObjectStoreException(StorageFault.NotFound, $"'{Location}' had no {name} then.");
}
