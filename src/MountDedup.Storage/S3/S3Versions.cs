using System.Net;
using Amazon.S3;
using Amazon.S3.Model;

namespace MountDedup.Storage.S3;

/// <summary>A generation, and the id by which the bucket gives its bytes.</summary>
internal sealed record S3Version(Generation Generation, string Id)
{
    /// <summary>The id of what was written while the bucket kept no versions.</summary>
    public const string NoId = "null";
}

/// <summary>Turns a bucket's listing of versions and delete markers into generations.</summary>
internal static class S3Versions
{
    private const string Leases = Lease.Folder + "/";

    // The first key after all leases. A mounted drive leaves thousands of those a day.
    private const string AfterLeases = Lease.Folder + "0";

    /// <summary>In the order of their creation.</summary>
    public static List<S3Version> List(S3Bucket bucket, string folder, S3Retention retention)
    {
        List<S3Version> versions = [];
        foreach (IGrouping<string, S3ObjectVersion> ofName in Entries(bucket, S3Bucket.StartOf(folder)).GroupBy(entry => entry.Key))
        {
            // A listing has the newest first, which settles equal times. But some servers list the markers apart.
            S3ObjectVersion[] entries = [.. ofName.Reverse().OrderBy(entry => entry.IsLatest == true).ThenBy(TimeOf)];
            for (int i = 0; i < entries.Length; i++)
            {
                if (entries[i].IsDeleteMarker == true) { continue; }

                DateTimeOffset created = TimeOf(entries[i]);
                DateTimeOffset? deleted = i + 1 < entries.Length ? TimeOf(entries[i + 1]) : null;
                DateTimeOffset? expires = deleted is { } time ? retention.ExpiryOf(created, time) : null;
                var generation = new Generation(ofName.Key[bucket.Prefix.Length..], entries[i].Size ?? 0, created, deleted, expires);
                versions.Add(new(generation, entries[i].VersionId ?? S3Version.NoId));
            }
        }

        return [.. versions.OrderBy(version => version.Generation.Created)];
    }

    private static DateTimeOffset TimeOf(S3ObjectVersion entry) => entry.LastModified?.ToUniversalTime() ?? DateTime.UnixEpoch;

    private static IEnumerable<S3ObjectVersion> Entries(S3Bucket bucket, string start)
    {
        // Encoded, or one key with a control character would make the listing unreadable.
        var request = new ListVersionsRequest { BucketName = bucket.Name, Prefix = bucket.Prefix + start, Encoding = EncodingType.Url };
        HashSet<(string?, string?)> asked = [];
        while (asked.Add((request.KeyMarker, request.VersionIdMarker)))
        {
            ListVersionsResponse page =
                bucket.Ask("list the versions of", start, (client, token) => client.ListVersionsAsync(request, token));
            string Decode(string key) => page.Encoding == EncodingType.Url ? WebUtility.UrlDecode(key) : key;
            bool IsLease(string key) => key.StartsWith(bucket.Prefix + Leases, StringComparison.Ordinal);
            foreach (S3ObjectVersion entry in page.Versions ?? [])
            {
                entry.Key = Decode(entry.Key);
                bool isObject = entry.Key.StartsWith(request.Prefix, StringComparison.Ordinal) && !entry.Key.EndsWith('/');
                if (isObject && !IsLease(entry.Key)) { yield return entry; }
            }

            if (page.IsTruncated != true) { yield break; }

            if (page.NextKeyMarker is not { Length: > 0 } marker) { break; }

            bool isAmongLeases = IsLease(Decode(marker));
            request.KeyMarker = isAmongLeases ? bucket.Prefix + AfterLeases : Decode(marker);
            request.VersionIdMarker = isAmongLeases || page.NextVersionIdMarker is "" ? null : page.NextVersionIdMarker;
        }

        throw new ObjectStoreException(
            StorageFault.Unavailable, $"Cannot list the versions of '{bucket.Location}': the server's listing never ends.");
    }
}
