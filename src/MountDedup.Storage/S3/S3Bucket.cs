using System.Buffers;
using System.Net;
using Amazon.Runtime;
using Amazon.S3;
using Amazon.S3.Model;
using MountDedup.Storage.Services;

namespace MountDedup.Storage.S3;

/// <summary>A prefix of a bucket, and the requests that read from it. A version id of null means the present object.</summary>
internal sealed class S3Bucket
{
    public const string Scheme = "s3://";
    private const int ReadBufferBytes = 256 << 10;

    public S3Bucket(string location, S3Access access)
    {
        string[] parts = location[Scheme.Length..].Split('/', StringSplitOptions.RemoveEmptyEntries);
        if (parts.Length == 0 || parts.Any(part => part is "." or ".." || part.Any(char.IsControl)))
        {
            throw new ObjectStoreException(StorageFault.Failed, $"'{location}' is not a place in S3. Write it like s3://bucket/prefix.");
        }

        Name = parts[0];
        Prefix = string.Concat(parts.Skip(1).Select(part => part + "/"));
        Location = Scheme + string.Join('/', parts);
        Requests = new(access.Patience, access.Notice);
        try { Connection = new(access); }
        catch (Exception error) when (error is AmazonClientException or ArgumentException or FormatException or InvalidDataException)
        {
            throw new ObjectStoreException(StorageFault.Unavailable,
                $"Cannot reach '{Location}': {error.Message} Check the AWS_* variables.", error);
        }
    }

    public string Name { get; }

    /// <summary>Empty, or ends in a slash.</summary>
    public string Prefix { get; }

    public string Location { get; }

    public string Identity => $"{Location} {Connection.Endpoint}".TrimEnd();

    public S3Connection Connection { get; }

    public S3Requests Requests { get; }

    /// <summary>What the names below a folder start with. The empty folder is the top.</summary>
    public static string StartOf(string folder) => folder.Length == 0 ? "" : folder + "/";

    public T Send<T>(string verb, string name, Func<Attempt, T> request) => Requests.Send(verb, $"{Location}/{name}".TrimEnd('/'), request);

    /// <summary>For a request that is one call of the SDK.</summary>
    public T Ask<T>(string verb, string name, Func<AmazonS3Client, CancellationToken, Task<T>> call) =>
        Send(verb, name, attempt => Connection.Call(client => call(client, attempt.Token)));

    public byte[] ReadAll(string name, string? versionId, int maxBytes) => Send("read", name, attempt =>
    {
        using GetObjectResponse response = Get(name, versionId, null, attempt);
        byte[] content = new byte[response.ContentLength >= 0 ? Math.Min(response.ContentLength, maxBytes) : throw NotS3(name)];
        Receive(response, content, attempt);
        return content;
    });

    public unsafe void Read(string name, string? versionId, long offsetBytes, Span<byte> destination)
    {
        if (destination.IsEmpty) { return; }

        fixed (byte* pinned = destination)
        {
            nint start = (nint)pinned;
            int length = destination.Length;
            Send("read", name, attempt =>
            {
                using GetObjectResponse response = Get(name, versionId, new(offsetBytes, offsetBytes + length - 1), attempt);
                if (response.ContentLength < 0 || (offsetBytes > 0 && response.HttpStatusCode != HttpStatusCode.PartialContent))
                {
                    throw NotS3(name);
                }

                if (response.ContentLength < length) { throw ObjectStores.CutShort($"{Location}/{name}"); }

                Receive(response, new((void*)start, length), attempt);
                return true;
            });
        }
    }

    private static void Receive(GetObjectResponse response, Span<byte> destination, Attempt attempt)
    {
        byte[] buffer = ArrayPool<byte>.Shared.Rent(ReadBufferBytes);
        while (!destination.IsEmpty)
        {
            Memory<byte> room = buffer.AsMemory(0, Math.Min(destination.Length, ReadBufferBytes));
            int count = response.ResponseStream.ReadAtLeastAsync(room, 1, true, attempt.Token).AsTask().GetAwaiter().GetResult();
            buffer.AsSpan(0, count).CopyTo(destination);
            destination = destination[count..];
            attempt.NoteProgress();
        }

        ArrayPool<byte>.Shared.Return(buffer);
    }

    private GetObjectResponse Get(string name, string? versionId, ByteRange? range, Attempt attempt) => Connection.Call(client =>
        client.GetObjectAsync(new() { BucketName = Name, Key = Prefix + name, VersionId = versionId, ByteRange = range }, attempt.Token));

    private ObjectStoreException NotS3(string name) =>
        new(StorageFault.Unavailable, $"Cannot read '{Location}/{name}': the server gives no length, or ignores ranges.");
}
