using System.Net;
using Amazon.S3;
using Amazon.S3.Model;
using MountDedup.Storage.Services;

namespace MountDedup.Storage.S3;

/// <summary>Objects under a prefix of an S3 bucket. It blocks its callers, which must therefore not be the shared pool's threads.</summary>
internal sealed class S3ObjectStore : IStorePlace, IService
{
    public const string Scheme = S3Bucket.Scheme;
    private const string TokenHeader = "x-amz-meta-attempt";
    private const int MaxKeysInDeletion = 1000;

    // More than a store has heads, and few enough that those of other folders cost little.
    private const int OnwardKeys = 200;

    private readonly S3Bucket _bucket;
    private readonly TimeSpan _leaseLifetime;
    private readonly Lazy<S3Past?> _past;
    private volatile Claims? _claims;
    private volatile bool _refusesBatches, _refusesConditions, _reliesOnConditions;

    public S3ObjectStore(string location, S3Access access)
    {
        _bucket = new(location, access);
        _leaseLifetime = access.Patience.Lease;
        _past = new(() => S3Past.Find(_bucket, access.Notice), LazyThreadSafetyMode.PublicationOnly);
    }

    public string Location => _bucket.Location;

    public string Identity => _bucket.Identity;

    public bool IsRemote => true;

    public bool IsRedundant => true;

    private string Prefix => _bucket.Prefix;

    public long SizeOf(string name) => _bucket.Send("read", name, attempt => Head(name, attempt).ContentLength);

    public byte[] ReadAll(string name, int maxBytes) => _bucket.ReadAll(name, versionId: null, maxBytes);

    public void Read(string name, long offsetBytes, Span<byte> destination) =>
        _bucket.Read(name, versionId: null, offsetBytes, destination);

    public void Create(string name, ReadOnlySpan<byte> content)
    {
        if (_claims is { } claims) { claims.Create(name, content); }
        else if (!TryPut(name, content)) { throw ServiceFaults.Taken(Location, name); }
    }

    public unsafe bool TryPut(string name, ReadOnlySpan<byte> content)
    {
        fixed (byte* pinned = content.IsEmpty ? " "u8 : content)
        {
            var upload = new Upload(
                name, (nint)pinned, content.Length, Convert.ToBase64String(S3Connection.Md5Of(content)), Guid.NewGuid().ToString("N"));
            return _bucket.Send("write", name, attempt => TryPut(upload, attempt));
        }
    }

    public void Delete(string name)
    {
        try { _bucket.Ask("delete", name, (client, token) => client.DeleteObjectAsync(_bucket.Name, Prefix + name, token)); }
        catch (ObjectStoreException error) when (error.Fault == StorageFault.NotFound) { /* Some servers say so. */ }
    }

    public void DeleteAll(IEnumerable<string> names)
    {
        foreach (string[] some in names.Chunk(MaxKeysInDeletion))
        {
            this.ForEach(some.Length == 1 || _refusesBatches ? some : some.Except(TryDeleteTogether(some)), Delete);
        }
    }

    public IReadOnlyList<string> List(string folder)
    {
        string start = folder + "/";
        List<S3Object> onward = Page(start, new() { Prefix = Prefix, StartAfter = Prefix + start, MaxKeys = OnwardKeys }).S3Objects ?? [];
        IEnumerable<S3Object> listed = S3Listing.Read($"{Location}/{start}", Prefix + start, onward, PagesOf(start));
        return [.. listed.Where(found => IsObjectUnder(start, found)).Select(found => found.Key[Prefix.Length..])];
    }

    public IEnumerable<(string Name, long SizeBytes)> ListSizes(string folder) =>
        Listing(folder).Select(found => (found.Key[Prefix.Length..], found.Size ?? -1));

    /// <summary>The ages are by the server's clock.</summary>
    public IEnumerable<(string Name, TimeSpan Age)> ListWithAges(string folder) => Listing(folder).Select(found =>
        (found.Key[Prefix.Length..], _bucket.Connection.ServerTime - found.LastModified?.ToUniversalTime() ?? TimeSpan.Zero));

    public StoreSpace GetSpace() => IService.Boundless;

    public IPast? FindPast() => _past.Value;

    public IDisposable LockForWriting(string holder)
    {
        var lease = new ServiceLease(this, holder, _leaseLifetime, mayRefuse: true);
        _reliesOnConditions = lease.IsExclusive;
        if (lease.IsExclusive) { return lease; }

        Claims claims = _claims ??= new(this);
        return lease.After(claims.TakeOver);
    }

    public string? CurrentWriter() => ServiceLease.HolderOf(this, _leaseLifetime);

    public bool IsVacant() => ListSizes("").All(found => ObjectStores.IsOfCreation(found.Name) || Lease.IsLeaseOrClaim(found.Name));

    public void Prepare()
    {
    }

    private static bool RefusesCondition(AmazonS3Exception error) => error.StatusCode == HttpStatusCode.NotImplemented ||
        (error.StatusCode == HttpStatusCode.BadRequest && error.ErrorCode is "NotImplemented" or "InvalidArgument" or "InvalidRequest");

    /// <summary>The condition is sent even where claims are used, since it can only help.</summary>
    private bool TryPut(Upload upload, Attempt attempt)
    {
        bool isConditional = !_refusesConditions;
        try
        {
            _bucket.Connection.Call(client => Put(client, upload, isConditional, attempt));
        }
        catch (AmazonS3Exception error) when (error.StatusCode == HttpStatusCode.PreconditionFailed)
        {
            // What is in the way may be an earlier try whose answer was lost, even one that the SDK has repeated by itself. Each
            // lease asks for a taken name on purpose, and a lease that is mistaken for another's only lapses.
            bool mayBeOwn = attempt.IsRepeat || Lease.NumberOf(upload.Name) == 0;
            return mayBeOwn && Head(upload.Name, attempt).Metadata[TokenHeader] == upload.Token;
        }
        catch (AmazonS3Exception error) when (isConditional && !_reliesOnConditions && RefusesCondition(error))
        {
            _bucket.Connection.Call(client => Put(client, upload, isConditional: false, attempt));
            _refusesConditions = true;
        }

        return true;
    }

    private async Task<PutObjectResponse> Put(AmazonS3Client client, Upload upload, bool isConditional, Attempt attempt)
    {
        using Stream body = PinnedBytes.Open(upload.Start, upload.Length);
        var request = new PutObjectRequest
        {
            BucketName = _bucket.Name,
            Key = Prefix + upload.Name,
            InputStream = body,
            MD5Digest = upload.Md5,
            IfNoneMatch = isConditional ? "*" : null,
            UseChunkEncoding = false,
            Metadata = { [TokenHeader] = upload.Token },
        };
        request.StreamTransferProgress += (_, _) => attempt.NoteProgress();
        return await client.PutObjectAsync(request, attempt.Token).ConfigureAwait(false);
    }

    private IEnumerable<S3Object> Listing(string folder)
    {
        string start = S3Bucket.StartOf(folder);
        return S3Listing.Read($"{Location}/{start}", [], PagesOf(start)).Where(found => IsObjectUnder(start, found));
    }

    /// <summary>Returns the names that the server says are gone. Some servers refuse the request, for the checksum that it needs.</summary>
    private IEnumerable<string> TryDeleteTogether(string[] names)
    {
        var request = new DeleteObjectsRequest { BucketName = _bucket.Name };
        foreach (string name in names) { request.AddKey(Prefix + name); }

        DeleteObjectsResponse? response =
            _bucket.Requests.TryOnce(attempt => _bucket.Connection.Call(client => client.DeleteObjectsAsync(request, attempt.Token)));
        if (response is null) { _refusesBatches = true; }

        HashSet<string> gone = [.. (response?.DeletedObjects ?? []).Select(deleted => deleted.Key)];
        return names.Where(name => gone.Contains(Prefix + name));
    }

    // Consoles and some servers show a folder as an object.
    private bool IsObjectUnder(string start, S3Object found) =>
        found.Key.StartsWith(Prefix + start, StringComparison.Ordinal) && !found.Key.EndsWith('/');

    private Func<string?, string?, ListObjectsV2Response> PagesOf(string start) =>
        (token, after) => Page(start, new() { Prefix = Prefix + start, ContinuationToken = token, StartAfter = after });

    private ListObjectsV2Response Page(string start, ListObjectsV2Request request)
    {
        request.BucketName = _bucket.Name;
        return _bucket.Ask("list", start, (client, token) => client.ListObjectsV2Async(request, token));
    }

    private GetObjectMetadataResponse Head(string name, Attempt attempt) =>
        _bucket.Connection.Call(client => client.GetObjectMetadataAsync(_bucket.Name, Prefix + name, attempt.Token));

    /// <summary>Pinned bytes, and a token that is the same in every try.</summary>
    private sealed record Upload(string Name, nint Start, int Length, string Md5, string Token);
}
