using System.Diagnostics.CodeAnalysis;
using Amazon.Runtime;
using Amazon.Runtime.CredentialManagement;
using Amazon.S3;

namespace MountDedup.Storage.S3;

/// <summary>Sets up the SDK's client, and learns the server's clock from its answers.</summary>
[SuppressMessage("Design", "CA1001", Justification = "Its connections last as long as the process.")]
internal sealed class S3Connection : HttpClientFactory
{
    private readonly HttpClient _http;
    private readonly Lazy<AmazonS3Client> _client;
    private long _serverAheadTicks;

    /// <summary>What is not given comes from the <c>AWS_*</c> variables and profiles.</summary>
    public S3Connection(string? endpoint, AWSCredentials? credentials)
    {
        _http = new(new Handler(this)) { Timeout = Timeout.InfiniteTimeSpan };
        // Many servers reject the SDK's checksum headers. The signature's SHA-256 covers each upload all the same.
        var config = new AmazonS3Config
        {
            MaxErrorRetry = 0,
            RequestChecksumCalculation = RequestChecksumCalculation.WHEN_REQUIRED,
            ResponseChecksumValidation = ResponseChecksumValidation.WHEN_REQUIRED,
            HttpClientFactory = this,
        };
        if ((Endpoint = endpoint ?? config.ServiceURL) is not null)
        {
            (config.ServiceURL, config.ForcePathStyle, config.AuthenticationRegion) = (Endpoint, true, Region() ?? "us-east-1");
        }
        _client = new(() => credentials is null ? new(config) : new(credentials, config));
    }

    /// <summary>Null for Amazon's own.</summary>
    public string? Endpoint { get; }

    public AmazonS3Client Client => _client.Value;

    public DateTime ServerTime => DateTime.UtcNow.AddTicks(Volatile.Read(ref _serverAheadTicks));

    public override HttpClient CreateHttpClient(IClientConfig clientConfig) => _http;

    public override bool UseSDKHttpClientCaching(IClientConfig clientConfig) => false;

    public override bool DisposeHttpClientsAfterUse(IClientConfig clientConfig) => false;

    // The SDK's own search would go on to EC2's metadata service, which another server's users should not wait for.
    private static string? Region() => Variable("AWS_REGION") ?? Variable("AWS_DEFAULT_REGION") ??
        (new CredentialProfileStoreChain().TryGetProfile(Variable("AWS_PROFILE") ?? "default", out var profile)
            ? profile.Region?.SystemName
            : null);

    private static string? Variable(string name) => Environment.GetEnvironmentVariable(name) is { Length: > 0 } value ? value : null;

    private sealed class Handler(S3Connection connection) : DelegatingHandler(new SocketsHttpHandler { AllowAutoRedirect = false })
    {
        protected override async Task<HttpResponseMessage> SendAsync(HttpRequestMessage request, CancellationToken cancellationToken)
        {
            // Asking for leave to send a body would cost a round trip.
            request.Headers.ExpectContinue = false;
            HttpResponseMessage response = await base.SendAsync(request, cancellationToken).ConfigureAwait(false);
            if (response.Headers.Date is { } time)
            {
                Volatile.Write(ref connection._serverAheadTicks, (time - DateTimeOffset.UtcNow).Ticks);
            }
            return response;
        }
    }
}
