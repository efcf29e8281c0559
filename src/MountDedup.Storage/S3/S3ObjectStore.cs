using System.Buffers;
using System.Net;
using Amazon.Runtime;
using Amazon.S3;
using Amazon.S3.Model;

namespace MountDedup.Storage.S3;

/// <summary>Objects under a prefix of an S3 bucket. It blocks its callers, which must therefore not be the shared pool's threads.</summary>
internal sealed unsafe class S3ObjectStore : IStorePlace
{
    public const string Scheme = "s3://";
    private const string TokenHeader = "x-amz-meta-attempt";
    private const int ReadBufferBytes = 256 << 10;
    private const int MaxKeysInDeletion = 1000;

    // More than a store has heads, and few enough that those of other folders cost little.
    private const int OnwardKeys = 200;

    private const long SpaceBytes = 1_000_000_000_000_000;

    private readonly string _bucket, _prefix;
    private readonly S3Connection _connection;
    private readonly S3Patience _patience;
    private readonly S3Requests _requests;
    private volatile bool _refusesBatches;

    /// <summary>What is not given comes from the <c>AWS_*</c> variables and profiles.</summary>
    public S3ObjectStore(string location, string? endpoint = null, AWSCredentials? credentials = null, S3Patience? patience = null)
    {
        string[] parts = location[Scheme.Length..].Split('/', StringSplitOptions.RemoveEmptyEntries);
        if (parts.Length == 0 || parts.Any(part => part is "." or ".." || part.Any(char.IsControl)))
        {
            throw new ObjectStoreException(StorageFault.Failed, $"'{location}' is not a place in S3. Write it like s3://bucket/prefix.");
        }
        (_bucket, _prefix, Location) =
            (parts[0], string.Concat(parts.Skip(1).Select(part => part + "/")), Scheme + string.Join('/', parts));
        _requests = new(_patience = patience ?? S3Patience.Default);
        try { _connection = new(endpoint, credentials); }
        catch (Exception error) when (error is AmazonClientException or ArgumentException or FormatException or InvalidDataException)
        {
            throw new ObjectStoreException(StorageFault.Unavailable,
                $"Cannot reach '{Location}': {error.Message} Check the AWS_* variables.", error);
        }
    }

    public string Location { get; }

    public string Identity => $"{Location} {_connection.Endpoint}".TrimEnd();

    public bool IsRemote => true;

    public long SizeOf(string name) => Send("read", name, attempt => Head(name, attempt).ContentLength);

    public byte[] ReadAll(string name, int maxBytes) => Send("read", name, attempt =>
    {
        using GetObjectResponse response = Get(name, null, attempt);
        byte[] content = new byte[response.ContentLength >= 0 ? Math.Min(response.ContentLength, maxBytes) : throw NotS3(name)];
        Receive(response, content, attempt);
        return content;
    });

    public void Read(string name, long offsetBytes, Span<byte> destination)
    {
        if (destination.IsEmpty) { return; }
        fixed (byte* pinned = destination)
        {
            (nint start, int length) = ((nint)pinned, destination.Length);
            Send("read", name, attempt =>
            {
                using GetObjectResponse response = Get(name, new(offsetBytes, offsetBytes + length - 1), attempt);
                if (response.ContentLength < 0 || (offsetBytes > 0 && response.HttpStatusCode != HttpStatusCode.PartialContent))
                {
                    throw NotS3(name);
                }
                if (response.ContentLength < length)
                {
                    throw new ObjectStoreException(StorageFault.TooShort, $"'{Location}/{name}' is cut short.");
                }
                Receive(response, new((void*)start, length), attempt);
                return true;
            });
        }
    }

    public void Create(string name, ReadOnlySpan<byte> content)
    {
        string token = Guid.NewGuid().ToString("N");
        fixed (byte* pinned = content.IsEmpty ? " "u8 : content)
        {
            (nint start, int length) = ((nint)pinned, content.Length);
            Send("write", name, attempt =>
            {
                // Synchronized, so that a request which was given up cannot read on once the bytes are unpinned.
                using Stream body = Stream.Synchronized(new UnmanagedMemoryStream((byte*)start, length));
                var request = new PutObjectRequest
                {
                    BucketName = _bucket,
                    Key = _prefix + name,
                    InputStream = body,
                    IfNoneMatch = "*",
                    UseChunkEncoding = false,
                    Metadata = { [TokenHeader] = token },
                };
                request.StreamTransferProgress += (_, _) => attempt.NoteProgress();
                try
                {
                    _connection.Client.PutObjectAsync(request, attempt.Token).GetAwaiter().GetResult();
                }
                catch (AmazonS3Exception error) when (error.StatusCode == HttpStatusCode.PreconditionFailed && attempt.IsRepeat)
                {
                    // What is in the way may be an earlier try whose answer was lost.
                    if (Head(name, attempt).Metadata[TokenHeader] != token) { throw; }
                }
                return true;
            });
        }
    }

    public void Delete(string name)
    {
        try
        {
            Send("delete", name, attempt =>
                _connection.Client.DeleteObjectAsync(_bucket, _prefix + name, attempt.Token).GetAwaiter().GetResult());
        }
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
        List<S3Object> onward = Page(start, new() { Prefix = _prefix, StartAfter = _prefix + start, MaxKeys = OnwardKeys }).S3Objects ?? [];
        IEnumerable<S3Object> listed = S3Listing.Read($"{Location}/{start}", _prefix + start, onward, PagesOf(start));
        return [.. listed.Where(found => IsObjectUnder(start, found)).Select(found => found.Key[_prefix.Length..])];
    }

    public IEnumerable<(string Name, long SizeBytes)> ListSizes(string folder) =>
        Listing(folder + "/").Select(found => (found.Key[_prefix.Length..], found.Size ?? -1));

    /// <summary>The ages are by the server's clock.</summary>
    public IEnumerable<(string Name, TimeSpan Age)> ListWithAges(string start) => Listing(start)
        .Select(found => (found.Key[_prefix.Length..], _connection.ServerTime - found.LastModified?.ToUniversalTime() ?? TimeSpan.Zero));

    public StoreSpace GetSpace() => new(SpaceBytes, SpaceBytes);

    public IDisposable LockForWriting(string holder) => new S3Lease(this, holder, _patience.Lease);

    public string? CurrentWriter() => S3Lease.HolderOf(this, _patience.Lease);

    public bool IsVacant() => ListWithAges("").All(found => ObjectStores.IsOfCreation(found.Name) || Lease.NumberOf(found.Name) > 0);

    public void Prepare()
    {
    }

    private IEnumerable<S3Object> Listing(string start) =>
        S3Listing.Read($"{Location}/{start}", [], PagesOf(start)).Where(found => IsObjectUnder(start, found));

    private static void Receive(GetObjectResponse response, Span<byte> destination, S3Attempt attempt)
    {
        byte[] buffer = ArrayPool<byte>.Shared.Rent(ReadBufferBytes);
        for (int count; !destination.IsEmpty; destination = destination[count..])
        {
            count = Math.Min(destination.Length, ReadBufferBytes);
            response.ResponseStream.ReadExactlyAsync(buffer.AsMemory(0, count), attempt.Token).AsTask().GetAwaiter().GetResult();
            buffer.AsSpan(0, count).CopyTo(destination);
            attempt.NoteProgress();
        }
        ArrayPool<byte>.Shared.Return(buffer);
    }

    private T Send<T>(string verb, string name, Func<S3Attempt, T> request) =>
        _requests.Send(verb, $"{Location}/{name}".TrimEnd('/'), request);

    /// <summary>Returns the names that the server says are gone. Some servers refuse the request, for the checksum that it needs.</summary>
    private IEnumerable<string> TryDeleteTogether(string[] names)
    {
        var request = new DeleteObjectsRequest { BucketName = _bucket };
        foreach (string name in names) { request.AddKey(_prefix + name); }
        DeleteObjectsResponse? response =
            _requests.TryOnce(attempt => _connection.Client.DeleteObjectsAsync(request, attempt.Token).GetAwaiter().GetResult());
        if (response is null) { _refusesBatches = true; }
        HashSet<string> gone = [.. (response?.DeletedObjects ?? []).Select(deleted => deleted.Key)];
        return names.Where(name => gone.Contains(_prefix + name));
    }

    // Consoles and some servers show a folder as an object.
    private bool IsObjectUnder(string start, S3Object found) =>
        found.Key.StartsWith(_prefix + start, StringComparison.Ordinal) && !found.Key.EndsWith('/');

    private Func<string?, string?, ListObjectsV2Response> PagesOf(string start) =>
        (token, after) => Page(start, new() { Prefix = _prefix + start, ContinuationToken = token, StartAfter = after });

    private ListObjectsV2Response Page(string start, ListObjectsV2Request request)
    {
        request.BucketName = _bucket;
        return Send("list", start, attempt => _connection.Client.ListObjectsV2Async(request, attempt.Token).GetAwaiter().GetResult());
    }

    private GetObjectMetadataResponse Head(string name, S3Attempt attempt) =>
        _connection.Client.GetObjectMetadataAsync(_bucket, _prefix + name, attempt.Token).GetAwaiter().GetResult();

    private GetObjectResponse Get(string name, ByteRange? range, S3Attempt attempt) => _connection.Client
        .GetObjectAsync(new() { BucketName = _bucket, Key = _prefix + name, ByteRange = range }, attempt.Token).GetAwaiter().GetResult();

    private ObjectStoreException NotS3(string name) =>
        new(StorageFault.Unavailable, $"Cannot read '{Location}/{name}': the server gives no length, or ignores ranges.");
}
