using Amazon.S3;
using Amazon.S3.Model;

namespace MountDedup.Storage.S3;

/// <summary>What a bucket with versioning remembers.</summary>
internal sealed class S3Past(S3Bucket bucket, Action<string>? notice) : IPast
{
    // Servers date an object from the start of its upload, so a listing may lack what seems older than it.
    private static readonly TimeSpan Unsettled = TimeSpan.FromMinutes(5);

    private readonly Lazy<S3Retention> _retention = new(() => S3Retention.Of(bucket), LazyThreadSafetyMode.PublicationOnly);
    private volatile Listing? _last;

    /// <summary>Null if the bucket has never had versioning. One where it is suspended still has what it kept.</summary>
    public static S3Past? Find(S3Bucket bucket, Action<string>? notice)
    {
        GetBucketVersioningResponse? answer =
            S3Retention.TryRead(bucket, (client, token) => client.GetBucketVersioningAsync(bucket.Name, token));
        VersionStatus? status = answer?.VersioningConfig?.Status;
        bool hasVersions = answer is null
            ? bucket.Connection.HasShownVersions
            : status == VersionStatus.Enabled || status == VersionStatus.Suspended;
        return hasVersions ? new(bucket, notice) : null;
    }

    public IReadOnlyList<Generation> ListGenerations(string folder) =>
        [.. S3Versions.List(bucket, folder, _retention.Value).Select(version => version.Generation)];

    public Holding GetHolding()
    {
        Listing listing;
        try
        {
            listing = ListAll();
        }
        catch (ObjectStoreException error) when (S3Requests.IsDenial(error))
        {
            // Such a key can do all else, and the command that asks has often made its change by now.
            notice?.Invoke(
                $"'{bucket.Location}' keeps old versions, which this key can neither count nor open. It needs ListBucketVersions.");
            return new(Bytes: 0, Until: null, Since: bucket.Connection.ServerTime);
        }

        Generation[] kept = [.. listing.Versions.Select(version => version.Generation).Where(generation => generation.Deleted is not null)];
        return new(kept.Sum(generation => generation.SizeBytes), kept.Max(generation => generation.Expires), SinceOf(listing));
    }

    public IStorePlace AsOf(DateTimeOffset moment)
    {
        Listing listing = _last is { } last && moment < last.Time - Unsettled ? last : ListAll();
        DateTimeOffset since = SinceOf(listing);
        if (moment < since)
        {
            throw new ObjectStoreException(StorageFault.NotFound, $"'{bucket.Location}' keeps nothing from before {since:u}.");
        }

        return new PastBucket(bucket, moment, listing.Versions.Where(version => version.Generation.WasAliveAt(moment)));
    }

    private Listing ListAll()
    {
        S3Retention retention = _retention.Value;
        DateTimeOffset time = bucket.Connection.ServerTime;
        return _last = new(time, S3Versions.List(bucket, "", retention));
    }

    /// <summary>Nothing that a stolen key can add to the bucket makes this later.</summary>
    private DateTimeOffset SinceOf(Listing listing)
    {
        S3Version? config = listing.Versions.Find(version => ObjectStores.ConfigNames.Contains(version.Generation.Name));
        S3Version? beforeVersioning = listing.Versions.TakeWhile(version => version.Id == S3Version.NoId).LastOrDefault();
        DateTimeOffset?[] limits =
        [
            config?.Generation.Created ?? listing.Time,
            beforeVersioning?.Generation.Created,
            listing.Time - _retention.Value.AfterDeletion,
        ];
        return limits.Max()!.Value;
    }

    private sealed record Listing(DateTimeOffset Time, List<S3Version> Versions);
}
