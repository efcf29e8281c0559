using Amazon.S3;
using Amazon.S3.Model;

namespace MountDedup.Storage.S3;

/// <summary>How long a bucket keeps old versions.</summary>
/// <param name="AfterDeletion">By its lifecycle. Null if no rule ends them, or the key may not read the rules.</param>
/// <param name="AfterCreation">By Object Lock, before which no rule can.</param>
internal sealed record S3Retention(TimeSpan? AfterDeletion, TimeSpan AfterCreation)
{
    private const int DaysInAYear = 365;

    public static S3Retention Of(S3Bucket bucket)
    {
        GetLifecycleConfigurationResponse? lifecycle =
            TryRead(bucket, (client, token) => client.GetLifecycleConfigurationAsync(bucket.Name, token));
        int? days = lifecycle?.Configuration?.Rules?.Where(rule => Covers(rule, bucket.Prefix))
            .Min(rule => rule.NoncurrentVersionExpiration?.NoncurrentDays);
        if (days is null) { return new(null, TimeSpan.Zero); }

        GetObjectLockConfigurationResponse? locking =
            TryRead(bucket, (client, token) => client.GetObjectLockConfigurationAsync(new() { BucketName = bucket.Name }, token));
        DefaultRetention? locked = locking?.ObjectLockConfiguration?.Rule?.DefaultRetention;
        return new(TimeSpan.FromDays(days.Value), TimeSpan.FromDays((locked?.Days ?? 0) + (DaysInAYear * (locked?.Years ?? 0))));
    }

    /// <summary>A setting of the bucket. Null if it has none, or will not tell.</summary>
    public static T? TryRead<T>(S3Bucket bucket, Func<AmazonS3Client, CancellationToken, Task<T>> call)
        where T : class
    {
        try { return bucket.Ask("read the settings of", "", call); }
        catch (ObjectStoreException error) when (S3Requests.IsDenial(error)) { return null; }
    }

    /// <summary>Lifecycle rules act at the next midnight, UTC.</summary>
    public DateTimeOffset? ExpiryOf(DateTimeOffset created, DateTimeOffset deleted)
    {
        if (AfterDeletion is not { } kept) { return null; }

        DateTimeOffset due = deleted + kept > created + AfterCreation ? deleted + kept : created + AfterCreation;
        return new DateTimeOffset(due.UtcDateTime.Date.AddDays(1), TimeSpan.Zero);
    }

    /// <summary>Whether a rule applies to every version in the store.</summary>
    private static bool Covers(LifecycleRule rule, string prefix)
    {
        if (rule.Status != LifecycleRuleStatus.Enabled || rule.NoncurrentVersionExpiration?.NewerNoncurrentVersions > 0) { return false; }

#pragma warning disable CS0618 // Older rules have their prefix there.
        string? start = rule.Filter?.LifecycleFilterPredicate switch
        {
            null => rule.Prefix ?? "",
            LifecyclePrefixPredicate only => only.Prefix ?? "",
            _ => null,
        };
#pragma warning restore CS0618
        return start is not null && prefix.StartsWith(start, StringComparison.Ordinal);
    }
}
