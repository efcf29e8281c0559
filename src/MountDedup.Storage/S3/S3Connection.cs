using System.Diagnostics.CodeAnalysis;
using System.Net;
using System.Security.Cryptography;
using Amazon.Runtime;
using Amazon.S3;
using MountDedup.Storage.Services;

namespace MountDedup.Storage.S3;

/// <summary>How to reach a server. What is not given comes from the <c>AWS_*</c> variables and profiles.</summary>
internal sealed record S3Access
{
    public string? Endpoint { get; init; }

    public AWSCredentials? Credentials { get; init; }

    public ServicePatience Patience { get; init; } = ServicePatience.Default;

    public Bandwidth Bandwidth { get; init; } = Bandwidth.Unlimited;

    public Action<string>? Notice { get; init; }

    /// <summary>Carries the requests, in place of the network.</summary>
    public HttpMessageHandler? Transport { get; init; }
}

/// <summary>Sets up the SDK's client, and learns about the server from its answers.</summary>
[SuppressMessage("Design", "CA1001", Justification = "Its connections last as long as the process.")]
internal sealed class S3Connection : HttpClientFactory
{
    private const string StyleVariable = "AWS_S3_ADDRESSING_STYLE";

    // Small, so that a slow upload is not taken for a silent one.
    private const int ProgressBytes = 8 << 10;

    private readonly S3Access _access;
    private readonly HttpClient _http;
    private readonly Lazy<AmazonS3Client> _pathClient, _hostClient;
    private volatile bool _namesBucketInPath, _hasShownVersions;
    private long _serverAheadTicks;

    public S3Connection(S3Access access)
    {
        _access = access;
        HttpMessageHandler transport = access.Transport ?? new SocketsHttpHandler
        {
            AllowAutoRedirect = false,
            PlaintextStreamFilter = (context, _) => ValueTask.FromResult(access.Bandwidth.Limit(context.PlaintextStream)),
        };
        _http = new(new Handler(this, transport)) { Timeout = Timeout.InfiniteTimeSpan };
        Endpoint = access.Endpoint ?? new AmazonS3Config().ServiceURL;
        if (Endpoint is not null && !(Uri.TryCreate(Endpoint, UriKind.Absolute, out Uri? address) && address.Scheme is "http" or "https"))
        {
            throw new AmazonClientException($"The endpoint '{Endpoint}' does not start with https:// or http://.");
        }

        _namesBucketInPath = AddressingStyle() switch
        {
            "path" => true,
            "virtual" => false,
            null or "auto" => Endpoint is not null,
            string other => throw new AmazonClientException($"The addressing style '{other}' is not 'path', 'virtual' or 'auto'."),
        };
        _pathClient = new(() => NewClient(namesBucketInPath: true));
        _hostClient = new(() => NewClient(namesBucketInPath: false));
    }

    /// <summary>Null for Amazon's own.</summary>
    public string? Endpoint { get; }

    public DateTime ServerTime => DateTime.UtcNow.AddTicks(Volatile.Read(ref _serverAheadTicks));

    /// <summary>Whether an answer has named an object's version, which needs no permission.</summary>
    public bool HasShownVersions => _hasShownVersions;

    [SuppressMessage("Security", "CA5351", Justification = "The protocol asks for it, against accidents.")]
    public static byte[] Md5Of(ReadOnlySpan<byte> content) => MD5.HashData(content);

    /// <summary>Waits for a request. If the server wants the bucket in the host's name, it goes there from now on.</summary>
    public T Call<T>(Func<AmazonS3Client, Task<T>> request)
    {
        if (_namesBucketInPath)
        {
            try { return request(_pathClient.Value).GetAwaiter().GetResult(); }
            catch (AmazonS3Exception error) when (RefusesPaths(error)) { _namesBucketInPath = false; }
        }

        return request(_hostClient.Value).GetAwaiter().GetResult();
    }

    public override HttpClient CreateHttpClient(IClientConfig clientConfig) => _http;

    public override bool UseSDKHttpClientCaching(IClientConfig clientConfig) => false;

    public override bool DisposeHttpClientsAfterUse(IClientConfig clientConfig) => false;

    // In the words of Alibaba, Tencent, Huawei and Volcengine.
    private static bool RefusesPaths(AmazonS3Exception error) =>
        error.ErrorCode is "SecondLevelDomainForbidden" or "PathStyleDomainForbidden" or "VirtualHostDomainRequired" or "InvalidPathAccess";

    private static string? AddressingStyle() => S3Credentials.Variable(StyleVariable) ?? S3Credentials.ProfileSetting("addressing_style");

    private AmazonS3Client NewClient(bool namesBucketInPath)
    {
        // Many servers reject the SDK's checksum headers. Content-MD5 and the signature's SHA-256 cover each upload all the same.
        var config = new AmazonS3Config
        {
            MaxErrorRetry = 0,
            RequestChecksumCalculation = RequestChecksumCalculation.WHEN_REQUIRED,
            ResponseChecksumValidation = ResponseChecksumValidation.WHEN_REQUIRED,
            HttpClientFactory = this,
            ForcePathStyle = namesBucketInPath,
            ProgressUpdateInterval = ProgressBytes,
        };
        if (Endpoint is not null)
        {
            config.ServiceURL = Endpoint;
            config.AuthenticationRegion = S3Credentials.Region();
        }

        if (_access.Credentials is { } credentials) { return new(credentials, config); }

        // The SDK's search ends at Amazon's metadata services, whose keys are not for another server.
        if (!S3Credentials.TryInstall() && Endpoint is not null)
        {
            throw new AmazonClientException($"there are no keys for {Endpoint} in AWS_ACCESS_KEY_ID and AWS_SECRET_ACCESS_KEY");
        }

        return new(config);
    }

    private sealed class Handler(S3Connection connection, HttpMessageHandler transport) : DelegatingHandler(transport)
    {
        protected override async Task<HttpResponseMessage> SendAsync(HttpRequestMessage request, CancellationToken cancellationToken)
        {
            // Asking for leave to send a body would cost a round trip.
            request.Headers.ExpectContinue = false;
            if (request.Method == HttpMethod.Post && request.Content is { } deletions)
            {
                // The SDK gives a list of deletions only a newer checksum, which many servers do not know.
                deletions.Headers.ContentMD5 ??= Md5Of(await deletions.ReadAsByteArrayAsync(cancellationToken).ConfigureAwait(false));
            }

            HttpResponseMessage response = await base.SendAsync(request, cancellationToken).ConfigureAwait(false);
            if (response.Headers.Date is { } time)
            {
                Volatile.Write(ref connection._serverAheadTicks, (time - DateTimeOffset.UtcNow).Ticks);
            }

            if (response.Headers.TryGetValues("x-amz-version-id", out IEnumerable<string>? ids) && ids.Any(id => id != S3Version.NoId))
            {
                connection._hasShownVersions = true;
            }

            if (response.StatusCode >= HttpStatusCode.BadRequest && request.Method != HttpMethod.Head)
            {
                await S3ErrorPage.Normalize(response, cancellationToken).ConfigureAwait(false);
            }

            return response;
        }
    }
}
