using Amazon.S3.Model;

namespace MountDedup.Storage.S3;

/// <summary>Joins the pages of a listing, and trusts a server neither to end it nor to end it in the right place.</summary>
internal static class S3Listing
{
    // A bucket with many deleted versions may give empty pages.
    private const int MaxIdlePages = 1000;

    /// <summary><paramref name="page"/> takes a token or else the key to start after.</summary>
    public static IEnumerable<S3Object> Read(string target, Func<string?, string?, ListObjectsV2Response> page)
    {
        HashSet<string> keys = [], tokens = [];
        (string? token, string? lastKey) = (null, null);
        for (int idlePages = 0; ;)
        {
            ListObjectsV2Response response = page(token, token is null ? lastKey : null);
            List<S3Object> fresh = (response.S3Objects ?? []).FindAll(found => keys.Add(found.Key));
            foreach (S3Object found in fresh) { yield return found; }
            bool wasByToken = token is not null, isTruncated = response.IsTruncated == true;
            (lastKey, idlePages) = fresh.Count > 0 ? (fresh[^1].Key, 0) : (lastKey, idlePages + 1);
            token = isTruncated && response.NextContinuationToken is { Length: > 0 } next && tokens.Add(next) ? next : null;
            // The end is believed only when there is nothing after the last key either.
            bool isStuck = fresh.Count == 0 && token is null && !wasByToken;
            if (isStuck && !isTruncated) { yield break; }
            if (isStuck || idlePages > MaxIdlePages)
            {
                throw new ObjectStoreException(StorageFault.Unavailable, $"Cannot list '{target}': the server's listing never ends.");
            }
        }
    }
}
