using System.Diagnostics;
using Amazon.Runtime;
using Amazon.S3;
using Amazon.S3.Model;
using Amazon.SecurityToken;
using Amazon.SecurityToken.Model;
using MountDedup.Storage.S3;
using MountDedup.Storage.Services;

namespace MountDedup.Tests.Support;

/// <summary>A real S3 server on loopback, with one bucket.</summary>
public abstract class S3Server : IDisposable
{
    internal const string User = "tester", Secret = "tester-secret";
    private const string Bucket = "bucket";

    private static readonly TimeSpan StartPatience = TimeSpan.FromMinutes(3);

    private readonly string _folder = Directory.CreateTempSubdirectory("mountdedup-test-s3-").FullName;
    private readonly Process _process;

    static S3Server() => Environment.SetEnvironmentVariable("AWS_EC2_METADATA_DISABLED", "true");

    protected S3Server(Func<string, int, string[]> command)
    {
        int port = Ports.Take();
        Endpoint = $"http://127.0.0.1:{port}";
        // The shell may be slow to make it.
        File.WriteAllText(LogPath, "");
        _process = Process.Start(new ProcessStartInfo("sh", ["-c", "exec \"$@\" >log 2>&1", "sh", .. command(_folder, port)])
        {
            WorkingDirectory = _folder,
            Environment =
            {
                ["MINIO_ROOT_USER"] = User,
                ["MINIO_ROOT_PASSWORD"] = Secret,
                ["MINIO_UPDATE"] = "off",
                ["MINIO_BROWSER"] = "off",
                ["MINIO_DOMAIN"] = "localhost",
            },
        })!;
        try { CreateBucket(); }
        catch
        {
            Dispose();
            throw;
        }
    }

    public string Endpoint { get; }

    private string LogPath => Path.Join(_folder, "log");

    public static string NewLocation() => $"s3://{Bucket}/{Guid.NewGuid():N}";

    public string[] Variables(string? endpoint = null) =>
        [$"AWS_ENDPOINT_URL={endpoint ?? Endpoint}", $"AWS_ACCESS_KEY_ID={User}", $"AWS_SECRET_ACCESS_KEY={Secret}", $"S3={NewLocation()}"];

    public void Dispose()
    {
        _process.Kill();
        _process.WaitForExit();
        _process.Dispose();
        Directory.Delete(_folder, recursive: true);
        GC.SuppressFinalize(this);
    }

    internal S3Access Access => new() { Endpoint = Endpoint, Credentials = new BasicAWSCredentials(User, Secret) };

    internal S3ObjectStore Open(string? location = null, string? endpoint = null, ServicePatience? patience = null) =>
        new(location ?? NewLocation(), Access with { Endpoint = endpoint ?? Endpoint, Patience = patience ?? ServicePatience.Default });

    /// <summary>With the owner's keys, unless others are given.</summary>
    internal AmazonS3Client NewClient(AWSCredentials? keys = null) => new(keys ?? Access.Credentials,
        new AmazonS3Config { ServiceURL = Endpoint, ForcePathStyle = true, AuthenticationRegion = "us-east-1", MaxErrorRetry = 0 });

    /// <summary>A temporary key, which can do only what the policy allows, if there is one.</summary>
    internal async Task<ImmutableCredentials> NewSessionKey(string? policy = null)
    {
        using var tokens = new AmazonSecurityTokenServiceClient(
            Access.Credentials, new AmazonSecurityTokenServiceConfig { ServiceURL = Endpoint, AuthenticationRegion = "us-east-1" });
        AssumeRoleResponse answer = await tokens.AssumeRoleAsync(
            new() { RoleArn = "arn:aws:iam::123456789012:role/any", RoleSessionName = "test", Policy = policy });
        return answer.Credentials.GetCredentials();
    }

    private void CreateBucket()
    {
        using AmazonS3Client client = NewClient();
        for (var waited = Stopwatch.StartNew(); ; Thread.Sleep(200))
        {
            try
            {
                client.PutBucketAsync(Bucket).GetAwaiter().GetResult();
                return;
            }
            catch (BucketAlreadyOwnedByYouException)
            {
                // An earlier try got through, though its answer did not.
                return;
            }
            catch (Exception error) when (error is AmazonServiceException or HttpRequestException)
            {
                if (_process.HasExited || waited.Elapsed > StartPatience)
                {
                    Assert.Fail($"The S3 server did not start; scripts/test installs it. {error.Message}\n{File.ReadAllText(LogPath)}");
                }
            }
        }
    }
}

public sealed class MinioServer() : S3Server((folder, port) =>
    ["minio", "server", "--quiet", "--address", $"127.0.0.1:{port}", "--certs-dir", $"{folder}/certs", $"{folder}/data"]);

public sealed class SeaweedServer() : S3Server(Command)
{
    private static readonly string[] OtherPorts =
        ["master.port", "master.port.grpc", "volume.port", "volume.port.grpc", "filer.port", "filer.port.grpc", "s3.port.grpc"];

    private static string[] Command(string folder, int port)
    {
        File.WriteAllText($"{folder}/s3.json", $$"""
            {"identities": [{"name": "tester", "credentials": [{"accessKey": "{{User}}", "secretKey": "{{Secret}}"}],
                "actions": ["Admin"]}]}
            """);
        return
        [
            "weed", "server", $"-dir={folder}", "-ip=127.0.0.1", "-master.telemetry=false", "-master.volumeSizeLimitMB=64",
                "-volume.max=32",
            "-volume.minFreeSpace=0", "-s3", $"-s3.port={port}", "-s3.port.iceberg=0", $"-s3.config={folder}/s3.json",
            $"-s3.localSocket={folder}/s3.sock", $"-filer.localSocket={folder}/filer.sock",
                .. OtherPorts.Select(name => $"-{name}={Ports.Take()}"),
        ];
    }
}
