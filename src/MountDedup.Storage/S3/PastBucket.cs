using System.Globalization;
using MountDedup.Storage.Services;

namespace MountDedup.Storage.S3;

/// <summary>A bucket's objects as they were at one moment.</summary>
internal sealed class PastBucket(S3Bucket bucket, DateTimeOffset moment, IEnumerable<S3Version> alive)
    : PastPlace<S3Version>(bucket.Location, ByName(alive)), IStorePlace
{
    public override string Identity => string.Create(CultureInfo.InvariantCulture, $"{bucket.Identity} as of {moment.UtcDateTime:O}");

    public bool IsRemote => true;

    public bool IsRedundant => true;

    public override long SizeOf(string name) => Find(name).Generation.SizeBytes;

    public byte[] ReadAll(string name, int maxBytes) => bucket.ReadAll(name, Find(name).Id, maxBytes);

    public override void Read(string name, long offsetBytes, Span<byte> destination) =>
        bucket.Read(name, Find(name).Id, offsetBytes, destination);

    public IEnumerable<(string Name, long SizeBytes)> ListSizes(string folder) => List(folder).Select(name => (name, SizeOf(name)));

    public override StoreSpace GetSpace() => IService.Boundless;

    // If the server's clock was set back, a name may seem to have had two lives at once.
    private static Dictionary<string, S3Version> ByName(IEnumerable<S3Version> versions) =>
        versions.Reverse().DistinctBy(version => version.Generation.Name).ToDictionary(version => version.Generation.Name);
}
