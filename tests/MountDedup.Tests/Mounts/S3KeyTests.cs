using System.Text;
using Amazon.Runtime;

namespace MountDedup.Tests.Mounts;

/// <summary>Where the program finds its keys. The proxy stands for every service of Amazon's, the one for metadata too.</summary>
public sealed class S3KeyTests : ShellTest, IClassFixture<MinioServer>
{
    private const string NoKeys = "unset AWS_ACCESS_KEY_ID AWS_SECRET_ACCESS_KEY AWS_REGION AWS_DEFAULT_REGION AWS_SESSION_TOKEN\n";

    private readonly MinioServer _server;
    private readonly S3Proxy _proxy;

    public S3KeyTests(MinioServer server)
    {
        _server = server;
        _proxy = new(server);
        Shell.Variables =
        [
            .. server.Variables(_proxy.Endpoint), $"HOME={Shell.Folder}", $"AWS_CONFIG_FILE={Shell["config"]}",
            $"AWS_SHARED_CREDENTIALS_FILE={Shell["credentials"]}", "AWS_EC2_METADATA_DISABLED=false",
            $"AWS_EC2_METADATA_SERVICE_ENDPOINT={_proxy.Endpoint}",
        ];
    }

    public override void Dispose()
    {
        base.Dispose();
        _proxy.Dispose();
    }

    [Theory]
    [InlineData("mountdedup init $S3", "there are no keys for http://127.0.0.1")]
    [InlineData("AWS_PROFILE=absent mountdedup init $S3", "There is no profile 'absent'")]
    [InlineData("AWS_ENDPOINT_URL=127.0.0.1 mountdedup init $S3", "127.0.0.1")]
    [InlineData(@"printf '[default]\ns3 =\n  addressing_style = odd\n' >config; mountdedup init $S3", "addressing style 'odd'")]
    public void Without_keys_or_with_bad_settings_nobody_is_asked(string script, string words)
    {
        Shell.Refuses(NoKeys + script, words);

        Assert.Empty(_proxy.Seen);
    }

    [Fact]
    public void A_profile_assumes_a_role()
    {
        File.WriteAllText(Shell["credentials"], $"[own]\naws_access_key_id = {S3Server.User}\naws_secret_access_key = {S3Server.Secret}\n");
        File.WriteAllText(Shell["config"], "[profile backup]\nrole_arn = arn:aws:iam::123456789012:role/backup\nsource_profile = own\n");

        Shell.Run(NoKeys + "AWS_PROFILE=backup mountdedup init $S3");

        Assert.Equal("/", _proxy.Seen.First().Request.Path);
        Assert.All(_proxy.Seen.Skip(1), seen => Assert.NotNull(seen.Request.Headers["x-amz-security-token"]));
    }

    [Fact]
    public async Task A_profile_uses_single_sign_on_and_renews_its_token()
    {
        ImmutableCredentials key = await _server.NewSessionKey();
        File.WriteAllText(Shell["config"], $"""
            [default]
            sso_session = work
            sso_account_id = 123456789012
            sso_role_name = backup
            [sso-session work]
            sso_start_url = {_proxy.Endpoint}/start
            sso_region = us-east-1
            """);
        File.WriteAllText(Shell["token"], $$"""
            {"startUrl": "{{_proxy.Endpoint}}/start", "region": "us-east-1", "accessToken": "old", "expiresAt": "2020-01-01T00:00:00Z",
             "clientId": "id", "clientSecret": "secret", "registrationExpiresAt": "2099-01-01T00:00:00Z", "refreshToken": "refresh"}
            """);
        _proxy.Handle = (request, forward) => request.Path switch
        {
            "/token" => Json("""{"accessToken": "new", "expiresIn": 3600, "tokenType": "Bearer"}"""),
            "/federation/credentials" when request.Headers["x-amz-sso_bearer_token"] == "new" => Json($$$"""
                {"roleCredentials": {"accessKeyId": "{{{key.AccessKey}}}", "secretAccessKey": "{{{key.SecretKey}}}",
                 "sessionToken": "{{{key.Token}}}", "expiration": 4000000000000}}
                """),
            _ => forward(),
        };
        Shell.Refuses(NoKeys + "mountdedup init $S3", "aws sso login");

        Shell.Run(NoKeys + """
            mkdir -p .aws/sso/cache; mv token ".aws/sso/cache/$(printf work | sha1sum | cut -c-40).json"
            mountdedup init $S3
            """);

        static S3Answer Json(string text) => new(200, Encoding.UTF8.GetBytes(text), []);
    }
}
