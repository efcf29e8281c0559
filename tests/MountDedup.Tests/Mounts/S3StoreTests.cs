using System.Text.RegularExpressions;

namespace MountDedup.Tests.Mounts;

/// <summary>
/// The program against MinIO, through a proxy. <c>$S3</c> is a new place, and <c>elsewhere</c> runs a command as another machine.
/// </summary>
public sealed class S3StoreTests : ShellTest, IClassFixture<MinioServer>
{
    private const string Elsewhere = "elsewhere() { XDG_CACHE_HOME=$PWD/.other XDG_STATE_HOME=$PWD/.other \"$@\"; }\n";

    private readonly S3Proxy _proxy;

    public S3StoreTests(MinioServer server)
    {
        _proxy = new(server);
        Shell.Variables = server.Variables(_proxy.Endpoint);
        Shell.Run("mkdir -p src/a/b; noise 1 3000000 >src/large; echo one >src/a/b/small");
    }

    public override void Dispose()
    {
        _proxy.Handle = (_, forward) => forward();
        base.Dispose();
        _proxy.Dispose();
    }

    [Fact]
    public void One_machine_writes_while_another_reads_and_that_one_then_tends_the_store() => Assert.Equal("1000000000000000\n2", Shell.Run(Elsewhere + """
        export MOUNTDEDUP_PASSWORD=secret; mountdedup mount $S3 drive --commit-after never >/dev/null 2>&1
        cp -a src drive/staging; commit; df -B1 --output=size drive | tail -1 | tr -d ' '
        elsewhere mountdedup mount $S3 reader --read-only >/dev/null; same src reader/latest/src
        noise 2 3000000 >src/large; mountdedup backup drive src --as src >/dev/null; await test -d reader/versions/2; same src reader/latest/src
        down; for command in "forget $S3 1" "arrange $S3 --full" "optimize $S3" "verify $S3"; do elsewhere mountdedup $command >/dev/null; done
        mountdedup restore $S3 latest out >/dev/null; same src out/src; mountdedup versions $S3 --json | grep -o '"number":[0-9]*' | cut -d: -f2
        """));

    [Fact]
    public void A_replica_goes_to_s3_and_back_and_mends_the_origin() => Assert.Equal("The replica is up to date.", Shell.Run("""
        mountdedup backup store src >/dev/null 2>&1; mountdedup copy store $S3 >/dev/null 2>&1; mountdedup copy $S3 third >/dev/null 2>&1
        mountdedup restore third 1 out >/dev/null; same src out/src
        rm "$(largest_pack)"; mountdedup repair store --from $S3 >/dev/null; mountdedup cat store 1 src/large | cmp - src/large
        mountdedup copy store $S3
        """));

    [Fact]
    public void A_cold_mount_reads_a_small_file_with_about_a_dozen_requests()
    {
        Shell.Run("for night in 1 2 3 4 5; do echo $night >src/night; mountdedup backup $S3 src; done");
        _proxy.Seen.Clear();
        Assert.Equal("one",
            Shell.Run(Elsewhere + "elsewhere mountdedup mount $S3 drive --read-only >/dev/null; cat drive/latest/src/a/b/small; down"));
        Assert.InRange(_proxy.Seen.Count, 1, 12);
        _proxy.Seen.Clear();
        Shell.Run(Elsewhere + "elsewhere mountdedup ls $S3 latest src/a/b");
        Assert.DoesNotContain(_proxy.Seen, seen => Regex.IsMatch(seen.Request.Path, "/(maps|packs)/"));
    }

    [Theory]
    [InlineData("")]
    [InlineData("export MOUNTDEDUP_PASSWORD=secret;")]
    public void A_backup_takes_few_requests_and_fetches_nothing_that_this_machine_stored(string setting)
    {
        Shell.Run($"{setting} for i in $(seq 20); do noise 1$i 300000 >src/file$i; done; sleep 0.1; mountdedup backup $S3 src");
        Shell.Run("for i in $(seq 20); do echo edit | dd of=src/file$i bs=1 seek=150000 conv=notrunc status=none; done; sleep 0.1");
        _proxy.Seen.Clear();

        long storedBytes = Shell.Json($"{setting} mountdedup backup $S3 src").GetProperty("storedBytes").GetInt64();

        Assert.InRange(storedBytes, 1, 20_000);
        Assert.InRange(_proxy.Seen.Count, 1, 45);
        Assert.DoesNotContain(_proxy.Seen,
            seen => seen.Request.Method == "GET" && Regex.IsMatch(seen.Request.Path, "/(packs|maps|index)/"));
        Shell.Run(Elsewhere + $"{setting} elsewhere mountdedup restore $S3 2 out; same src out/src");
    }

    [Theory]
    [InlineData("", 16)]
    [InlineData("export MOUNTDEDUP_PASSWORD=secret;", 21)]
    public void A_backup_that_finds_no_change_takes_few_requests_even_when_it_deletes_old_heads(string setting, int most)
    {
        Shell.Run($"{setting} sleep 0.1; mountdedup backup $S3 src; mountdedup backup $S3 src");
        bool hasDeletedHeads = false;
        for (int run = 0; run < 20 && !hasDeletedHeads; run++)
        {
            _proxy.Seen.Clear();
            Shell.Run($"{setting} mountdedup backup $S3 src");
            Assert.InRange(_proxy.Seen.Count, 1, most);
            hasDeletedHeads = _proxy.Seen.Any(seen => seen.Request.Method == "POST");
        }
        Assert.True(hasDeletedHeads);
    }

    [Fact]
    public void Kept_contents_go_with_an_erase_here_and_with_the_next_backup_after_one_elsewhere() => Shell.Run(Elsewhere + """
        export XDG_CACHE_HOME=$PWD/.own; kept() { find .own -path "*-packs/*" -exec cat {} + | wc -c; }
        mountdedup backup $S3 src; test "$(kept)" -gt 3000000
        rm src/large; elsewhere mountdedup erase $S3 src/large; mountdedup backup $S3 src; test "$(kept)" -lt 100000
        noise 2 3000000 >src/other; mountdedup backup $S3 src; test "$(kept)" -gt 3000000
        mountdedup erase $S3 src/other; test "$(kept)" = 0
        """);

    [Fact]
    public void Rot_in_kept_contents_is_only_a_miss_and_they_hide_no_rot_in_the_store()
    {
        Shell.Run("""
            export XDG_CACHE_HOME=$PWD/.own; mountdedup backup $S3 src
            for slice in .own/mountdedup/*/*-packs/*; do echo rot | dd of=$slice bs=1 seek=1000 conv=notrunc status=none; done
            echo edit | dd of=src/large bs=1 seek=1500000 conv=notrunc status=none; noise 2 3000000 >src/other
            mountdedup backup $S3 src; mountdedup verify $S3; mountdedup restore $S3 2 out; same src out/src
            """);
        _proxy.Handle = (request, forward) => forward() is var answer && request.Method == "GET" && answer.Body.Length > 400_000
            ? answer with { Body = new byte[answer.Body.Length] }
            : answer;

        Shell.Run("export XDG_CACHE_HOME=$PWD/.own; fails mountdedup verify $S3; mountdedup repair $S3 || true");

        Assert.Contains("src/other", Shell.Run("mountdedup status $S3 --json || true"));
    }

    [Fact]
    public void Thumbnails_fetch_only_the_start_of_each_photo()
    {
        Shell.Run("for i in $(seq 12); do noise 1$i 8000000 >src/photo$i; done; mountdedup backup $S3 src; mountdedup mount $S3 drive --read-only");
        _proxy.Seen.Clear();
        Shell.Run("ls drive/latest/src/photo* | xargs -P8 -n1 head -c 65536 >/dev/null");
        Assert.InRange(_proxy.Seen.Sum(seen => seen.AnswerBytes), 12 * 65536, 12 * 1_100_000);
    }

    [Fact]
    public void A_server_that_rejects_checksum_headers_takes_a_backup()
    {
        _proxy.Handle = (request, forward) => request.Headers.AllKeys.Any(name => Regex.IsMatch(name!, "x-amz-.*(checksum|trailer)"))
            ? S3Answer.Error(400, "InvalidRequest")
            : forward();
        Shell.Run("mountdedup backup $S3 src; mountdedup restore $S3 1 out; same src out/src");
    }

    [Fact]
    public void A_bucket_that_cannot_be_written_is_listed_mounted_and_restored()
    {
        Shell.Run("mountdedup backup $S3 src");
        _proxy.Handle = (request, forward) => request.Method is "PUT" or "DELETE" ? S3Answer.Error(403, "AccessDenied") : forward();
        Shell.Run("mountdedup versions $S3; mountdedup mount $S3 drive; same src drive/latest/src; mountdedup restore $S3 1 out; same src out/src");
        Shell.Refuses("mountdedup backup $S3 src", "AccessDenied");
    }

    [Fact]
    public void Archived_packs_fail_at_once_with_the_reason_and_are_no_damage()
    {
        Shell.Run("mountdedup backup $S3 src");
        _proxy.Handle = (request, forward) =>
            request.Method == "GET" && request.Path.Contains("/packs/") ? S3Answer.Error(403, "InvalidObjectState") : forward();
        Assert.Equal(1, Shell.Json(Elsewhere + "elsewhere mountdedup versions $S3").GetArrayLength());
        Shell.Refuses("mountdedup cat $S3 1 src/large", "archive class");
        Shell.Refuses("mountdedup verify $S3", "archive class");
        Assert.Equal(0, Shell.Json("mountdedup status $S3").GetProperty("damaged").GetArrayLength());
    }

    [Theory]
    [InlineData("heads")]
    [InlineData("packs")]
    [InlineData("")]
    public void A_listing_that_leaves_objects_out_gets_nothing_in_use_deleted(string folder)
    {
        Shell.Run("mountdedup backup $S3 src; cp -a src first; noise 2 3000000 >src/large; sleep 0.02; mountdedup backup $S3 src");
        _proxy.Handle = (request, forward) => !request.IsListing ? forward() : forward().Edited(page =>
        {
            var within = new Regex($"<Contents><Key>[^</]*/{folder}.*?</Contents>");
            bool isFirstPage = request.Query["start-after"]?.EndsWith('/') ?? true;
            (int count, int kept) = (0, isFirstPage ? within.Count(page) / 2 : 0);
            return within.Replace(page, found => count++ < kept ? found.Value : "");
        });
        Shell.Run("for command in verify 'forget --purge' repair 'arrange --full'; do mountdedup $command $S3 || [ $? = 1 ]; done");
        _proxy.Handle = (_, forward) => forward();
        Shell.Run("mountdedup verify $S3; mountdedup restore $S3 1 one; mountdedup restore $S3 2 two; same first one/src; same src two/src");
    }

    [Theory]
    [InlineData("mountdedup init s3://no-such-bucket/store", "Check the bucket's name")]
    [InlineData("mountdedup versions s3://", "Write it like s3://bucket/prefix")]
    [InlineData("mountdedup versions $S3", "is not a MountDedup store")]
    [InlineData("AWS_SECRET_ACCESS_KEY=wrong mountdedup versions $S3", "Check the AWS_* variables")]
    [InlineData("mountdedup init $S3/inner >/dev/null; mountdedup backup $S3 src", "is not a MountDedup store")]
    [InlineData("mountdedup mount $S3 drive >/dev/null 2>&1; mountdedup mount $S3 second", "is in use by the drive")]
    public void A_wrong_place_is_refused_plainly(string script, string words) => Shell.Refuses(script, words);
}
