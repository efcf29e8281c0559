using Amazon.S3.Model;

namespace MountDedup.Storage.S3;

/// <summary>Joins the pages of a listing, and trusts a server neither to end it nor to end it in the right place.</summary>
internal static class S3Listing
{
    // A bucket with many deleted versions may give empty pages.
    private const int MaxIdlePages = 1000;

    /// <summary>
    /// Starts from <paramref name="onward"/>, a page of the keys from the prefix on, whether they have it or not. If that shows a later
    /// key, it proves where the listing ends, which otherwise takes one more request.
    /// </summary>
    public static IEnumerable<S3Object> Read(
        string target, string prefix, List<S3Object> onward, Func<string?, string?, ListObjectsV2Response> page)
    {
        List<S3Object> within = [.. onward.TakeWhile(found => found.Key.StartsWith(prefix, StringComparison.Ordinal))];
        bool ascends = onward.Zip(onward.Skip(1)).All(pair => string.CompareOrdinal(pair.First.Key, pair.Second.Key) < 0);
        // A server that keeps objects in folders might pass over the very one that it is to start at.
        if (within.Count == 0 || !ascends) { return Read(target, [], page); }
        return within.Count < onward.Count ? within : within.Concat(Read(target, within, page));
    }

    /// <summary>What follows the objects that are <paramref name="known"/>. A page is asked for by a token, or the key before it.</summary>
    public static IEnumerable<S3Object> Read(string target, List<S3Object> known, Func<string?, string?, ListObjectsV2Response> page)
    {
        HashSet<string> keys = [.. known.Select(found => found.Key)], tokens = [];
        string? token = null, lastKey = known.LastOrDefault()?.Key;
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
