using System.Text.RegularExpressions;
using Amazon;
using Amazon.Runtime;
using Amazon.Runtime.CredentialManagement;
using Amazon.Runtime.Internal.Util;
using Amazon.Runtime.SharedInterfaces;
using Amazon.RuntimeDependencies;
using Amazon.SecurityToken;
using Amazon.SecurityToken.Model;
using Amazon.SSO;
using Amazon.SSOOIDC;
using MountDedup.Storage.Services;

namespace MountDedup.Storage.S3;

/// <summary>
/// Finds keys where the SDK does, short of the metadata services. The SDK would load the clients for roles and SSO by reflection, which a
/// native program cannot, so they are made here.
/// </summary>
internal static class S3Credentials
{
    private const string DefaultRegion = "us-east-1";

    static S3Credentials()
    {
        GlobalRuntimeDependencyRegistry registry = GlobalRuntimeDependencyRegistry.Instance;
        registry.RegisterSSOClient(context =>
            new AmazonSSOClient(new AnonymousAWSCredentials(), Aim(new AmazonSSOConfig(), context.SSOClientContextData.Region)));
        registry.RegisterSSOOIDCClient(context => new AmazonSSOOIDCClient(
            new AnonymousAWSCredentials(), Aim(new AmazonSSOOIDCConfig(), context.SSOOIDCClientContextData.Region)));
    }

    private static string ProfileName => Variable("AWS_PROFILE") ?? "default";

    public static string? Variable(string name) => Environment.GetEnvironmentVariable(name) is { Length: > 0 } value ? value : null;

    /// <summary>One of the settings that the profile nests under <c>s3</c>.</summary>
    public static string? ProfileSetting(string name)
    {
        // The SDK's profile keeps them to itself.
        string path = Variable("AWS_CONFIG_FILE") ?? SharedCredentialsFile.DefaultConfigFilePath;
        if (!File.Exists(path)) { return null; }

        var section = new Regex($@"^(profile\s+)?{Regex.Escape(ProfileName)}$");
        new IniFile(path).TryGetSection(section, out _, out Dictionary<string, Dictionary<string, string>> nested);
        return nested?.GetValueOrDefault("s3")?.GetValueOrDefault(name);
    }

    // The SDK's own search would go on to EC2's metadata service.
    public static string Region() =>
        Variable("AWS_REGION") ?? Variable("AWS_DEFAULT_REGION") ?? Profile()?.Region?.SystemName ?? DefaultRegion;

    /// <summary>
    /// Makes the SDK use the keys that the variables or the profile give, and follow their changes. False if they give none.
    /// </summary>
    public static bool TryInstall()
    {
        if (Find() is null) { return false; }

        AWSConfigs.AWSCredentialsGenerators = [() => Find() ?? throw new AmazonClientException("The keys have gone.")];
        return true;
    }

    private static CredentialProfile? Profile() =>
        new CredentialProfileStoreChain().TryGetProfile(ProfileName, out CredentialProfile found) ? found : null;

    private static AWSCredentials? Find()
    {
        if (Variable("AWS_ACCESS_KEY_ID") is not null && (Variable("AWS_SECRET_ACCESS_KEY") ?? Variable("AWS_SECRET_KEY")) is not null)
        {
            return new EnvironmentVariablesAWSCredentials();
        }

        try
        {
            if (Variable("AWS_WEB_IDENTITY_TOKEN_FILE") is not null && Variable("AWS_ROLE_ARN") is not null)
            {
                return WithOwnClients(AssumeRoleWithWebIdentityCredentials.FromEnvironmentVariables());
            }

            CredentialProfile? profile = Profile();
            if (profile is null && ProfileName != "default") { throw new AmazonClientException($"There is no profile '{ProfileName}'."); }

            if (profile is not { CanCreateAWSCredentials: true }) { return null; }

            return WithOwnClients(profile.GetAWSCredentials(new CredentialProfileStoreChain()));
        }
        catch (Exception error) when (error is InvalidDataException or ArgumentException)
        {
            throw new AmazonClientException($"{error.Message} {error.InnerException?.Message}");
        }
    }

    private static AWSCredentials WithOwnClients(AWSCredentials found) => found switch
    {
        AssumeRoleAWSCredentials { Options.MfaSerialNumber.Length: > 0 } => throw new AmazonClientException(
            "The profile's role needs an MFA code. Put its keys in the variables with 'aws configure export-credentials'."),
        AssumeRoleAWSCredentials role => new AssumedRole(role, WithOwnClients(role.SourceCredentials)),
        AssumeRoleWithWebIdentityCredentials role => new WebRole(role),
        _ => found,
    };

    private static AmazonSecurityTokenServiceClient NewTokenClient(AWSCredentials credentials) =>
        new(credentials, Aim(new AmazonSecurityTokenServiceConfig(), RegionEndpoint.GetBySystemName(Region())));

    /// <summary>An endpoint that the user has set comes before the region's. Repeating is left to the store's own patience.</summary>
    private static T Aim<T>(T config, RegionEndpoint region)
        where T : ClientConfig
    {
        config.MaxErrorRetry = 0;
        config.Timeout = ServicePatience.Default.Silence;
        if (config.ServiceURL is { } endpoint)
        {
            config.ServiceURL = endpoint;
            config.AuthenticationRegion = region.SystemName;
        }
        else
        {
            config.RegionEndpoint = region;
        }

        return config;
    }

    private sealed class AssumedRole : RefreshingAWSCredentials
    {
        private readonly AssumeRoleAWSCredentials _role;
        private readonly AWSCredentials _source;

        public AssumedRole(AssumeRoleAWSCredentials role, AWSCredentials source)
        {
            _role = role;
            _source = source;
            PreemptExpiryTime = TimeSpan.FromMinutes(5);
        }

        protected override CredentialsRefreshState GenerateNewCredentials()
        {
            using AmazonSecurityTokenServiceClient client = NewTokenClient(_source);
            var request = new AssumeRoleRequest
            {
                RoleArn = _role.RoleArn,
                RoleSessionName = _role.RoleSessionName,
                ExternalId = _role.Options.ExternalId,
                DurationSeconds = _role.Options.DurationSeconds,
            };
            Credentials keys = client.AssumeRoleAsync(request).GetAwaiter().GetResult().Credentials;
            return new(keys.GetCredentials(), keys.Expiration?.ToUniversalTime() ?? DateTime.UtcNow);
        }
    }

    private sealed class WebRole(AssumeRoleWithWebIdentityCredentials role)
        : AssumeRoleWithWebIdentityCredentials(role.WebIdentityTokenFile, role.RoleArn, role.RoleSessionName)
    {
        protected override ICoreAmazonSTS CreateClient() => NewTokenClient(new AnonymousAWSCredentials());
    }
}
