using System.Diagnostics;
using System.Net;
using System.Net.Sockets;
using Amazon.Runtime;

namespace MountDedup.Storage.S3;

/// <summary>
/// A request is given up after <paramref name="Silence"/> without progress, and repeated for <paramref name="Outage"/>. A server that
/// has never answered gets only <paramref name="FirstContact"/>, since the address is then more likely wrong.
/// </summary>
internal sealed record S3Patience(TimeSpan Silence, TimeSpan Outage, TimeSpan FirstContact, TimeSpan Lease)
{
    public static S3Patience Default { get; } =
        new(TimeSpan.FromSeconds(30), TimeSpan.FromMinutes(2), TimeSpan.FromSeconds(3), TimeSpan.FromMinutes(1));
}

/// <summary>One try at a request.</summary>
internal readonly struct S3Attempt(CancellationTokenSource timer, TimeSpan silence, bool isRepeat)
{
    public CancellationToken Token => timer.Token;

    /// <summary>An earlier try may have had its effect.</summary>
    public bool IsRepeat => isRepeat;

    public void NoteProgress()
    {
        try { timer.CancelAfter(silence); }
        catch (ObjectDisposedException) { /* An upload may report once more after its failure. */ }
    }
}

/// <summary>Repeats requests that fail in passing, and puts all other failures into the store's terms. For any number of threads.</summary>
internal sealed class S3Requests(S3Patience patience)
{
    private const int FirstPauseMilliseconds = 100, MaxPauseMilliseconds = 5000;

    private volatile bool _hasAnswered, _isDown;

    public T Send<T>(string verb, string target, Func<S3Attempt, T> request)
    {
        long start = Stopwatch.GetTimestamp();
        for (int tries = 0, pause = FirstPauseMilliseconds; ; tries++, pause = Math.Min(2 * pause, MaxPauseMilliseconds))
        {
            using var timer = new CancellationTokenSource(patience.Silence);
            try
            {
                T result = request(new(timer, patience.Silence, isRepeat: tries > 0));
                (_hasAnswered, _isDown) = (true, false);
                return result;
            }
            catch (Exception error) when (MayPass(error))
            {
                // Once one request has waited it out, the others need not.
                if (Stopwatch.GetElapsedTime(start) >= (_hasAnswered && !_isDown ? patience.Outage : patience.FirstContact))
                {
                    _isDown = true;
                    string cause = error is OperationCanceledException ? "the server does not answer" : error.GetBaseException().Message;
                    throw new ObjectStoreException(StorageFault.Unavailable,
                        $"Cannot {verb} '{target}': {cause.TrimEnd('.')}. Check the network and the server's address.", error);
                }
            }
            catch (Exception error) when (IsRefusal(error))
            {
                if (error is AmazonServiceException) { (_hasAnswered, _isDown) = (true, false); }
                throw Translate(verb, target, error);
            }
            Thread.Sleep(Random.Shared.Next(pause / 2, pause));
        }
    }

    /// <summary>For a request that there is another way around. Null if it fails, for whatever cause.</summary>
    public T? TryOnce<T>(Func<S3Attempt, T> request)
        where T : class
    {
        using var timer = new CancellationTokenSource(patience.Silence);
        try { return request(new(timer, patience.Silence, isRepeat: false)); }
        catch (Exception error) when (MayPass(error) || IsRefusal(error)) { return null; }
    }

    private static bool IsRefusal(Exception error) => error is AmazonServiceException or AmazonClientException or InvalidOperationException;

    private static bool MayPass(Exception error) => error switch
    {
        AmazonUnmarshallingException { StatusCode: < HttpStatusCode.Ambiguous } => true,
        AmazonServiceException { StatusCode: HttpStatusCode.NotImplemented or HttpStatusCode.InsufficientStorage } => false,
        AmazonServiceException { StatusCode: 0, InnerException: { } cause } => MayPass(cause),
        AmazonServiceException service =>
            service.StatusCode is >= HttpStatusCode.InternalServerError or HttpStatusCode.RequestTimeout or HttpStatusCode.TooManyRequests
                or HttpStatusCode.Conflict ||
            service.ErrorCode is "RequestTimeout" or "RequestTimeTooSkewed" or "XAmzContentSHA256Mismatch" or "IncompleteBody",
        _ => error is HttpRequestException or SocketException or OperationCanceledException or TimeoutException
            or (IOException and not ObjectStoreException),
    };

    private static ObjectStoreException Translate(string verb, string target, Exception error)
    {
        const string CheckKeys = " Check the AWS_* variables or the profile.";
        var service = error as AmazonServiceException;
        (StorageFault fault, string advice) = (service?.ErrorCode, service?.StatusCode) switch
        {
            ("NoSuchBucket", _) => (StorageFault.Unavailable, " Check the bucket's name, or create it."),
            ("InvalidObjectState", _) => (StorageFault.Unavailable, " It is in an archive class; have the service restore it first."),
            (_, HttpStatusCode.NotFound) => (StorageFault.NotFound, ""),
            (_, HttpStatusCode.RequestedRangeNotSatisfiable) => (StorageFault.TooShort, ""),
            (_, HttpStatusCode.PreconditionFailed) => (StorageFault.AlreadyExists, ""),
            ("QuotaExceeded" or "XMinioAdminBucketQuotaExceeded", _) or (_, HttpStatusCode.InsufficientStorage) => (StorageFault.Full, ""),
            (_, HttpStatusCode.NotImplemented) => (StorageFault.Unavailable, " A store needs a server with conditional writes."),
            (_, HttpStatusCode.Forbidden) when verb is "write" or "delete" => (StorageFault.ReadOnly, ""),
            _ => (StorageFault.Unavailable, CheckKeys),
        };
        return new(fault, $"Cannot {verb} '{target}': {error.Message.Split('\n')[0].TrimEnd().TrimEnd('.', ':')}.{advice}", error);
    }
}
