using System.Net;
using System.Text.Json;
using System.Text.RegularExpressions;
using Amazon.Runtime;
using Amazon.S3;
using Amazon.S3.Model;
using MountDedup.Storage;
using MountDedup.Storage.S3;

namespace MountDedup.Tests.Mounts;

/// <summary>Buckets with versioning on MinIO, under the policy and the lifecycle that the manual gives.</summary>
public sealed class BucketPastTests(MinioServer server) : ShellTest, IClassFixture<MinioServer>
{
    private readonly string _bucket = $"b{Guid.NewGuid():N}";

    private string Location => $"s3://{_bucket}/a b+c%41";

    [Theory]
    [InlineData(false)]
    [InlineData(true)]
    public async Task A_key_under_the_manuals_policy_can_empty_the_store_but_not_its_past(bool locked)
    {
        await CreateBucket(locked);
        ImmutableCredentials key = await server.NewSessionKey(FromTheManual("Statement"));
        Shell.Variables = [.. server.Variables(), $"S3={Location}", $"AWS_ACCESS_KEY_ID={key.AccessKey}",
            $"AWS_SECRET_ACCESS_KEY={key.SecretKey}", $"AWS_SESSION_TOKEN={key.Token}"];
        Shell.Run("""
            mkdir src; noise 1 300000 >src/file; mountdedup backup "$S3" src; sleep 1; date -Iseconds >before; sleep 1
            mountdedup erase "$S3" src/file || [ $? = 3 ]
            """);
        using AmazonS3Client thief = server.NewClient(new SessionAWSCredentials(key.AccessKey, key.SecretKey, key.Token));
        List<S3ObjectVersion> listed = (await thief.ListVersionsAsync(_bucket)).Versions;
        List<KeyVersion> versions = listed.ConvertAll(each => new KeyVersion { Key = each.Key, VersionId = each.VersionId });
        List<KeyVersion> present = listed.ConvertAll(each => new KeyVersion { Key = each.Key });

        await thief.DeleteObjectsAsync(new() { BucketName = _bucket, Objects = present });
        await Assert.ThrowsAsync<DeleteObjectsException>(
            () => thief.DeleteObjectsAsync(new() { BucketName = _bucket, Objects = versions }));
        await Denied(thief.DeleteObjectAsync(_bucket, versions[0].Key, versions[0].VersionId));
        await Denied(thief.PutBucketVersioningAsync(new() { BucketName = _bucket, VersioningConfig = new() { Status = "Suspended" } }));
        await Denied(thief.PutLifecycleConfigurationAsync(_bucket, Lifecycle(days: 1)));
        await Denied(thief.DeleteBucketAsync(_bucket));

        Shell.Run("""
            fails mountdedup versions "$S3"
            mountdedup copy "$S3" saved --as-of "$(cat before)"; mountdedup restore saved 1 out; same src out/src
            """);
    }

    [Fact]
    public async Task Every_life_of_a_name_can_be_read_and_the_lifecycle_says_until_when()
    {
        await CreateBucket(locked: false);
        S3ObjectStore objects = server.Open(Location);
        objects.Create("config", [0]);
        objects.Create("maps/a", [1]);
        objects.Delete("maps/a");
        objects.Create("maps/a", [2, 2]);
        objects.LockForWriting("one whose lease is no generation").Dispose();

        IPast past = objects.FindPast()!;
        IReadOnlyList<Generation> lives = past.ListGenerations("maps");
        Holding holding = past.GetHolding();

        Assert.Equal([[1], [2, 2]], lives.Select(life => past.AsOf(life.Created).ReadAll("maps/a", 10)));
        Assert.Empty(past.AsOf(lives[0].Deleted!.Value).List("maps"));
        Assert.Equal(1, holding.Bytes);
        Assert.InRange((holding.Until!.Value - lives[0].Deleted!.Value).TotalDays, 30, 31);
        Assert.Throws<ObjectStoreException>(() => past.AsOf(holding.Since.AddSeconds(-1)));
        Assert.Throws<ObjectStoreException>(() => past.AsOf(lives[0].Created).Delete("maps/a"));
    }

    [Fact]
    public async Task A_listing_in_many_pages_gives_the_same_generations()
    {
        await CreateBucket(locked: false);
        S3ObjectStore objects = server.Open(Location);
        string[] names = ["config", "heads/1", "lease/1", "maps/a"];
        objects.ForEach(names, name =>
        {
            for (int life = 0; life < 140; life++)
            {
                objects.Create(name, [0]);
                objects.Delete(name);
            }
        });

        IReadOnlyList<Generation> lives = objects.FindPast()!.ListGenerations("");

        Assert.Equal([("config", 140), ("heads/1", 140), ("maps/a", 140)],
            lives.Where(life => life.Deleted is not null).CountBy(life => life.Name).Select(each => (each.Key, each.Value)).Order());
    }

    [Fact]
    public async Task A_key_that_may_not_ask_still_learns_that_the_bucket_keeps_versions()
    {
        await CreateBucket(locked: false);
        ImmutableCredentials key = await server.NewSessionKey("""
            {"Version": "2012-10-17", "Statement": [{"Effect": "Allow", "Resource": "arn:aws:s3:::*",
             "Action": ["s3:GetObject", "s3:PutObject", "s3:DeleteObject", "s3:ListBucket"]}]}
            """);
        S3Access access = server.Access with { Credentials = new SessionAWSCredentials(key.AccessKey, key.SecretKey, key.Token) };
        S3ObjectStore keeping = new(Location, access), plain = new(S3Server.NewLocation(), access);

        keeping.Create("config", [0]);
        plain.Create("config", [0]);

        Assert.Null(keeping.FindPast()!.GetHolding().Until);
        Assert.Null(plain.FindPast());
        Assert.Null(server.Open().FindPast());
    }

    private static async Task Denied(Task request) =>
        Assert.Equal(HttpStatusCode.Forbidden, (await Assert.ThrowsAsync<AmazonS3Exception>(() => request)).StatusCode);

    private static LifecycleConfiguration Lifecycle(int days, bool dropsMarkers = false) => new()
    {
        Rules =
        [
            new()
            {
                Status = LifecycleRuleStatus.Enabled,
                Filter = new(),
                NoncurrentVersionExpiration = new() { NoncurrentDays = days },
                Expiration = new() { ExpiredObjectDeleteMarker = dropsMarkers },
            },
        ],
    };

    /// <summary>The block of JSON that has a word.</summary>
    private string FromTheManual(string word) =>
        Regex.Matches(File.ReadAllText(Path.Join(Scratch.Repository, "docs", "remote.md")), "```json(.*?)```", RegexOptions.Singleline)
            .Select(block => block.Groups[1].Value).Single(block => block.Contains(word)).Replace("BUCKET", _bucket);

    private async Task CreateBucket(bool locked)
    {
        using AmazonS3Client owner = server.NewClient();
        await owner.PutBucketAsync(new PutBucketRequest { BucketName = _bucket, ObjectLockEnabledForBucket = locked });
        await owner.PutBucketVersioningAsync(new() { BucketName = _bucket, VersioningConfig = new() { Status = VersionStatus.Enabled } });
        JsonElement rule = JsonDocument.Parse(FromTheManual("Rules")).RootElement.GetProperty("Rules")[0];
        await owner.PutLifecycleConfigurationAsync(_bucket, Lifecycle(
            rule.GetProperty("NoncurrentVersionExpiration").GetProperty("NoncurrentDays").GetInt32(),
            rule.GetProperty("Expiration").GetProperty("ExpiredObjectDeleteMarker").GetBoolean()));
        if (!locked) { return; }

        var retention = new ObjectLockRule { DefaultRetention = new() { Mode = ObjectLockRetentionMode.Compliance, Days = 1 } };
        await owner.PutObjectLockConfigurationAsync(new()
        {
            BucketName = _bucket,
            ObjectLockConfiguration = new() { ObjectLockEnabled = ObjectLockEnabled.Enabled, Rule = retention },
        });
    }
}
