using System.Net;
using System.Text;
using System.Text.RegularExpressions;
using MountDedup.Storage;
using MountDedup.Storage.S3;
using MountDedup.Storage.Services;
using MountDedup.Tests.Simulation;

namespace MountDedup.Tests.Storage;

public sealed class SeaweedObjectStoreTests(SeaweedServer server) : ObjectStoreContract(server.Open()), IClassFixture<SeaweedServer>;

public sealed class MinioObjectStoreTests(MinioServer server) : ObjectStoreContract(server.Open()), IClassFixture<MinioServer>;

/// <summary>A server that passes over conditions, and so replaces whatever it is sent twice.</summary>
public sealed class UnconditionalS3Tests : ObjectStoreContract, IClassFixture<MinioServer>
{
    private readonly MinioServer _server;
    private readonly S3Proxy _proxy;

    public UnconditionalS3Tests(MinioServer server)
        : this(server, NewProxy(server))
    {
    }

    private UnconditionalS3Tests(MinioServer server, S3Proxy proxy)
        : base(server.Open(endpoint: proxy.Endpoint))
    {
        _server = server;
        _proxy = proxy;
    }

    public override void Dispose()
    {
        base.Dispose();
        _proxy.Dispose();
    }

    [Fact]
    public void Two_writers_lose_nothing()
    {
        Unlock();
        TwoWriterRace.RunOnce(Objects, () =>
        {
            S3ObjectStore objects = _server.Open(Objects.Location, _proxy.Endpoint);
            objects.LockForWriting("one whose lease then lapses").Dispose();
            return objects;
        });
    }

    private static S3Proxy NewProxy(MinioServer server)
    {
        var proxy = new S3Proxy(server);
        proxy.IgnoreConditions(server);
        return proxy;
    }
}

/// <summary>What the S3 store makes of a server that misbehaves.</summary>
public sealed class S3FaultTests : IClassFixture<MinioServer>, IDisposable
{
    private static readonly ServicePatience Hasty = ServicePatience.Default with { Outage = TimeSpan.FromSeconds(1) };

    private readonly MinioServer _server;
    private readonly S3Proxy _proxy;
    private readonly S3ObjectStore _objects;

    public S3FaultTests(MinioServer server)
    {
        (_server, _proxy) = (server, new(server));
        _objects = server.Open(endpoint: _proxy.Endpoint);
        _objects.Create("maps/first", [1]);
    }

    public void Dispose() => _proxy.Dispose();

    [Theory]
    [InlineData(503, "SlowDown")]
    [InlineData(500, "InternalError")]
    [InlineData(409, "ConditionalRequestConflict")]
    [InlineData(400, "RequestTimeout")]
    public void A_passing_failure_is_repeated(int status, string code)
    {
        int requests = 0;
        _proxy.Handle = (_, forward) => ++requests % 3 != 0 ? S3Answer.Error(status, code) : forward();
        _objects.Create("maps/a", [7]);
        Assert.Equal([7], _objects.ReadAll("maps/a", 10));
    }

    [Fact]
    public void Repeating_ends_and_blames_no_object()
    {
        S3ObjectStore objects = _server.Open(_objects.Location, _proxy.Endpoint, Hasty);
        Assert.Equal(1, objects.SizeOf("maps/first"));
        _proxy.Handle = (_, _) => S3Answer.Error(503, "SlowDown");
        Assert.Equal(StorageFault.Unavailable, Assert.Throws<ObjectStoreException>(() => objects.ReadAll("maps/first", 10)).Fault);
    }

    [Fact]
    public void A_request_that_gets_no_answer_is_given_up_and_repeated()
    {
        S3ObjectStore objects = _server.Open(_objects.Location, _proxy.Endpoint,
            ServicePatience.Default with { Silence = TimeSpan.FromSeconds(1) });
        (var done, int requests) = (new TaskCompletionSource(), 0);
        _proxy.Handle = (_, forward) => Interlocked.Increment(ref requests) == 1 && done.Task.Wait(-1) ? null : forward();
        Assert.Equal([1], objects.ReadAll("maps/first", 10));
        done.SetResult();
    }

    [Theory]
    [InlineData("maps/new", null)]
    [InlineData("maps/first", StorageFault.AlreadyExists)]
    internal void A_create_whose_answer_is_lost_finds_out_whose_object_it_is(string name, StorageFault? fault)
    {
        int requests = 0;
        _proxy.Handle = (_, forward) => forward() is var answer && ++requests == 1 ? null : answer;

        Exception? error = Record.Exception(() => _objects.Create(name, [1]));

        Assert.Equal(fault, error is null ? null : Assert.IsType<ObjectStoreException>(error).Fault);
        Assert.Equal([1], _objects.ReadAll(name, 10));
    }

    [Theory]
    [InlineData(501)]
    [InlineData(400)]
    [InlineData(200)]
    public void Once_a_server_has_not_honoured_conditions_every_writer_uses_claims(int status)
    {
        if (status == 200) { _proxy.IgnoreConditions(_server); }
        else { _proxy.RefuseConditions(status); }

        _objects.LockForWriting("the first").Dispose();
        string first = Assert.Single(_objects.List("lease"));
        _server.Open(_objects.Location).LockForWriting("one that meets no such habit").Dispose();

        Assert.StartsWith(Lease.ClaimPrefix, first);
        Assert.NotEqual(first, Assert.Single(_objects.List("lease")));
    }

    [Fact]
    public void A_writer_that_relies_on_conditions_never_goes_on_without()
    {
        using IDisposable held = _objects.LockForWriting("me");
        _proxy.RefuseConditions();

        Assert.Throws<ObjectStoreException>(() => _objects.Create("maps/first", [2]));

        Assert.Equal([1], _objects.ReadAll("maps/first", 10));
    }

    [Fact]
    public void A_server_whose_listings_lag_gets_no_claims()
    {
        _proxy.Handle = (request, forward) => request.Headers["If-None-Match"] is null
            ? forward().Edited(page => Regex.Replace(page, "<Contents>.*</Contents>", ""))
            : S3Answer.Error(501, "NotImplemented");

        Assert.Contains("lacks what was just written", Assert.Throws<ObjectStoreException>(() => _objects.LockForWriting("me")).Message);
    }

    [Fact]
    public void Every_body_comes_with_its_md5()
    {
        _objects.Create("maps/second", [2]);
        _objects.DeleteAll(["maps/first", "maps/second"]);

        Assert.Equal(["PUT", "PUT", "POST"], _proxy.Seen.Select(seen => seen.Request.Method));
        Assert.All(_proxy.Seen, seen => Assert.NotNull(seen.Request.Headers["Content-MD5"]));
    }

    [Fact]
    public void A_server_that_has_never_answered_is_waited_for_and_the_user_is_told_once()
    {
        List<string> notices = [];
        ServicePatience patience = ServicePatience.Default with { Glance = TimeSpan.Zero };
        var objects = new S3ObjectStore(
            _objects.Location, _server.Access with { Endpoint = _proxy.Endpoint, Patience = patience, Notice = notices.Add });
        int requests = 0;
        _proxy.Handle = (_, forward) => ++requests <= 3 ? S3Answer.Error(503, "SlowDown") : forward();

        Assert.Equal([1], objects.ReadAll("maps/first", 10));

        Assert.Contains("The test says SlowDown", Assert.Single(notices));
    }

    [Theory]
    [InlineData(503, "<Error><Code>SlowDown</Code><Message>Not so\nfast</Message></Error>", "503 SlowDown: Not so fast.")]
    [InlineData(403, "<Error><Code>AccessDenied</Code><Message>Cap exceeded</Message></Error>", "403 AccessDenied: Cap exceeded.")]
    [InlineData(502, "No \u001b upstream", "No upstream")]
    [InlineData(403, "<html><body>Blocked by the firewall</body></html>", "Blocked by the firewall")]
    public void An_error_has_the_servers_words_on_one_line(int status, string body, string words)
    {
        S3ObjectStore objects = _server.Open(_objects.Location, _proxy.Endpoint, Hasty with { Outage = TimeSpan.Zero });
        _proxy.Handle = (_, _) => new(status, Encoding.UTF8.GetBytes(body), []);

        Assert.Contains(words, Assert.Throws<ObjectStoreException>(() => objects.ReadAll("maps/first", 10)).Message);
    }

    [Fact]
    public void A_server_that_refuses_paths_gets_the_bucket_in_the_hosts_name()
    {
        var server = new Uri(_server.Endpoint);
        using var transport = new HostsOnly(server.Port);
        var objects = new S3ObjectStore(
            _objects.Location, _server.Access with { Endpoint = $"http://localhost:{server.Port}", Transport = transport });

        objects.Create("maps/second", [2]);

        Assert.Equal([2], objects.ReadAll("maps/second", 10));
        Assert.Equal(["localhost", "bucket.localhost", "bucket.localhost"], transport.Hosts);
    }

    [Fact]
    public void A_server_that_ignores_ranges_gives_no_wrong_bytes()
    {
        _objects.Create("maps/two", [1, 2]);
        _proxy.Handle = (_, _) => new(200, [1, 2], []);
        Assert.Equal(StorageFault.Unavailable, Assert.Throws<ObjectStoreException>(() => _objects.Read("maps/two", 1, new byte[1])).Fault);
    }

    [Fact]
    public void A_dead_writers_lease_lapses_by_the_servers_clock()
    {
        _objects.Create("lease/000000000007", "a dead writer"u8);
        Assert.Equal("a dead writer", _objects.CurrentWriter());
        _proxy.Handle = (_, forward) => forward() is var answer
            ? answer with { Headers = [.. answer.Headers, ("Date", DateTime.UtcNow.AddMinutes(2).ToString("R"))] }
            : null;
        _objects.LockForWriting("the next").Dispose();
        Assert.Empty(_objects.List("lease"));
    }

    [Fact]
    public void A_lease_is_renewed()
    {
        using IDisposable held = _server.Open(_objects.Location, patience: Hasty with { Lease = TimeSpan.FromSeconds(0.3) })
            .LockForWriting("me");
        Assert.True(SpinWait.SpinUntil(() => _objects.List("lease") is [var only] && Lease.NumberOf(only) > 2, TimeSpan.FromSeconds(30)));
    }

    [Theory]
    [InlineData(false)]
    [InlineData(true)]
    public void Many_objects_are_deleted_in_one_request_or_else_one_by_one(bool isRefused)
    {
        string[] names = ["packs/00/a", "packs/00/a.copy", "packs/01/b"];
        _objects.ForEach(names, name => _objects.Create(name, [0]));
        _proxy.Handle = (request, forward) => isRefused && request.Method == "POST" ? S3Answer.Error(500, "InternalError") : forward();
        _proxy.Seen.Clear();

        _objects.DeleteAll([.. names, "packs/02/absent"]);

        Assert.Equal(isRefused ? 5 : 1, _proxy.Seen.Count);
        Assert.Empty(_objects.List("packs"));
        Assert.Equal(["maps/first"], _objects.List("maps"));
    }

    [Fact]
    public void What_a_server_leaves_out_of_a_deletion_is_deleted_singly()
    {
        _objects.Create("maps/second", [2]);
        _proxy.Handle = (request, forward) => request.Method == "POST" ? new(200, [.. "<DeleteResult></DeleteResult>"u8], []) : forward();

        _objects.DeleteAll(["maps/first", "maps/second"]);

        Assert.Empty(_objects.List("maps"));
    }

    [Fact]
    public void A_listing_takes_one_request_if_a_later_key_proves_its_end()
    {
        _objects.ForEach(["heads/1", "heads/2", "heads.txt", "headset"], name => _objects.Create(name, [0]));
        _proxy.Seen.Clear();

        Assert.Equal(["heads/1", "heads/2"], _objects.List("heads"));

        Assert.Single(_proxy.Seen);
    }

    [Theory]
    [InlineData("<Contents><Key>[^<]*/(heads/2|maps/first)<.*?</Contents>", "")]
    [InlineData("<Contents><Key>[^<]*/heads/.*?</Contents>", "")]
    [InlineData("(<Contents><Key>[^<]*/heads/2<.*?</Contents>)(<Contents>.*?</Contents>)", "$2$1")]
    public void A_first_page_that_ends_early_or_skips_the_folder_or_is_out_of_order_proves_nothing(string pattern, string replacement)
    {
        _objects.ForEach(["heads/1", "heads/2"], name => _objects.Create(name, [0]));
        _proxy.Seen.Clear();
        _proxy.Handle = (_, forward) =>
            _proxy.Seen.IsEmpty ? forward().Edited(page => Regex.Replace(page, pattern, replacement)) : forward();

        Assert.Equal(["heads/1", "heads/2"], _objects.List("heads"));

        Assert.True(_proxy.Seen.Count > 1);
    }

    [Fact]
    public void A_long_listing_is_whole_however_the_server_pages_it_or_fails_plainly()
    {
        string[] names = [.. Enumerable.Range(0, 1500).Select(number => $"packs/00/{number:d4}")];
        S3ObjectStore direct = _server.Open(_objects.Location);
        direct.ForEach(names, name => direct.Create(name, [0]));
        const string Token = "<NextContinuationToken>[^<]*</NextContinuationToken>";
        Func<string, string>[] quirks =
        [
            page => page,
            page => Regex.Replace(page, Token, ""),
            page => Regex.Replace(page, Token, "").Replace("<IsTruncated>true", "<IsTruncated>false"),
        ];
        foreach (Func<string, string> quirk in quirks)
        {
            _proxy.Handle = (_, forward) => forward().Edited(quirk);
            Assert.Equal(names, _objects.List("packs"));
        }
        S3Answer? first = null;
        _proxy.Handle = (_, forward) => first ??= forward();
        Assert.Contains("never ends", Assert.Throws<ObjectStoreException>(() => _objects.List("packs")).Message);
    }

    /// <summary>Takes every host for the server on loopback, and refuses requests that do not name the bucket in it.</summary>
    private sealed class HostsOnly(int port) : DelegatingHandler(new SocketsHttpHandler { UseProxy = false })
    {
        public List<string> Hosts { get; } = [];

        protected override async Task<HttpResponseMessage> SendAsync(HttpRequestMessage request, CancellationToken cancellationToken)
        {
            Uri asked = request.RequestUri!;
            Hosts.Add(asked.Host);
            if (asked.Host == "localhost")
            {
                byte[] refusal = S3Answer.Error(403, "PathStyleDomainForbidden").Body;
                return new(HttpStatusCode.Forbidden) { Content = new ByteArrayContent(refusal) };
            }

            request.Headers.Host = asked.Authority;
            request.RequestUri = new($"http://127.0.0.1:{port}{asked.PathAndQuery}");
            return await base.SendAsync(request, cancellationToken);
        }
    }
}
