using System.Net;
using System.Net.Sockets;
using System.Security.Authentication;
using Amazon.Runtime;
using Amazon.S3;
using MountDedup.Storage.Services;

namespace MountDedup.Storage.S3;

/// <summary>What the SDK's exceptions mean.</summary>
internal sealed class S3Requests(ServicePatience patience, Action<string>? notice) : PatientRequests(patience, notice)
{
    private const string CheckKeys = "Check the AWS_* variables or the profile.";

    /// <summary>Whether the server answered, and will not do that for this key, or for anyone.</summary>
    public static bool IsDenial(ObjectStoreException error) => error.InnerException is AmazonS3Exception answer && !IsPassing(answer);

    protected override bool MayPass(Exception error) => IsPassing(error);

    protected override bool IsRefusal(Exception error) => error is AmazonServiceException or AmazonClientException
        or InvalidOperationException or ProcessAWSCredentialException or HttpRequestException or ArgumentException;

    protected override (StorageFault Fault, string Advice) Judge(string verb, Exception refusal)
    {
        if (IsOfCertificate(refusal)) { return (StorageFault.Unavailable, "Check the server's address and its certificate."); }

        // What the services that give out keys cannot find is no object of the store.
        if (refusal is not AmazonS3Exception answer)
        {
            bool isOfSso = refusal.Message.Contains("SSO", StringComparison.Ordinal) || refusal is Amazon.SSO.AmazonSSOException;
            return (StorageFault.Unavailable, isOfSso ? "Sign in with 'aws sso login'." : CheckKeys);
        }

        return (answer.ErrorCode, answer.StatusCode) switch
        {
            ("NoSuchBucket", _) => (StorageFault.Unavailable, "Check the bucket's name, or create it."),
            ("NoSuchVersion", _) => (StorageFault.Unavailable, "The bucket no longer keeps it."),
            ("InvalidObjectState", _) => (StorageFault.Unavailable, "It is in an archive class; have the service restore it first."),
            (_, HttpStatusCode.NotFound) => (StorageFault.NotFound, ""),
            (_, HttpStatusCode.RequestedRangeNotSatisfiable) => (StorageFault.TooShort, ""),
            ("QuotaExceeded" or "XMinioAdminBucketQuotaExceeded", _) or (_, HttpStatusCode.InsufficientStorage) => (StorageFault.Full, ""),
            (_, HttpStatusCode.NotImplemented) => (StorageFault.Unavailable, ""),
            (_, HttpStatusCode.Forbidden) when verb is "write" or "delete" => (StorageFault.ReadOnly, ""),
            _ => (StorageFault.Unavailable, CheckKeys),
        };
    }

    protected override string WordsOf(Exception error)
    {
        if (error is OperationCanceledException) { return "the server does not answer"; }

        for (Exception? cause = error; cause is not null; cause = cause.InnerException)
        {
            if (cause is not AmazonServiceException { StatusCode: not 0 } answer) { continue; }

            string status = $"{(int)answer.StatusCode} {answer.ErrorCode}".TrimEnd();
            return $"the server says {status}: {answer.Message}";
        }

        return error is AmazonClientException { InnerException: null } ? error.Message.Split('\n')[0] : error.GetBaseException().Message;
    }

    private static bool IsOfCertificate(Exception error) => error.GetBaseException() is AuthenticationException;

    private static bool IsPassing(Exception error) => error switch
    {
        AmazonUnmarshallingException { StatusCode: < HttpStatusCode.Ambiguous } => true,
        AmazonServiceException { StatusCode: HttpStatusCode.NotImplemented or HttpStatusCode.InsufficientStorage } => false,
        AmazonServiceException { StatusCode: 0, InnerException: { } cause } => IsPassing(cause),
        AmazonServiceException service =>
            service.StatusCode is >= HttpStatusCode.InternalServerError or HttpStatusCode.RequestTimeout or HttpStatusCode.TooManyRequests
                or HttpStatusCode.Conflict ||
            service.ErrorCode is "RequestTimeout" or "RequestTimeTooSkewed" or "XAmzContentSHA256Mismatch" or "BadDigest"
                or "IncompleteBody" or "SlowDown" or "Throttling",
        AmazonClientException { InnerException: { } cause } => IsPassing(cause),
        ObjectStoreException or FileNotFoundException => false,
        HttpRequestException => !IsOfCertificate(error),
        _ => error is SocketException or OperationCanceledException or TimeoutException or IOException,
    };
}
