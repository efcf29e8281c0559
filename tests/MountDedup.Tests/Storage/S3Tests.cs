using System.Text.RegularExpressions;
using MountDedup.Storage;
using MountDedup.Storage.S3;

namespace MountDedup.Tests.Storage;

public sealed class SeaweedObjectStoreTests(SeaweedServer server) : ObjectStoreContract(server.Open()), IClassFixture<SeaweedServer>;

public sealed class MinioObjectStoreTests(MinioServer server) : ObjectStoreContract(server.Open()), IClassFixture<MinioServer>;

/// <summary>What the S3 store makes of a server that misbehaves.</summary>
public sealed class S3FaultTests : IClassFixture<MinioServer>, IDisposable
{
    private static readonly S3Patience Hasty = S3Patience.Default with { Outage = TimeSpan.FromSeconds(1), FirstContact = TimeSpan.Zero };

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
            S3Patience.Default with { Silence = TimeSpan.FromSeconds(1), FirstContact = TimeSpan.FromMinutes(1) });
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

    [Fact]
    public void A_server_that_ignores_conditions_is_not_written_to()
    {
        _proxy.Handle = (_, forward) => forward() is var answer && answer.Status == 412 ? new(200, [], []) : answer;
        Assert.Contains("ignores conditional writes", Assert.Throws<ObjectStoreException>(() => _objects.LockForWriting("me")).Message);
        Assert.Empty(_objects.List("lease"));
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
        using IDisposable held = _server.Open(_objects.Location, patience: S3Patience.Default with { Lease = TimeSpan.FromSeconds(0.3) })
            .LockForWriting("me");
        Assert.True(SpinWait.SpinUntil(() => _objects.List("lease") is [var only] && Lease.NumberOf(only) > 2, TimeSpan.FromSeconds(30)));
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
}
