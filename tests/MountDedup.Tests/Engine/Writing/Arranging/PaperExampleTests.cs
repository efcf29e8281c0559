using MountDedup.Engine.Basics;
using MountDedup.Engine.Format.Heads;
using MountDedup.Engine.Format.Records;
using MountDedup.Engine.Format.Trees;
using MountDedup.Engine.Operations.Restore;
using MountDedup.Engine.Reading.Packs;
using MountDedup.Engine.Writing.Arranging;

namespace MountDedup.Tests.Engine.Writing.Arranging;

/// <summary>
/// The worked example of the MFDedup paper (Zou et al., FAST 2021), figures 8 to 10. Category (i, j) is one file, named
/// "ij", that is born in version i and last used by version j. The layout is read from the packs' own tables.
/// </summary>
public sealed class PaperExampleTests : IDisposable
{
    private const int Versions = 4, CategoryBytes = 100_000;

    private readonly MemoryObjectStore _objects = TestDrive.NewStore();
    private readonly TestDrive _drive;
    private readonly Dictionary<string, Extent> _addresses = [];

    public PaperExampleTests() =>
        _drive = new TestDrive(_objects, TestDrive.Options with { ReuseWindow = TimeSpan.Zero, PackBytes = 4 << 20 });

    public void Dispose() => _drive.Dispose();

    [Fact]
    public void Figure_8_arranging_archives_what_the_new_version_dropped_and_carries_the_rest_on()
    {
        BackUp(1);
        Assert.Equal(["Cat(1,1)"], Layout());
        BackUp(2);
        Assert.Equal(["Cat(1,1)", "Cat(1,2) Cat(2,2)"], Layout());
        BackUp(3);
        Assert.Equal(["Cat(1,1)", "Cat(1,2) Cat(2,2)", "Cat(1,3) Cat(2,3) Cat(3,3)"], Layout());
    }

    [Fact]
    public void Figure_8_archived_volumes_are_never_touched_again()
    {
        for (int version = 1; version <= 3; version++) { BackUp(version); }
        ObjectId[] archived = [.. Packs().Where(pack => pack.Blocks[0].Last < 3).Select(pack => pack.Listed.Id)];
        BackUp(4);
        Assert.Equal(archived, Packs().Take(2).Select(pack => pack.Listed.Id));
        Assert.Equal(0, _drive.Arrange(ArrangeMode.Full).BytesRewritten);
    }

    [Fact]
    public void Figure_9_restoring_version_3_reads_the_front_of_volumes_3_and_4_and_nothing_else()
    {
        for (int version = 1; version <= Versions; version++) { BackUp(version); }
        Assert.Equal(["Cat(1,1)", "Cat(1,2) Cat(2,2)", "Cat(1,3) Cat(2,3) Cat(3,3)", "Cat(1,4) Cat(2,4) Cat(3,4) Cat(4,4)"], Layout());
        var watched = new WatchedObjectStore(_objects);
        using var reader = new TestDrive(watched, readOnly: true);
        using var scratch = new Scratch();
        var read = new List<string>();
        watched.Watcher = happened => read.Add(happened.Name);

        RestoreResult result = Restorer.Run(reader.Store, reader.Store.State.Versions[3], [], scratch["out"], overwrite: false);

        Assert.Equal(["13", "14", "23", "24", "33", "34"], Directory.GetFiles(scratch["out"]).Select(Path.GetFileName).Order());
        Assert.Equal([0, 0, 1, 1], Packs().Select(pack => read.Count(name => name == pack.Listed.Name)));
        Assert.InRange(result.StoreBytesRead, 6 * CategoryBytes, (6 * CategoryBytes) + 1000);
    }

    [Theory]
    [InlineData(new[] { 1 }, "11")]
    [InlineData(new[] { 3 }, "33")]
    [InlineData(new[] { 2, 3 }, "22 23 33")]
    public void Figure_10_what_only_some_versions_use_is_whole_categories_at_the_ends_of_their_volumes(int[] deleted, string freed)
    {
        for (int version = 1; version <= Versions; version++) { BackUp(version); }
        IntervalSet dead = UsedBy(deleted).Except(UsedBy(Enumerable.Range(1, Versions).Except(deleted)))
            .Intersect(IntervalSet.Of(_addresses.Values));

        Assert.Equal(IntervalSet.Of(freed.Split(' ').Select(name => _addresses[name])).Extents, dead.Extents);
        Assert.All(Packs(), pack =>
            Assert.All(pack.Blocks.SkipWhile(block => !dead.Overlaps(block.Range)), block => Assert.True(dead.Overlaps(block.Range))));
    }

    [Theory]
    [InlineData(0, false)]
    [InlineData(1, true)]
    [InlineData(25, false)]
    public void Bytes_that_skip_a_version_are_stored_again_unless_they_left_within_the_window(int hoursAway, bool reused)
    {
        var clock = new ManualClock();
        using var drive = new TestDrive(TestDrive.NewStore(),
            TestDrive.Options with { Clock = clock, ReuseWindow = TimeSpan.FromHours(hoursAway == 0 ? 0 : 24) });
        drive.Put("staging/f", Seeded.Bytes(1, 50_000));
        drive.Commit();
        drive.Remove("staging/f");
        drive.Commit();
        clock.Now += TimeSpan.FromHours(hoursAway);
        drive.Put("staging/f", Seeded.Bytes(1, 50_000));
        Assert.Equal(reused, drive.Stat("staging/f").Node.Content.Inline.SequenceEqual(drive.Stat("versions/1/f").Node.Content.Inline));
    }

    /// <summary>Copies a whole version in afresh, as a backup stream would bring it.</summary>
    private void BackUp(int version)
    {
        foreach (string name in _drive.List("staging")) { _drive.Remove($"staging/{name}"); }
        foreach ((int born, int last) in Enumerable.Range(1, version)
            .SelectMany(born => Enumerable.Range(version, Versions - version + 1).Select(last => (born, last))))
        {
            _drive.Put($"staging/{born}{last}", Seeded.Bytes((10 * born) + last, CategoryBytes));
            Extent stored = Assert.Single(_drive.Stat($"staging/{born}{last}").Node.Content.Inline).Addresses;
            Assert.Equal(_addresses.GetValueOrDefault($"{born}{last}", stored), _addresses[$"{born}{last}"] = stored);
        }
        Assert.Equal(version, _drive.Commit());
        _drive.Arrange(ArrangeMode.Full);
    }

    private IntervalSet UsedBy(IEnumerable<int> numbers) =>
        TreeUsage.Of(_drive.Store.Pages, numbers.SelectMany(number => _drive.Store.State.Versions[number].Root.References()));

    private IEnumerable<string> Layout() =>
        Packs().Select(pack => string.Join(' ', pack.Blocks.Select(block => $"Cat({block.Born},{block.Last})")));

    /// <summary>
    /// The data packs in the order of their volumes. Each block must hold one category, as far as the versions so far can tell.
    /// </summary>
    private List<(ListedObject Listed, (int Born, int Last, Extent Range)[] Blocks)> Packs()
    {
        StoreState state = _drive.Store.State;
        return [.. state.Packs.Values.Where(pack => pack.Kind == ObjectKind.DataPack)
            .Select(pack => (pack, Blocks: PackTable.Read(_drive.Store.Records, pack, pack.Name)
            .GroupBy(entry => entry.Block).Select(block =>
            {
                IntervalSet held = IntervalSet.Of(block.Select(entry => entry.Range));
                (int born, int last) = Assert.Single(_addresses.Where(file => held.Overlaps(file.Value))
                    .Select(file => (file.Key[0] - '0', Math.Min(file.Key[1] - '0', state.LastNumber))).Distinct());
                return (Born: born, Last: last, block.First().Range);
            }).ToArray())).OrderBy(pack => pack.Blocks[0].Last)];
    }
}
