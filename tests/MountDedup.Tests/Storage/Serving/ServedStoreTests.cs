using MountDedup.Cli.Output;
using MountDedup.Storage;
using MountDedup.Storage.Serving;
using MountDedup.Storage.Ssh;

namespace MountDedup.Tests.Storage.Serving;

public sealed class ServedStoreTests : ObjectStoreContract
{
    private readonly LocalServer _server;

    public ServedStoreTests()
        : this(new LocalServer(new() { KeepTime = TimeSpan.FromDays(30), QuotaBytes = 100 << 20 }))
    {
    }

    private ServedStoreTests(LocalServer server)
        : base(server.Prepare()) => _server = server;

    public override void Dispose()
    {
        base.Dispose();
        _server.Dispose();
    }

    [Theory]
    [InlineData(0)]
    [InlineData(Protocol.PartBytes)]
    [InlineData(Protocol.PartBytes + 1)]
    [InlineData(Upload.MaxBytesInMemory + 1)]
    public void An_object_of_any_size_comes_back_whole_and_leaves_no_scratch_file(int sizeBytes)
    {
        byte[] content = Seeded.Bytes(1, sizeBytes);

        Objects.Create("maps/one", content);

        Assert.True(content.AsSpan().SequenceEqual(Objects.ReadAll("maps/one", int.MaxValue)));
        Assert.Equal([("maps/one", sizeBytes)], Objects.ListSizes("maps"));
        Assert.Empty(Directory.GetFiles(Path.Join(_server.Folder, "store", "tmp")));
    }

    [Theory]
    [InlineData("backup on laptop")]
    [InlineData("")]
    public void A_refused_lock_carries_the_name_of_its_holder(string holder)
    {
        using IDisposable held = _server.Prepare("other").LockForWriting(holder);

        ObjectStoreException error = Assert.Throws<ObjectStoreException>(() => _server.Connect("other").LockForWriting("second"));

        Assert.Equal((StorageFault.Locked, holder), (error.Fault, error.Holder));
    }

    [Fact]
    public void A_listing_longer_than_a_frame_is_whole()
    {
        string[] names = [.. Enumerable.Range(0, 1500).Select(number => $"maps/{number:d200}")];
        Directory.CreateDirectory(Path.Join(_server.Folder, "store/maps"));
        foreach (string name in names) { File.WriteAllBytes(Path.Join(_server.Folder, "store", name), []); }

        Assert.Equal(names, Objects.List("maps").Order(StringComparer.Ordinal));
    }

    [Fact]
    public void The_past_has_each_life_of_a_name_and_cannot_be_changed()
    {
        Objects.Create("maps/one", [1]);
        Objects.Delete("maps/one");
        Objects.Create("maps/one", [2, 2]);

        IPast past = Objects.FindPast()!;
        IReadOnlyList<Generation> lives = past.ListGenerations("maps");
        IStorePlace first = past.AsOf(lives[0].Created);

        Assert.Equal([1L, 2L], lives.Select(life => life.SizeBytes));
        Assert.Equal([1], first.ReadAll("maps/one", 10));
        Assert.Empty(past.AsOf(lives[0].Deleted!.Value).List("maps"));
        Assert.Equal(1, past.GetHolding().Bytes);
        Assert.Equal(StorageFault.ReadOnly, FaultOf(() => first.Delete("maps/one")));
    }

    [Fact]
    public void The_survey_has_both_ends_of_a_run_of_deletions_and_tells_of_a_key()
    {
        string[] names = ["keys/one", "maps/one", "maps/two"];
        foreach (string name in names) { Objects.Create(name, [1, 2]); }
        Objects.DeleteAll(names[..2]);
        IReadOnlyList<Generation> lives = Objects.FindPast()!.ListGenerations("");

        StoreSurvey survey = StoreSurvey.Of(Path.Join(_server.Folder, "store"));

        var expected = new Deletions(lives[0].Deleted!.Value, lives[1].Deleted!.Value, Objects: 2, Bytes: 4, HasKeys: true, Expires: null);
        Assert.Equal(expected, Assert.Single(survey.Deletions) with { Expires = null });
        Assert.Equal(1, survey.Objects);
    }

    [Fact]
    public void The_report_offers_no_second_that_ended_before_the_store_existed()
    {
        foreach (string name in new[] { "config", "heads/one", "maps/one" }) { Objects.Create(name, [1]); }
        Objects.Delete("maps/one");
        DateTimeOffset created = Assert.Single(Objects.FindPast()!.ListGenerations("heads")).Created;

        var report = ServedStoreReport.Of(StoreSurvey.Of(Path.Join(_server.Folder, "store")));

        Assert.True(Assert.Single(report.Deletions).Before.AddSeconds(1) > created);
    }

    [Fact]
    public void Keys_alone_can_be_changed_beside_the_writer()
    {
        SshObjectStore other = _server.Connect();

        other.Create("keys/one", [1]);

        Assert.Equal(["keys/one"], Objects.List("keys"));
        Assert.Equal(StorageFault.Unavailable, FaultOf(() => other.Create("heads/one", [1])));
    }

    [Fact]
    public void The_log_is_listed_with_no_request_after_a_change_and_is_right_after_many_at_once()
    {
        int listings = 0;
        SshObjectStore objects = _server.Prepare("other", passage =>
        {
            if (passage.Kind == FrameKind.List) { Interlocked.Increment(ref listings); }
            return Fate.Delivered;
        });
        string[] names = [.. Enumerable.Range(10, 16).Select(number => $"heads/{number}")];
        using (objects.LockForWriting("a writer"))
        {
            objects.ForEach(names, name => objects.Create(name, []));
            Assert.Equal(names, objects.List("heads").Order());
            listings = 0;
            for (int count = 1; count < names.Length; count++)
            {
                objects.Delete(names[count - 1]);
                Assert.Equal(names[count..], objects.List("heads").Order());
            }
            Assert.InRange(listings, 0, names.Length / 2);
        }
        File.Delete(Path.Join(_server.Folder, "other", names[^1]));
        Assert.Empty(objects.List("heads"));
    }

    [Fact]
    public void Copies_are_made_in_order_until_a_name_is_taken()
    {
        byte[] content = Seeded.Bytes(1, 2 * Protocol.PartBytes);
        Objects.Create("maps/b", [1]);

        StorageFault fault = FaultOf(() => Objects.CreateCopies(["maps/a", "maps/a.copy", "maps/b", "maps/b.copy"], content));

        Assert.Equal(StorageFault.AlreadyExists, fault);
        Assert.Equal(["maps/a", "maps/a.copy", "maps/b"], Objects.List("maps").Order(StringComparer.Ordinal));
        Assert.Equal(content, Objects.ReadAll("maps/a.copy", int.MaxValue));
    }

    [Fact]
    public void A_connection_too_many_is_refused_until_another_has_ended()
    {
        using var server = new LocalServer();
        SshObjectStore[] clients = [.. Enumerable.Range(0, Seats.Count).Select(number => server.Prepare($"store{number}"))];
        void ServeOneMore() => ServerSession.Run(new(server.Folder), new(), Stream.Null, Stream.Null);

        ObjectStoreException refusal = Assert.Throws<ObjectStoreException>(ServeOneMore);
        clients[0].Dispose();

        Assert.True(OutageException.Of(refusal.Message, hasEverAnswered: false).MayPass);
        Assert.True(SpinWait.SpinUntil(() => Record.Exception(ServeOneMore) is null, TimeSpan.FromMinutes(2)));
    }

    [Fact]
    public void A_server_that_keeps_nothing_has_no_past()
    {
        using var server = new LocalServer();

        Assert.Null(server.Prepare().FindPast());
    }

    [Fact]
    public void A_full_quota_refuses_data_in_every_store_but_leaves_room_to_free_some()
    {
        using var server = new LocalServer(new() { QuotaBytes = 16 << 20 });
        SshObjectStore one = server.Prepare("one"), other = server.Prepare("other");
        using IDisposable held = one.LockForWriting("one"), otherHeld = other.LockForWriting("the other");
        one.Create("packs/00/a", new byte[one.GetSpace().AvailableBytes - 50_000]);

        Assert.Equal(StorageFault.Full, FaultOf(() => other.Create("packs/00/b", new byte[300_000])));
        one.Create("heads/2", new byte[300_000]);
        one.Delete("packs/00/a");
        other.Create("packs/00/b", new byte[14_000_000]);
    }

    [Fact]
    public void The_next_writer_has_the_room_that_the_servers_owner_has_freed()
    {
        using var server = new LocalServer(new() { QuotaBytes = 4 << 20 });
        SshObjectStore first = server.Prepare(), next = server.Connect();
        using (first.LockForWriting("the first")) { first.Create("packs/00/a", new byte[2_000_000]); }
        File.Delete(Path.Join(server.Folder, "store/packs/00/a"));

        using IDisposable held = next.LockForWriting("the next");

        Assert.InRange(next.GetSpace().AvailableBytes, 3_000_000, 4 << 20);
    }

    [Fact]
    public void A_store_that_keeps_takes_no_more_files_than_the_server_can_list()
    {
        using var server = new LocalServer(new() { KeepTime = TimeSpan.FromDays(1), MemoryBytes = 16 << 10 });
        SshObjectStore objects = server.Prepare();
        using IDisposable held = objects.LockForWriting("a writer");

        ObjectStoreException refusal = Assert.Throws<ObjectStoreException>(() =>
        {
            for (int round = 0; round < 20; round++)
            {
                objects.Create("maps/one", []);
                objects.Delete("maps/one");
            }
        });

        Assert.Contains("--memory", refusal.Message, StringComparison.Ordinal);
    }

    [Fact]
    public void A_read_only_server_changes_nothing()
    {
        using var server = new LocalServer(new() { IsReadOnly = true });
        SshObjectStore objects = server.Connect();

        Assert.Equal(StorageFault.ReadOnly, FaultOf(objects.Prepare));
        Assert.Equal(StorageFault.ReadOnly, FaultOf(() => objects.LockForWriting("a writer")));
        Assert.Equal(StorageFault.ReadOnly, FaultOf(() => objects.Create("maps/one", [1])));
        Assert.Equal(StorageFault.ReadOnly, FaultOf(() => objects.Delete("maps/one")));
        Assert.Empty(Directory.GetFileSystemEntries(server.Folder));
    }

    [Fact]
    public void A_place_that_was_named_before_a_store_came_above_it_gives_nothing_of_that_store()
    {
        SshObjectStore inner = _server.Connect("later/spare");
        Assert.True(inner.IsVacant());
        SshObjectStore later = _server.Prepare("later");
        using IDisposable held = later.LockForWriting("the owner");
        later.Create("spare/config", [1]);
        later.Create("spare/heads/1", [1]);

        Assert.Equal(StorageFault.Unavailable, FaultOf(() => inner.LockForWriting("another")));
        Assert.Equal(StorageFault.Unavailable, FaultOf(() => inner.SizeOf("config")));
    }
}
