using MountDedup.Engine.Format.Records;
using MountDedup.Engine.Operations.Forget;
using MountDedup.Engine.Writing.Arranging;
using MountDedup.Engine.Writing.Publishing;
using MountDedup.FileSystem;

namespace MountDedup.Tests.Engine.Writing.Arranging;

/// <summary>What arranging costs in a store that is old, or cut into many extents, and to those who wait for it.</summary>
public sealed class AgeTests : IDisposable
{
    private readonly MemoryObjectStore _objects = TestDrive.NewStore();
    private readonly WatchedObjectStore _watched;
    private readonly TestDrive _drive;

    public AgeTests() => _drive = new TestDrive(_watched = new WatchedObjectStore(_objects));

    public void Dispose() => _drive.Dispose();

    [Fact]
    public void Tiny_volumes_come_to_share_packs_and_then_stay_as_they_are()
    {
        MakeTinyVersions(200);

        Assert.InRange(_drive.Store.State.Packs.Count, 1, 100);
        Assert.Equal(0, _drive.Arrange(ArrangeMode.Lazy).BytesRewritten);
        AssertTinyVersions(Enumerable.Range(1, 200));
    }

    [Fact]
    public void A_purge_frees_exactly_the_forgotten_part_of_shared_packs_and_leaves_them_shared()
    {
        MakeTinyVersions(100);
        int packs = _drive.Store.State.Packs.Count;

        Forgetter.For(_drive.Writer).Forget([3, 50, 51], purge: true);

        Assert.Equal(97 * 3000, _drive.DataBytes());
        Assert.InRange(_drive.Store.State.Packs.Count, 1, packs);
        AssertTinyVersions(Enumerable.Range(1, 100).Except([3, 50, 51]));
    }

    [Fact]
    public void Full_arranging_gives_each_tiny_volume_its_own_pack_again()
    {
        MakeTinyVersions(50);

        _drive.Arrange(ArrangeMode.Full);

        Assert.Equal(50, _drive.Store.State.Packs.Values.Count(pack => pack.Kind == ObjectKind.DataPack));
    }

    [Fact]
    public void A_small_change_reads_no_large_live_set_and_a_large_change_makes_up_for_it()
    {
        MakeLargeLiveSets();
        _drive.Dispose();
        List<string> read = _watched.NoteReads();
        var clock = new ManualClock();
        clock.Now += TimeSpan.FromDays(2);
        bool ReadsLiveSetsFor(int bytes)
        {
            using var drive = new TestDrive(_watched, TestDrive.Options with { Clock = clock });
            drive.Put("staging/other", Seeded.Bytes(bytes, bytes));
            drive.Commit();
            drive.Writer.Arranger.RunBriefly();
            return read.Exists(name => name.StartsWith("live/", StringComparison.Ordinal));
        }

        Assert.False(ReadsLiveSetsFor(20_000));
        Assert.False(ReadsLiveSetsFor(20_001));
        Assert.True(ReadsLiveSetsFor(60_000_000));

        using var reopened = new TestDrive(_objects);
        reopened.Writer.History.TakeInVersions();
        Assert.Equal(0, reopened.Writer.History.BytesChanged);
    }

    [Fact]
    public void A_drive_puts_off_the_pass_after_a_small_change_until_it_has_been_quiet()
    {
        MakeTinyVersions(1100, arrangeEvery: 1100, bytes: 10);
        _drive.Put("staging/f", "new");
        _drive.Commit();

        Assert.False(_drive.Writer.Arranger.RunInBackground(ArrangeMode.Lazy, () => { }, default));
        ((ManualClock)_drive.Store.Options.Clock).Now += TimeSpan.FromMinutes(1);
        Assert.True(_drive.Writer.Arranger.RunInBackground(ArrangeMode.Lazy, () => { }, default));
    }

    [Fact]
    public void A_pass_in_the_background_gives_way_to_a_command_and_rests_only_outside_the_lock()
    {
        MakeTinyVersions(40, arrangeEvery: int.MaxValue);
        WriterLocks locks = _drive.Writer.Locks;
        var command = new Thread(() => locks.Enter(Exclude.Arranging).Dispose());
        _watched.Watcher = happened =>
        {
            if (happened.Operation != StoreOperation.Read || command.ThreadState != ThreadState.Unstarted) { return; }
            command.Start();
            SpinWait.SpinUntil(() => Record.Exception(locks.BackgroundWork(default).Pause) is not null, TimeSpan.FromSeconds(30));
        };
        int packs = _drive.Store.State.Packs.Count, rests = 0;
        void Rest()
        {
            Assert.NotNull(Record.Exception(locks.AssertArrangingIsExcluded));
            rests++;
        }

        Assert.Throws<OperationCanceledException>(() => _drive.Writer.Arranger.RunInBackground(ArrangeMode.Lazy, Rest, default));
        command.Join();
        Assert.Equal(packs, _drive.Store.State.Packs.Count);

        Assert.True(_drive.Writer.Arranger.RunInBackground(ArrangeMode.Lazy, Rest, default));
        Assert.Equal(1, rests);
        Assert.InRange(_drive.Store.State.Packs.Count, 1, packs / 2);
        AssertTinyVersions(Enumerable.Range(1, 40));
    }

    [Fact]
    public void Recipe_pages_that_an_open_file_writes_out_early_survive_arranging()
    {
        using var drive = new TestDrive(TestDrive.NewStore(), TestDrive.Options with { MemoryBytes = 1 << 20 });
        var random = new Random(1);
        byte[] content = random.Bytes(3_000_000);
        drive.Put("staging/image", content);
        drive.Scribble("staging/image", content, random, writes: 200);
        drive.Commit();
        long pagesEnd = drive.Writer.Pipeline.Pages.NextAddress;

        OpenFile file = drive.Open("staging/image");
        for (int offset = 5000; offset < content.Length; offset += 70_000)
        {
            TestDrive.Write(file, offset, [++content[offset]]);
            drive.Arrange(ArrangeMode.Purge);
        }
        Assert.NotEqual(pagesEnd, drive.Writer.Pipeline.Pages.NextAddress);
        file.Close();
        drive.Commit();
        drive.Arrange(ArrangeMode.Purge);

        Assert.Equal(content, drive.Read("versions/2/image"));
    }

    private void MakeTinyVersions(int count, int arrangeEvery = 10, int bytes = 3000)
    {
        for (int number = 1; number <= count; number++)
        {
            _drive.Put("staging/f", Seeded.Bytes(number, bytes));
            _drive.Commit();
            if (number % arrangeEvery == 0) { _drive.Arrange(ArrangeMode.Lazy); }
        }
    }

    private void AssertTinyVersions(IEnumerable<int> numbers)
    {
        using var reader = new TestDrive(_objects, readOnly: true);
        Assert.All(numbers, number => Assert.Equal(Seeded.Bytes(number, 3000), reader.Read($"versions/{number}/f")));
    }

    /// <summary>Files of many sizes, of which a different half is gone in each of some versions.</summary>
    private void MakeLargeLiveSets()
    {
        var random = new Random(1);
        for (int version = 0; version < 2 || _drive.Store.State.Lives.Sum(live => live.SizeBytes) < 170_000; version++)
        {
            for (int i = 0; i < 20_000; i++)
            {
                if (version == 0 || random.Next(2) == 0) { _drive.Put($"staging/{i}", random.Bytes(random.Next(300, 550))); }
            }
            _drive.Commit();
            _drive.Writer.History.Save(_drive.Writer.Publisher);
        }
    }
}
