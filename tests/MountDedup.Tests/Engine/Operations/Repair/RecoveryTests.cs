using MountDedup.Engine.Basics;
using MountDedup.Engine.Format.Heads;
using MountDedup.Engine.Format.Records;
using MountDedup.Engine.Operations.Forget;
using MountDedup.Engine.Operations.Repair;
using MountDedup.Engine.Operations.Verify;
using MountDedup.Engine.Reading.Files;
using MountDedup.Engine.Reading.Objects;
using MountDedup.Engine.Writing.Arranging;
using MountDedup.Tests.Simulation;

namespace MountDedup.Tests.Engine.Operations.Repair;

/// <summary>Whatever a repair has had to give up comes back when its objects do.</summary>
public sealed class RecoveryTests
{
    private static readonly byte[] Large = Seeded.Bytes(1, 2_600_000);

    private MemoryObjectStore _objects = TestDrive.NewStore();

    private static StoreOptions Options => TestDrive.Options with { PackBytes = 64 << 10, MinPackBytes = 64 << 10 };

    private StoreState State => Store.Open(_objects, Options).State;

    [Theory]
    [InlineData(false, false)]
    [InlineData(true, false)]
    [InlineData(true, true)]
    public void Packs_that_come_back_after_a_repair_and_later_writes_make_every_version_whole(bool data, bool pages)
    {
        string intact = MakeVersions();
        Dictionary<string, byte[]> aside =
            TakeAway(State.Packs.Values.Where(pack => pack.Kind == ObjectKind.DataPack ? data : pages || !data));
        Assert.False(Repair().After.IsSound);

        PutBack(aside);
        Write(drive => drive.Arrange(ArrangeMode.Purge));

        Assert.True(Repair().After.IsSound);
        Assert.Equal(intact, Everything());
        Write(drive => drive.Arrange(ArrangeMode.Lazy));
        Assert.Empty(Inventory.Of(_objects).Strays(State));
    }

    [Fact]
    public void One_pack_that_comes_back_after_a_repair_gives_two_more_and_the_rest_has_parity_meanwhile()
    {
        _objects = TestDrive.NewStore(settings: new(Parity: true));
        string intact = MakeVersions();
        Stripe stripe = State.Stripes.All.MaxBy(each => each.WidthBytes)!;
        Dictionary<string, byte[]> aside =
            TakeAway(stripe.Members.Select(member => member.Pack).Where(pack => pack.Names.Length == 1).Take(3));

        Assert.Equal(3, Repair().GivenUp.Count());
        StoreState repaired = State;
        Assert.All(repaired.Packs.Keys, pack => Assert.NotEqual(stripe.Id, repaired.Stripes.Of(pack)!.Id));
        Write(drive => drive.Arrange(ArrangeMode.Purge));
        PutBack(aside.Take(1));

        Assert.True(Repair().After.IsSound);
        Assert.Equal(intact, Everything());
        Assert.Empty(State.Retired);
    }

    [Theory]
    [InlineData(true)]
    [InlineData(false)]
    public void A_store_that_was_copied_while_it_arranged_is_whole_after_a_repair(bool packsAreNewer)
    {
        string intact = MakeVersions();
        MemoryObjectStore before = _objects.Copy();
        Write(drive => Assert.NotEqual(0, drive.Arrange(ArrangeMode.Full).BytesRewritten));
        MemoryObjectStore packsFrom = packsAreNewer ? _objects.Copy() : before;
        _objects = packsAreNewer ? before : _objects;
        foreach (string name in _objects.List("packs")) { _objects.Delete(name); }

        PutBack(packsFrom.List("packs").Select(name => KeyValuePair.Create(name, packsFrom[name])));

        Assert.False(Verify().IsSound);
        Assert.True(Repair().After.IsSound);
        Assert.Equal(intact, Everything());
    }

    [Fact]
    public void With_the_newest_heads_lost_a_writer_says_so_and_a_repair_lets_it_go_on()
    {
        string intact = MakeVersions();
        string[] earlier = [.. _objects.List("heads")];
        Write(drive => Commit(drive, "later", Seeded.Bytes(5, 1000)));
        foreach (string name in _objects.List("heads").Except(earlier)) { _objects.Delete(name); }

        Assert.Contains("lacks its newest heads", Verify().Problems.First());
        Assert.Equal(Remedy.Repair, Assert.Throws<DamagedDataException>(() => Write(_ => { })).Remedy);
        Assert.True(Repair().After.IsSound);
        Assert.Equal(intact, Everything());
        Write(drive => Assert.Equal(4, Commit(drive, "again", [1])));
    }

    [Fact]
    public void Two_histories_that_a_sync_program_has_merged_are_named_and_neither_is_swept()
    {
        MakeVersions();
        MemoryObjectStore ours = _objects, theirs = _objects = _objects.Copy();
        Write(drive => Commit(drive, "theirs", Seeded.Bytes(5, 300_000)));
        _objects = ours;
        Write(drive => Commit(drive, "ours", Seeded.Bytes(6, 1000)));
        foreach (string name in theirs.Names)
        {
            bool differs = ours.Names.Contains(name) && !ours[name].AsSpan().SequenceEqual(theirs[name]);
            ours[differs ? $"{name} (conflict)" : name] = theirs[name];
        }

        string[] packs = [.. ours.List("packs")];
        Assert.Contains("Two histories are mixed", Assert.Single(Verify().Problems));
        Assert.Contains("Two histories are mixed", Assert.Single(Repair().After.Problems));
        Write(drive => drive.Arrange(ArrangeMode.Lazy));
        Assert.Empty(packs.Except(ours.Names));
    }

    [Fact]
    public void Heads_of_another_history_are_named_and_never_merged_into_the_log()
    {
        MakeVersions();
        MemoryObjectStore ours = _objects, theirs = _objects = _objects.Copy();
        Write(drive => Commit(drive, "theirs", Seeded.Bytes(5, 1000)));
        Write(drive => Commit(drive, "more", Seeded.Bytes(7, 1000)));
        _objects = ours;
        Write(drive => Commit(drive, "ours", Seeded.Bytes(6, 1000)));
        PutBack(theirs.Names.Except(ours.Names).ToDictionary(name => name, name => theirs[name]));
        string[] names = [.. ours.Names];

        Assert.Contains("Two histories are mixed", Assert.Throws<StoreException>(Repair).Message);
        Assert.Equal(names, ours.Names);
    }

    [Fact]
    public void Forgetting_another_version_keeps_the_bytes_that_lost_entries_need()
    {
        Write(drive => Commit(drive, "large", Large));
        Write(drive => Commit(drive, "small", [1]));
        Dictionary<string, byte[]> aside =
            TakeAway([State.Packs.Values.Where(pack => pack.Kind == ObjectKind.PagePack).MaxBy(pack => pack.Id)!]);
        Assert.Equal([2], Repair().After.State.Incomplete);

        Write(drive => Assert.Equal(Leftover.StraysKept, Forgetter.For(drive.Writer).Forget([1], purge: false).Leftover));
        PutBack(aside);

        Assert.True(Repair().After.IsSound);
        Write(drive => Assert.Equal(Large, drive.Read("versions/2/large")));
    }

    [Fact]
    public void Damage_that_stays_does_not_make_each_writer_read_the_index()
    {
        MakeVersions();
        TakeAway(State.Packs.Values.Where(pack => pack.Kind == ObjectKind.DataPack).Take(1));
        Repair();
        List<string> read = [];
        using var drive = new TestDrive(new WatchedObjectStore(_objects) { Watcher = happened => read.Add(happened.Name) }, Options);

        Repairer.For(drive.Writer).Tend();

        Assert.False(drive.Store.State.Damaged.IsEmpty);
        Assert.DoesNotContain(read, name => name.StartsWith("index/", StringComparison.Ordinal));
    }

    private static int? Commit(TestDrive drive, string name, byte[] content)
    {
        drive.Put($"staging/{name}", content);
        return drive.Commit();
    }

    private string MakeVersions()
    {
        Write(drive =>
        {
            drive.MakeFolder("staging/docs");
            drive.Put("staging/docs/gone", Seeded.Bytes(2, 30_000));
            Commit(drive, "large", Large);
            drive.Remove("staging/docs/gone");
            Commit(drive, "docs/new", Seeded.Bytes(3, 30_000));
        });
        return Everything();
    }

    private void Write(Action<TestDrive> action)
    {
        using var drive = new TestDrive(_objects, Options);
        action(drive);
        drive.Writer.Parity.Cover();
    }

    private Dictionary<string, byte[]> TakeAway(IEnumerable<ListedObject> packs)
    {
        var aside = packs.SelectMany(pack => pack.Names).ToDictionary(name => name, name => _objects[name]);
        foreach (string name in aside.Keys) { _objects.Delete(name); }

        return aside;
    }

    private void PutBack(IEnumerable<KeyValuePair<string, byte[]>> aside)
    {
        foreach ((string name, byte[] content) in aside) { _objects[name] = content; }
    }

    private string Everything()
    {
        using var reader = new TestDrive(_objects, Options, readOnly: true);
        return string.Join(
            "\n--\n", ((string[])["versions/1", "versions/2", "staging"]).Select(place => ModelTree.Describe(reader, place)));
    }

    private VerifyResult Verify() => new Verifier(Store.Open(_objects, Options), quick: false).Run();

    private RepairResult Repair()
    {
        LogSalvage.Run(_objects, TestDrive.Config, Options);
        using var drive = new TestDrive(_objects, Options);
        return Repairer.For(drive.Writer).Repair(stagingIsUnused: true);
    }
}
