using System.Buffers.Binary;
using System.Numerics;
using MountDedup.Storage;
using MountDedup.Storage.Folders;

namespace MountDedup.Tests.Storage;

public sealed class KeepingFolderTests()
    : ObjectStoreContract(new FolderObjectStore(Directory.CreateTempSubdirectory("mountdedup-test-").FullName, TimeSpan.FromDays(1)))
{
    public override void Dispose()
    {
        base.Dispose();
        Directory.Delete(Objects.Location, recursive: true);
    }
}

public sealed class KeepingTests : IDisposable
{
    private static readonly TimeSpan Day = TimeSpan.FromDays(1), Week = 7 * Day, Year = 365 * Day;

    private readonly Scratch _scratch = new();
    private readonly Machine _machine = new();

    public KeepingTests() => Directory.CreateDirectory(_scratch["store/tmp"]);

    private string LedgerPath => _scratch["store/" + Ledger.FileName];

    private IPast Past => Open().FindPast()!;

    public void Dispose() => _scratch.Dispose();

    [Theory]
    [InlineData(1)]
    [InlineData(2)]
    public void Every_moment_within_the_time_shows_what_was_there_whatever_crashes_do_to_the_ledger(int seed)
    {
        var random = new Random(seed);
        string[] names = ["config", "heads/1", "heads/2", "packs/0a/one", "packs/0a/odd_name %41"];
        FolderObjectStore[] servers = [Open(Week), Open(Week)];
        servers[0].Keeper.KeepFor(Week);
        SortedDictionary<string, byte> present = new(StringComparer.Ordinal);
        List<(DateTimeOffset Moment, string Content)> history = [];
        byte[] olderLedger = [];

        for (int step = 0; step < 600; step++)
        {
            _machine.Run(TimeSpan.FromMinutes(random.Next(1, 60)));
            (FolderObjectStore server, string name) = (random.Pick(servers), random.Pick(names));
            if (random.Next(2) == 0)
            {
                server.Delete(name);
                present.Remove(name);
            }
            else if (present.TryAdd(name, (byte)step)) { server.Create(name, [(byte)step]); }
            else { Assert.Throws<ObjectStoreException>(() => server.Create(name, [0, 0])); }

            if (random.Next(20) == 0) { olderLedger = File.ReadAllBytes(LedgerPath); }
            if (random.Next(30) == 0)
            {
                File.WriteAllBytes(LedgerPath, random.Next(3) == 0 ? random.Bytes(100) : olderLedger);
                servers = [Open(Week), Open(Week)];
            }

            history.Add((_machine.Now.AddSeconds(1), string.Join(' ', present)));
        }

        Holding holding = Past.GetHolding();
        Assert.InRange(holding.Since, _machine.Now - Week - Day, _machine.Now - Week);
        Assert.All(history.Where(then => then.Moment >= holding.Since), then => Assert.Equal(then.Content, ContentAt(then.Moment)));
        FileInfo[] files = [.. new DirectoryInfo(_scratch["store/kept"]).GetDirectories().SelectMany(folder => folder.GetFiles())];
        Assert.Equal((files.Sum(file => file.Length), files.Length), (holding.Bytes, (int)Open().Keeper.Measure().Files));
    }

    [Fact]
    public void A_ledger_of_a_later_release_allows_reading_and_no_change()
    {
        Open(Week).Create("config", [1]);
        byte[] later = File.ReadAllBytes(LedgerPath);
        later[0]++;
        BinaryPrimitives.WriteUInt32LittleEndian(later.AsSpan(^4), later[..^4].Aggregate(uint.MaxValue, BitOperations.Crc32C));
        File.WriteAllBytes(LedgerPath, later);

        Action[] changes = [() => Open().Delete("config"), () => Open(Week).Create("heads/1", [2]), Open().Keeper.Stop];

        Assert.All(changes, change => Assert.Equal(StorageFault.ReadOnly, Assert.Throws<ObjectStoreException>(change).Fault));
        Assert.Equal(later, File.ReadAllBytes(LedgerPath));
        Assert.Equal(1, Open().SizeOf("config"));
    }

    [Fact]
    public void A_folder_that_was_not_told_to_keep_gets_no_file_for_it()
    {
        CreateAndDelete(Open(), "packs/a");
        Open().Keeper.KeepFor(TimeSpan.Zero);

        Assert.Null(Open().FindPast());
        Assert.False(Directory.Exists(_scratch["store/kept"]));
    }

    [Fact]
    public void What_was_there_before_keeping_began_belongs_to_its_first_moment()
    {
        Open().Create("config", [1]);
        Open().Keeper.KeepFor(Week);
        Open().Delete("config");

        DateTimeOffset since = Past.GetHolding().Since;

        Assert.Equal("[config, 1]", ContentAt(since));
        Assert.Throws<ObjectStoreException>(() => Past.AsOf(since.AddTicks(-1)));
    }

    [Fact]
    public void A_creation_that_died_after_its_note_leaves_no_generation()
    {
        Open(Week).Create("heads/1", [1]);
        File.Delete(_scratch["store/heads/1"]);
        DateTimeOffset between = _machine.Run(Day);
        _machine.Run(Day);

        Open(Week).Create("heads/1", [2]);

        Assert.Equal(("", "[heads/1, 2]"), (ContentAt(between), ContentAt(_machine.Run(Day))));
    }

    [Fact]
    public void An_open_view_follows_an_object_that_is_replaced_under_it()
    {
        FolderObjectStore server = Open(Week);
        server.Create("config", [1, 1]);
        IStorePlace view = Past.AsOf(_machine.Run(Day));

        server.Delete("config");
        server.Create("config", [2]);
        server.Delete("config");
        server.Create("config", [3, 3]);

        Assert.Equal([1, 1], view.ReadAll("config", 10));
        Assert.Equal(StorageFault.ReadOnly, Assert.Throws<ObjectStoreException>(() => view.Delete("config")).Fault);
    }

    [Theory]
    [InlineData("reserve")]
    [InlineData("lease/1")]
    public void What_only_orders_writers_is_not_kept(string name)
    {
        CreateAndDelete(Open(Week), name);

        Assert.Empty(Open(Week).FindPast()!.ListGenerations(""));
    }

    [Fact]
    public void No_name_reaches_what_is_kept_or_a_whole_folder()
    {
        FolderObjectStore server = Open(Week);
        CreateAndDelete(server, "packs/a");
        server.Create("packs/b", [2]);
        string kept = server.Keeper.Journal.Read().Single(change => change.Kind == ChangeKind.Deleted).Path;

        Assert.Throws<ObjectStoreException>(() => server.Delete(kept));
        Assert.Throws<ObjectStoreException>(() => server.Create("kept/000001", [1]));
        server.Delete("packs");

        Assert.Equal(["packs/a", "packs/b"], Past.ListGenerations("packs").Select(generation => generation.Name));
    }

    [Theory]
    [InlineData(false)]
    [InlineData(true)]
    public void A_clock_that_leaps_ahead_takes_nothing_and_is_forgotten_once_it_is_put_right(bool isServer)
    {
        FolderObjectStore objects = Open(isServer ? Week : null);
        objects.Keeper.KeepFor(Week);
        CreateAndDelete(objects, "packs/before");

        _machine.Now += Year;
        for (int i = 0; i < 20; i++)
        {
            _machine.Run(TimeSpan.FromMinutes(1));
            CreateAndDelete(objects, "packs/during");
        }

        _machine.Now -= Year;
        objects.Create("packs/after", [1]);

        Assert.Equal(22, Past.ListGenerations("packs").Count);
        Assert.Equal("[packs/after, 1]", ContentAt(_machine.Run(Day)));
    }

    [Fact]
    public void A_clock_that_falls_behind_leaves_earlier_moments_as_they_were()
    {
        FolderObjectStore server = Open(Week);
        server.Create("config", [1]);
        DateTimeOffset monday = _machine.Run(Day);
        _machine.Run(Day);
        server.Create("heads/1", [1]);

        _machine.Now -= 10 * Year;
        server.Delete("config");

        Assert.Equal("[config, 1]", ContentAt(monday));
    }

    [Fact]
    public void States_under_a_clock_that_is_behind_still_have_seconds_of_their_own()
    {
        FolderObjectStore server = Open(Week);
        server.Create("config", [1]);
        DateTimeOffset last = _machine.Now;
        _machine.Now -= 10 * Year;

        _machine.Run(Day);
        server.Delete("config");

        Assert.Equal("[config, 1]", ContentAt(EndOfSecond(last)));
    }

    [Fact]
    public void Days_under_a_clock_that_ran_ahead_stay_apart_once_it_is_put_right()
    {
        FolderObjectStore server = Open(Week);
        server.Create("config", [1]);
        _machine.Now += Year;
        server.Create("heads/1", [1]);
        _machine.Run(2 * Day);
        server.Delete("config");

        _machine.Now -= Year;

        Assert.Equal("[config, 1] [heads/1, 1]", ContentAt(_machine.Now - Day));
    }

    [Fact]
    public void A_start_that_was_dated_ahead_bars_no_later_moment()
    {
        FolderObjectStore server = Open(Week);
        server.Create("config", [1]);
        _machine.Now += Year;
        server.Create("heads/1", [1]);
        CreateAndDelete(server, "packs/a");
        _machine.Now -= Year;
        server.Keeper.Expire();
        DateTimeOffset promised = _machine.Run(6 * Day);
        _machine.Run(3 * Day);

        server.Delete("config");

        Assert.True(Past.GetHolding().Since <= promised);
        Assert.Equal("[config, 1] [heads/1, 1]", ContentAt(promised));
    }

    [Fact]
    public void A_moment_lasts_as_long_as_the_next_deletion_is_kept()
    {
        FolderObjectStore server = Open(Week);
        server.Create("heads/1", [1]);
        DateTimeOffset monday = _machine.Run(Day);
        _machine.Run(Day);
        server.Create("heads/2", [2]);
        _machine.Run(3 * Day);
        server.Delete("heads/1");

        _machine.Run(6 * Day);
        server.Keeper.Expire();

        Assert.Equal("[heads/1, 1]", ContentAt(monday));
    }

    [Fact]
    public void A_clock_that_leaps_again_and_again_takes_nothing()
    {
        FolderObjectStore objects = Open();
        objects.Keeper.KeepFor(Week);
        CreateAndDelete(objects, "packs/a");

        for (int start = 0; start < 10; start++)
        {
            _machine.Now += Year;
            objects.Keeper.Expire();
            _machine.Now -= Year;
            objects.Keeper.Expire();
        }

        Assert.Equal(1, Past.GetHolding().Bytes);
    }

    [Fact]
    public void What_a_server_finds_can_be_opened_though_its_first_client_deletes_at_once()
    {
        Open().Create("config", [1]);

        Open(Week).Delete("config");

        Assert.Equal("[config, 1]", ContentAt(EndOfSecond(Past.GetHolding().Since)));
    }

    [Fact]
    public void A_place_is_vacant_though_its_keeper_died_before_it_had_a_ledger()
    {
        Directory.CreateDirectory(_scratch["store/kept"]);

        Assert.True(Open(Week).IsVacant());
    }

    [Fact]
    public void A_disk_that_is_seldom_plugged_in_still_lets_go()
    {
        Open().Keeper.KeepFor(Week);
        CreateAndDelete(Open(), "packs/a");

        List<long> held = [];
        for (int month = 0; month < 5; month++)
        {
            _machine.Now += 30 * Day;
            Open().LockForWriting("a backup").Dispose();
            held.Add(Past.GetHolding().Bytes);
        }

        Assert.Equal((1, 0), (held[0], held[^1]));
    }

    [Fact]
    public void Keeping_for_no_time_keeps_earlier_promises_and_then_ends()
    {
        FolderObjectStore objects = Open();
        objects.Keeper.KeepFor(Week);
        objects.Create("config", [1]);
        DateTimeOffset promised = _machine.Run(Day);
        _machine.Run(Day);
        CreateAndDelete(objects, "packs/a");

        objects.Keeper.KeepFor(TimeSpan.Zero);
        objects.Delete("config");
        _machine.Run(6 * Day);
        objects.Keeper.Expire();
        Assert.Equal("[config, 1]", ContentAt(promised));

        _machine.Run(2 * Day);
        CreateAndDelete(objects, "packs/b");
        Assert.False(Directory.Exists(_scratch["store/kept"]));
    }

    [Fact]
    public void Stopping_empties_a_journal_that_has_lost_its_ledger()
    {
        CreateAndDelete(Open(Week), "packs/a");
        File.Delete(LedgerPath);

        Open().Keeper.Stop();

        Assert.False(Directory.Exists(_scratch["store/kept"]));
    }

    [Fact]
    public void Keepers_that_work_at_once_give_each_change_a_place_of_its_own()
    {
        Parallel.For(0, 4, server =>
        {
            FolderObjectStore objects = Open(Week);
            for (int i = 0; i < 40; i++) { CreateAndDelete(objects, $"packs/{server}"); }
        });

        Assert.Equal(Enumerable.Range(0, 321), Open().Keeper.Journal.Read().Select(change => (int)change.Sequence));
        Assert.Equal(160, Past.ListGenerations("packs").Select(generation => generation.Created).Distinct().Count());
        Assert.Equal(160, Past.GetHolding().Bytes);
    }

    private static DateTimeOffset EndOfSecond(DateTimeOffset time) =>
        DateTimeOffset.FromUnixTimeSeconds(time.ToUnixTimeSeconds() + 1).AddTicks(-1);

    private static void CreateAndDelete(FolderObjectStore objects, string name)
    {
        objects.Create(name, [1]);
        objects.Delete(name);
    }

    private FolderObjectStore Open(TimeSpan? keepTime = null) => new(_scratch["store"], keepTime, _machine);

    private string ContentAt(DateTimeOffset moment)
    {
        IStorePlace view = Past.AsOf(moment);
        return string.Join(' ', view.List("").Order(StringComparer.Ordinal).Select(name => $"[{name}, {view.ReadAll(name, 9).Single()}]"));
    }

    /// <summary>Setting <see cref="Now"/> sets its clock. Only <see cref="Run"/> lets time pass.</summary>
    private sealed class Machine : TimeProvider
    {
        private TimeSpan _uptime;

        public DateTimeOffset Now { get; set; } = new(2026, 3, 1, 12, 0, 0, TimeSpan.Zero);

        public override long TimestampFrequency => TimeSpan.TicksPerSecond;

        public DateTimeOffset Run(TimeSpan time)
        {
            _uptime += time;
            return Now += time;
        }

        public override DateTimeOffset GetUtcNow() => Now;

        public override long GetTimestamp() => _uptime.Ticks;
    }
}
