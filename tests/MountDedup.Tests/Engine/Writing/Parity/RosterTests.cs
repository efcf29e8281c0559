using MountDedup.Engine.Basics;
using MountDedup.Engine.Format.Heads;
using MountDedup.Engine.Format.Records;
using MountDedup.Engine.Operations.Forget;
using MountDedup.Engine.Operations.Repair;
using MountDedup.Engine.Operations.Verify;
using MountDedup.Engine.Reading.Files;
using MountDedup.Engine.Reading.Objects;
using MountDedup.Engine.Reading.Packs;
using MountDedup.Engine.Writing.Arranging;
using MountDedup.Engine.Writing.Lifetimes;

namespace MountDedup.Tests.Engine.Writing.Parity;

/// <summary>A store of a few dozen packs, which keeps them in rosters as one of many thousands does.</summary>
public sealed class RosterTests
{
    private const int PackBytes = Block.NarrowBytes, FileBytes = 4 * PackBytes;

    private static readonly string[] Files = ["a", "b", "c", "d", "e", "f"];

    public static TheoryData<bool> Parities => [true, false];

    [Theory]
    [MemberData(nameof(Parities))]
    public void Heads_list_few_packs_and_their_totals_are_those_of_all(bool parity)
    {
        ParityStore store = Filled(parity);

        StoreState state = store.State;

        Assert.InRange(state.Rosters.All.Count, 4, 6);
        Assert.InRange(state.Packs.InHeads.Values.Count(pack => pack.Kind == ObjectKind.DataPack), 0, 8);
        Assert.Equal(state.Packs.Values.Count(), state.Packs.Count);
        Assert.Equal(state.Packs.Values.Sum(pack => (long)pack.SizeBytes), state.Packs.SizeBytes);
        Assert.Equal(state.Objects.Sum(listed => listed.StoredBytes) + state.Spared.Sum(pack => pack.SizeBytes), state.StoredBytes);
        Assert.Equal(state.Uncovered.Sum(pack => (long)pack.SizeBytes), state.UncoveredBytes);
        Assert.Equal(state.Objects, state.Find(state.Objects.Select(listed => listed.Id.Value)));
        Assert.Equal(state.Objects.Max(listed => listed.Id), state.LastId);
        store.AssertSoundAndCovered(store.Disk);
    }

    [Fact]
    public void A_small_store_has_none()
    {
        var store = new ParityStore(ParityStore.On) { Options = Options with { Rosters = Options.Rosters with { MinPacksInStore = 100 } } };

        store.BackUp(FileBytes, Files);

        Assert.True(store.State.Rosters.IsEmpty);
    }

    [Theory]
    [InlineData(false)]
    [InlineData(true)]
    public void A_store_without_settings_gets_them_only_where_no_upgrade_is_due_and_says_so_once(bool isBucket)
    {
        var store = new ParityStore(settings: null) { Options = Options };
        using TestDrive drive = store.Open(new WatchedObjectStore(store.Disk) { IsRemote = isBucket });
        int timesSaid = 0;
        drive.Writer.Publisher.OutgrewFirstRelease += () => timesSaid++;

        foreach (int seed in new[] { 1, 2 })
        {
            drive.Put($"staging/{seed}", Seeded.Bytes(seed, 2 * FileBytes));
            drive.Commit();
            Assert.True(Tidying.Cover(drive.Writer));
        }

        Assert.Equal(isBucket ? 1 : 0, timesSaid);
        Assert.Equal(isBucket, !store.State.Rosters.IsEmpty);
        Assert.True(new Verifier(TestDrive.OpenStore(store.Disk, Options), quick: false).Run().IsSound);
    }

    [Fact]
    public void The_time_of_the_oldest_check_needs_only_the_rosters_that_were_checked_in_part()
    {
        ParityStore store = Filled(parity: true);
        StoreState whole = store.State;
        ObjectId skipped = whole.Rosters.Read(_ => true).ElementAt(1).Packs[1].Id;
        HashSet<ObjectId> all = [.. whole.PacksAndParity.Select(listed => listed.Id)];
        DateTimeOffset monday = DateTimeOffset.UnixEpoch;
        CheckTimes full = new CheckTimes([]).After(whole, all, monday);
        CheckTimes partial = full.After(whole, all.Except([skipped]).ToHashSet(), monday.AddDays(1));
        var watched = new WatchedObjectStore(store.Disk);
        StoreState state = TestDrive.OpenStore(watched, Options).State;
        List<string> read = watched.NoteReads();

        Assert.Null(new CheckTimes([]).Oldest(state));
        Assert.Equal(monday, full.Oldest(state));
        Assert.Empty(RostersIn(read));
        Assert.Equal(monday, partial.Oldest(state));
        Assert.InRange(RostersIn(read).Length, 1, 2);
    }

    [Fact]
    public void Bytes_that_come_back_into_use_do_not_hide_as_many_that_have_died()
    {
        var store = new ParityStore(ParityStore.On) { Options = Options with { Rosters = Options.Rosters with { Packs = 8 } } };
        store.BackUp(FileBytes, "a", "b");
        Roster roster = store.State.Rosters.All.Single();
        Extent all = roster.Addresses.Extents.First();
        IntervalMap active = IntervalMap.Of(roster.Addresses, Label.Active);
        IntervalMap bothOld = IntervalMap.Stack([active, IntervalMap.Of(IntervalSet.Of([new Extent(all.Start, 2000)]), 1)]);
        IntervalMap oneDead = IntervalMap.Of(roster.Addresses.Except(IntervalSet.Of([new Extent(all.Start, 1000)])), Label.Active);

        Roster settled = RosterWear.FindSettled(store.State, bothOld, due: []).Single();

        Assert.False(RosterWear.HasChanged(settled, bothOld));
        Assert.True(RosterWear.HasChanged(settled, oneDead));
    }

    [Fact]
    public void One_with_the_right_name_and_checksum_but_other_packs_is_damage_and_hides_nothing_from_a_sweep()
    {
        ParityStore store = Filled(parity: false);
        Store opened = TestDrive.OpenStore(store.Disk, Options);
        Roster[] rosters = [.. opened.State.Rosters.All.OrderBy(each => each.Id)];
        Roster roster = rosters[1];
        ListedObject[] packs = [.. opened.Log.Rosters.Read(roster).Packs];
        packs[0] = opened.Log.Rosters.Read(rosters[0]).Packs[0] with { Span = packs[0].Span };
        store.Disk[roster.Listed.Name] = opened.Log.Rosters.Encode(roster.Id, new(packs, []));
        Assert.Equal(roster.Listed.SizeBytes, store.Disk.SizeOf(roster.Listed.Name));

        store.Forget(purge: true);

        store.AssertWhole(store.Disk);
        Assert.Equal(roster.Listed, new Verifier(TestDrive.OpenStore(store.Disk, Options), quick: true).Run().Faults.Single().Object);
    }

    [Fact]
    public void Reading_a_file_reads_only_its_own_rosters()
    {
        ParityStore store = Filled(parity: true);
        var watched = new WatchedObjectStore(store.Disk);
        List<string> read = watched.NoteReads();
        using var reader = new TestDrive(watched, Options, readOnly: true);
        Assert.Empty(RostersIn(read));

        reader.Read("versions/1/c");

        Assert.InRange(RostersIn(read).Length, 1, 2);
    }

    [Theory]
    [MemberData(nameof(Parities))]
    public void Forgetting_frees_packs_in_rosters_as_forecast_and_leaves_nothing_behind(bool parity)
    {
        ParityStore store = Filled(parity);
        store.BackUp(1000, "b", "e");
        long forecastBytes = Forgetter.Forecast(TestDrive.OpenStore(store.Disk, Options), [1], purge: false).FreedBytes;

        ArrangeResult result = store.Forget(purge: false, 1);

        Assert.InRange(result.BytesFreed, 2 * FileBytes, 4 * FileBytes);
        Assert.InRange(forecastBytes, 0.9 * result.BytesFreed, 1.1 * result.BytesFreed);
        Assert.False(store.State.Rosters.IsEmpty);
        Assert.Empty(Inventory.Of(store.Disk).Strays(store.State));
        store.AssertSoundAndCovered(store.Disk);
    }

    [Fact]
    public void A_roster_that_a_pass_has_found_in_order_is_surveyed_again_only_when_its_bytes_lose_users()
    {
        var store = new ParityStore(ParityStore.On) { Options = Options };
        store.BackUp(1000, "small");
        store.BackUp(FileBytes, Files);
        store.BackUp(1000, "b");
        store.Forget(purge: false, 1);
        Assert.Contains(store.State.Rosters.All, roster => roster.Wear != 0);

        using TestDrive drive = store.Open();
        IntervalMap now = drive.Writer.History.LabelAddresses().Labels;
        IntervalMap later = drive.Writer.History.LabelsWithout(new HashSet<int> { 2 }).Labels;

        Assert.DoesNotContain(drive.Store.State.Rosters.All, roster => RosterWear.HasChanged(roster, now));
        Assert.InRange(drive.Store.State.Rosters.All.Count(roster => RosterWear.HasChanged(roster, later)), 1, 2);
    }

    [Theory]
    [InlineData(0)]
    [InlineData(1)]
    [InlineData(2)]
    public void Any_one_copy_is_enough_and_verify_mends_the_others(int kept)
    {
        ParityStore store = Filled(parity: true, encrypted: kept == 1);
        ListedObject roster = store.State.Rosters.All[1].Listed;
        string[] harmed = [.. roster.Names.Where(name => name != roster.Names[kept])];
        store.Disk.Delete(harmed[0]);
        Harm.Invert(store.Disk, harmed[1], offset: 20);
        store.AssertWhole(store.Disk);

        VerifyResult found = new Verifier(TestDrive.OpenStore(store.Disk, Options), quick: true).Run();
        using (TestDrive drive = store.Open()) { Assert.Empty(Repairer.For(drive.Writer).Mend([found.Faults.Single().Object], new())); }

        Assert.Equal(roster, found.Faults[0].Object);
        store.AssertSoundAndCovered(store.Disk);
    }

    [Fact]
    public void Packs_and_parity_in_a_roster_are_rebuilt_and_mended()
    {
        ParityStore store = Filled(parity: true);
        Stripe[] stripes = [.. store.State.Rosters.Read(_ => true).SelectMany(content => content.Stripes)];

        foreach (StripeMember member in stripes[0].Members.Take(2)) { store.Disk.Delete(member.Pack.Name); }
        foreach (ListedObject parity in stripes[2].Parity) { store.Disk.Delete(parity.Name); }

        store.AssertWholeAndRepairable(store.Disk);
    }

    [Fact]
    public void With_all_copies_lost_nothing_is_reclaimed_and_a_repair_finds_the_packs_again()
    {
        ParityStore store = Filled(parity: true);
        foreach (string name in store.State.Rosters.All[1].Listed.Names) { store.Disk.Delete(name); }
        string[] packs = [.. store.Disk.List("packs")];

        Assert.InRange(store.CountUnreadable(store.Disk), 1, 2);
        Assert.Equal(Remedy.Repair, Assert.Throws<DamagedDataException>(() => store.Forget(purge: true)).Remedy);
        Assert.Empty(packs.Except(store.Disk.List("packs")));
        Assert.True(LogSalvage.Run(store.Disk, TestDrive.Config, Options));

        using (TestDrive drive = store.Open())
        {
            Assert.True(Repairer.For(drive.Writer).Repair(stagingIsUnused: true).After.IsSound);
            drive.Arrange(ArrangeMode.Purge);
        }

        store.AssertSoundAndCovered(store.Disk);
    }

    [Fact]
    public void A_repair_of_the_log_keeps_the_stripes_of_rosters()
    {
        ParityStore store = Filled(parity: true);
        ObjectId[] stripes = [.. store.State.Rosters.Read(_ => true).SelectMany(content => content.Stripes).Select(stripe => stripe.Id)];
        long lost = store.State.Sequence + 1;
        store.BackUp(1000, "g");
        foreach (string name in store.Disk.Names.Where(name => name.Contains(HeadFiles.NameOf(lost), StringComparison.Ordinal)).ToArray())
        {
            store.Disk.Delete(name);
        }

        Assert.True(LogSalvage.Run(store.Disk, TestDrive.Config, Options));

        Assert.Empty(stripes.Except(store.State.Stripes.All.Select(stripe => stripe.Id)));
        store.AssertWhole(store.Disk);
    }

    [Fact]
    public void A_reader_follows_a_writer_that_has_replaced_the_rosters_it_knew()
    {
        ParityStore store = Filled(parity: true);
        byte[] expected;
        using (TestDrive drive = store.Open()) { expected = drive.Read("versions/1/c"); }
        using var reader = new TestDrive(store.Disk, Options, readOnly: true);
        var verifier = new Verifier(TestDrive.OpenStore(store.Disk, Options), quick: true);
        reader.Stat("versions/1/c");
        ListedObject[] known = [.. reader.Store.State.Rosters.Objects];

        using (TestDrive drive = store.Open())
        {
            drive.Writer.Publisher.Unfold(known);
            Assert.True(Tidying.Cover(drive.Writer));
        }

        Assert.Empty(known.SelectMany(roster => roster.Names).Intersect(store.Disk.Names));
        Assert.Equal(expected, reader.Read("versions/1/c"));
        Assert.True(verifier.Run().IsSound);
    }

    [Fact]
    public void Parity_can_be_switched_off_and_on()
    {
        ParityStore store = Filled(parity: true);

        Switch(ParityStore.Off);
        Assert.Empty(store.Disk.List("parity"));
        Assert.False(store.State.Rosters.IsEmpty);
        Switch(ParityStore.On);

        Assert.All(store.State.Rosters.All, roster => Assert.True(roster.HasStripes));
        store.AssertSoundAndCovered(store.Disk);

        void Switch(StoreSettings settings)
        {
            using TestDrive drive = store.Open();
            drive.Writer.Parity.Change(settings);
            Assert.True(drive.Writer.Parity.Cover(long.MaxValue));
        }
    }

    private static StoreOptions Options => TestDrive.Options with
    {
        PackBytes = PackBytes,
        MinPackBytes = PackBytes,
        PacksInStripe = 4,
        Compress = false,
        Rosters = new() { MinPacksInStore = 0, Packs = 4, MinPackBytes = PackBytes },
    };

    private static ParityStore Filled(bool parity, bool encrypted = false)
    {
        var store = new ParityStore(new(parity), encrypted) { Options = Options };
        store.BackUp(FileBytes, Files);
        return store;
    }

    private static string[] RostersIn(List<string> names) =>
        [.. names.Where(name => name.StartsWith("rosters/", StringComparison.Ordinal)).Distinct()];
}
