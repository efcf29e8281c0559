using System.Text;
using MountDedup.Engine.Basics;
using MountDedup.Engine.Format.Heads;
using MountDedup.Engine.Format.Records;
using MountDedup.Engine.Operations.Repair;
using MountDedup.Engine.Operations.Verify;
using MountDedup.Engine.Reading.Files;
using MountDedup.Engine.Writing.Arranging;
using MountDedup.FileSystem;
using MountDedup.Storage;
using MountDedup.Tests.Simulation;

namespace MountDedup.Tests.Engine.Operations.Repair;

public sealed class DamageTests
{
    private static readonly byte[] Large = Seeded.Bytes(1, 2_500_000);

    private readonly MemoryObjectStore _objects = TestDrive.NewStore();
    private readonly StoreState _state;
    private readonly string _intact;

    /// <summary>
    /// Three versions that share a large file. A checkpoint falls in the middle of it, so one of its chunks is cut short.
    /// </summary>
    public DamageTests()
    {
        using var drive = new TestDrive(_objects);
        drive.MakeFolder("staging/docs");
        OpenFile file = drive.Open("staging/large");
        TestDrive.Write(file, 0, Large.AsSpan(0, 1_000_001));
        drive.Drive.Sync();
        TestDrive.Write(file, 1_000_001, Large.AsSpan(1_000_001));
        file.Close();
        drive.Drive.Sync();
        for (int day = 1; day <= 3; day++)
        {
            drive.Put($"staging/docs/{day}", Seeded.Bytes(10 + day, 20_000));
            drive.Commit();
        }
        drive.Arrange(ArrangeMode.Lazy);
        (_state, _intact) = (drive.Store.State, Everything(_objects));
        Assert.NotEmpty(PacksOfLargeFile);
    }

    public static TheoryData<string> Harms => ["flip", "cut", "delete", "bad sector"];

    private ListedObject[] PacksOfLargeFile => [.. _state.Packs.Values.Where(pack => pack.ContentBytes > 100_000).OrderBy(pack => pack.Id)];

    [Theory]
    [MemberData(nameof(Harms))]
    public void Damage_to_any_one_object_of_metadata_costs_no_file_and_repair_mends_it(string harm)
    {
        string[] content = [.. _state.Packs.Values.Where(pack => pack.Kind == ObjectKind.DataPack).Select(pack => pack.Name)];
        Assert.All(_objects.Names.Except(content), name =>
        {
            MemoryObjectStore hurt = _objects.Copy();
            WatchedObjectStore disk = Harm(hurt, name, harm);
            Assert.Equal(_intact, Everything(disk));
            VerifyResult found = Verify(disk);
            Assert.Empty(found.Files);
            bool harmless = name == "reserve" || (harm == "delete" && name == HeadFiles.CopyNameOf(_state.Sequence));
            Assert.Equal(harmless, found.IsSound);

            Assert.True(Repair(disk).After.IsSound);
            Assert.True(Verify(disk).IsSound);
            Assert.Equal(_intact, Everything(disk));
        });
    }

    [Theory]
    [MemberData(nameof(Harms))]
    public void A_damaged_pack_costs_only_its_files_and_storing_them_again_heals_every_version(string harm) =>
        Assert.All(PacksOfLargeFile, pack =>
    {
        WatchedObjectStore disk = Harm(_objects.Copy(), pack.Name, harm);
        Assert.Equal(["1 large", "2 large", "3 large", " large"], Names(Verify(disk).Files));
        using (var drive = new TestDrive(disk))
        {
            Assert.Throws<DamagedDataException>(() => drive.Read("versions/1/large"));
            Assert.Equal(Seeded.Bytes(11, 20_000), drive.Read("versions/1/docs/1"));
            Repairer.For(drive.Writer).Tend();
            drive.Arrange(ArrangeMode.Full);
            Assert.Contains(pack, drive.Store.State.Packs.Values);
            Assert.Equal(4, DamagedFiles.Recorded(drive.Store.Pages, drive.Store.State).Count);

            drive.Put("staging/large", Large);
            drive.Drive.Sync();
            Repairer.For(drive.Writer).Tend();
            Assert.True(drive.Store.State.Damaged.IsEmpty);
        }
        Assert.Equal(_intact, Everything(disk));
        Assert.True(Verify(disk).IsSound);
    });

    [Fact]
    public void After_repair_has_given_bytes_up_a_file_that_only_contains_them_still_heals_them()
    {
        WatchedObjectStore disk = Harm(_objects, PacksOfLargeFile[^1].Name, "flip");
        VerifyResult after = Repair(disk).After;
        Assert.Empty(after.Problems);
        Assert.Equal(4, after.Files.Count);
        using (var drive = new TestDrive(disk))
        {
            drive.Put("staging/archive", [1, 2, 3, .. Large]);
            drive.Drive.Sync();
            Repairer.For(drive.Writer).Tend();
            Assert.Equal(Large, drive.Read("versions/1/large"));
        }
        Assert.True(Verify(disk).IsSound);
    }

    [Fact]
    public void Packs_that_are_cut_short_are_noticed_by_size_and_never_leaned_on()
    {
        _objects[PacksOfLargeFile[0].Name] = [];
        Harm(_objects, PacksOfLargeFile[1].Name, "cut");
        Assert.Equal(2, Verify(_objects, quick: true).Faults.Count);
        using (var drive = new TestDrive(_objects))
        {
            drive.Put("staging/again", Large);
            drive.Commit();
        }
        using var reader = new TestDrive(_objects, readOnly: true);
        Assert.Equal(Large, reader.Read("versions/4/again"));
    }

    [Fact]
    public void Damage_that_passes_is_taken_off_the_record()
    {
        string name = PacksOfLargeFile[0].Name;
        byte[] original = _objects[name];
        using var drive = new TestDrive(Harm(_objects, name, "delete"));
        Repairer.For(drive.Writer).Record(_state.Packs.Values);
        Assert.False(drive.Store.State.Damaged.IsEmpty);
        _objects[name] = original;
        Repairer.For(drive.Writer).Record([]);
        Assert.True(drive.Store.State.Damaged.IsEmpty);
    }

    [Fact]
    public void Repair_gives_up_no_pack_that_the_system_merely_refuses_to_read()
    {
        RepairResult result = Repair(RefusingToRead([PacksOfLargeFile[0]]));

        Assert.Equal(["1 large", "2 large", "3 large", " large"], Names(result.After.Files));
        Assert.Equal(_intact, Everything(_objects));
    }

    [Theory]
    [InlineData(false)]
    [InlineData(true)]
    public void Repair_stops_if_refused_reads_hide_what_is_in_use(bool ofPages)
    {
        WatchedObjectStore disk = RefusingToRead(ofPages ? [.. _state.Packs.Values] : [PacksOfLargeFile[0], .. _state.Maps]);

        StoreException refusal = Assert.Throws<StoreException>(() => Repair(disk));

        Assert.Contains("It may be intact, so nothing is given up", refusal.Message, StringComparison.Ordinal);
        Assert.Equal(_intact, Everything(_objects));
    }

    [Fact]
    public void A_false_claim_that_staging_is_unused_is_caught_before_any_tree_is_replaced()
    {
        using var drive = new TestDrive(_objects);
        drive.Open("staging/large");
        DeleteNewestPages();

        var error = Assert.Throws<InvalidOperationException>(() => Repairer.For(drive.Writer).Repair(stagingIsUnused: true));

        Assert.Contains("staging is unused", error.Message, StringComparison.Ordinal);
        Assert.Equal(_state.Draft.Root.Top.Listing, drive.Store.State.Draft.Root.Top.Listing);
    }

    [Fact]
    public void A_mount_that_still_has_lost_pages_in_its_cache_does_not_call_the_store_sound()
    {
        using var drive = new TestDrive(_objects);
        ModelTree.Describe(drive, "staging");
        DeleteNewestPages();
        Assert.Contains("Unmount it", Assert.Throws<StoreException>(() => Repairer.For(drive.Writer).Repair(stagingIsUnused: false))
            .Message, StringComparison.Ordinal);
    }

    [Fact]
    public void A_lost_index_is_rebuilt_by_itself()
    {
        foreach (string name in _objects.List("index")) { _objects.Delete(name); }
        using (var drive = new TestDrive(_objects))
        {
            drive.Put("staging/small", Seeded.Bytes(9, 1000));
            drive.Drive.Sync();
            Repairer.For(drive.Writer).Tend();
        }
        long before = _objects.TotalBytes;
        using (var drive = new TestDrive(_objects))
        {
            drive.Put("staging/again", Large);
            drive.Commit();
        }
        Assert.InRange(_objects.TotalBytes - before, 0, 50_000);
        Assert.True(Verify(_objects).IsSound);
    }

    [Fact]
    public void With_the_maps_and_a_packs_table_gone_its_blocks_are_found_by_their_checksums()
    {
        foreach (string name in _objects.List("maps")) { _objects.Delete(name); }
        _objects[PacksOfLargeFile[0].Name] = _objects[PacksOfLargeFile[0].Name][..^10];
        Assert.Equal(_intact, Everything(_objects));
        Assert.True(Repair(_objects).After.IsSound);
        Assert.Equal(_intact, Everything(_objects));
    }

    [Fact]
    public void With_both_copies_of_a_tree_page_gone_repair_keeps_the_rest_and_names_the_loss()
    {
        DeleteNewestPages();
        foreach (string name in _objects.List("index")) { _objects.Delete(name); }
        RepairResult result = Repair(_objects);
        Assert.Equal(["3 .", " ."], Names(result.Dropped));
        VerifyResult after = Verify(_objects);
        Assert.Empty(after.Problems);
        Assert.Equal([3], after.State.Incomplete);
        Assert.False(after.IsSound);
        using var drive = new TestDrive(_objects);
        drive.Arrange(ArrangeMode.Full);
        Assert.Equal(Large, drive.Read("versions/2/large"));
        Assert.Empty(drive.List("staging"));
    }

    [Fact]
    public void With_both_copies_of_any_head_gone_repair_loses_at_most_the_version_that_it_named() =>
        Assert.All(Enumerable.Range(1, (int)_state.Sequence - 1), sequence =>
    {
        MemoryObjectStore hurt = _objects.Copy();
        new HeadFiles(hurt, TestDrive.Config.NewFrame()).Delete(sequence);
        Assert.True(LogSalvage.Run(hurt, TestDrive.Config, TestDrive.Options));
        Assert.True(Repair(hurt).After.IsSound);
        using var drive = new TestDrive(hurt);
        Assert.InRange(drive.Store.State.Versions.Count, 2, 3);
        Assert.All(drive.Store.State.Versions.Keys, number =>
            Assert.Contains(ModelTree.Describe(drive, $"versions/{number}"), _intact, StringComparison.Ordinal));
        drive.Put("staging/new", "after");
        Assert.InRange(drive.Commit()!.Value, 4, 5);
    });

    [Fact]
    public void A_crash_at_any_point_of_a_repair_loses_nothing_more()
    {
        Harm(_objects, _state.Maps[0].Name, "flip");
        Harm(_objects, _state.Indexes[0].Name, "flip");
        Harm(_objects, _state.Packs.Values.Where(pack => pack.Kind == ObjectKind.PagePack).MaxBy(pack => pack.Id)!.Name, "flip");
        var crashes = new List<MemoryObjectStore>();
        Repair(new WatchedObjectStore(_objects)
        {
            Watcher = happened => crashes.AddRange(happened.IsAfter ? [_objects.CopyAsAfterPowerCut(new Random(1))] : []),
        });
        Assert.InRange(crashes.Count, 10, 200);
        Assert.All(crashes, crashed => Assert.True(Everything(crashed) == _intact && Repair(crashed).After.IsSound));
    }

    private void DeleteNewestPages()
    {
        ListedObject newest = _state.Packs.Values.Where(pack => pack.Kind == ObjectKind.PagePack).MaxBy(pack => pack.Id)!;
        Array.ForEach(newest.Names, _objects.Delete);
    }

    private WatchedObjectStore RefusingToRead(ListedObject[] refused) => new(_objects)
    {
        Watcher = happened =>
        {
            if (happened.Operation == StoreOperation.Read && refused.Any(listed => listed.Names.Contains(happened.Name)))
            {
                throw WatchedObjectStore.Failure();
            }
        },
    };

    private static string[] Names(IEnumerable<DamagedFile> files) =>
        [.. files.Select(file => $"{file.Version} {Encoding.UTF8.GetString(file.Path)}")];

    private static string Everything(IObjectStore objects)
    {
        using var reader = new TestDrive(objects, readOnly: true);
        return string.Join("\n--\n",
            new[] { "versions/1", "versions/2", "versions/3", "staging" }.Select(place => ModelTree.Describe(reader, place)));
    }

    private static VerifyResult Verify(IObjectStore objects, bool quick = false) =>
        new Verifier(Store.Open(objects, TestDrive.Options), quick).Run();

    private static RepairResult Repair(IObjectStore objects)
    {
        using var drive = new TestDrive(objects);
        return Repairer.For(drive.Writer).Repair(stagingIsUnused: true);
    }

    private static WatchedObjectStore Harm(MemoryObjectStore objects, string name, string harm)
    {
        byte[] bytes = [.. objects[name]];
        if (harm == "flip") { bytes[bytes.Length / 2] ^= 1; }
        objects[name] = bytes = harm == "cut" ? bytes[..(bytes.Length / 2)] : bytes;
        if (harm == "delete") { objects.Delete(name); }
        return new WatchedObjectStore(objects)
        {
            // A sector is bad only for as long as this very file is on it.
            Watcher = happened =>
            {
                if (harm == "bad sector" && happened == new StoreEvent(StoreOperation.Read, name, false) && objects.Names.Contains(name) &&
                    objects[name] == bytes)
                {
                    throw WatchedObjectStore.Failure();
                }
            },
        };
    }
}
