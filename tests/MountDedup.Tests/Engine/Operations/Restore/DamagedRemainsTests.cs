using System.Globalization;
using System.Text;
using System.Text.RegularExpressions;
using MountDedup.Engine.Basics;
using MountDedup.Engine.Format.Heads;
using MountDedup.Engine.Format.Records;
using MountDedup.Engine.Format.Trees;
using MountDedup.Engine.Operations.Forget;
using MountDedup.Engine.Operations.Repair;
using MountDedup.Engine.Operations.Restore;
using MountDedup.Engine.Reading.Files;
using MountDedup.Engine.Reading.Packs;
using MountDedup.Storage;

namespace MountDedup.Tests.Engine.Operations.Restore;

public sealed class DamagedRemainsTests : IDisposable
{
    private static readonly byte[] Large = Seeded.Bytes(1, 3_500_000);

    private readonly MemoryObjectStore _objects = TestDrive.NewStore();
    private readonly DirectoryInfo _target = Directory.CreateTempSubdirectory("mountdedup-test-");

    public void Dispose()
    {
        // Windows deletes no read-only file.
        foreach (FileInfo file in _target.GetFiles()) { file.IsReadOnly = false; }
        _target.Delete(recursive: true);
    }

    [Theory]
    [InlineData("flip", false)]
    [InlineData("delete", false)]
    [InlineData("flip", true)]
    [InlineData("delete", true)]
    public void All_that_can_be_read_is_left_and_the_gap_is_named(string harm, bool repair)
    {
        Commit("large");
        (MapEntry entry, ListedObject pack) = BlockAt("large", 1_600_000);
        if (harm == "flip") { Flip(entry, pack); }
        else { _objects.Delete(pack.Name); }
        if (repair)
        {
            using var drive = new TestDrive(_objects);
            Repairer.For(drive.Writer).Repair(stagingIsUnused: true);
        }

        RestoreResult result = Restore();

        string reason = Assert.Single(result.Problems).Reason;
        Assert.Contains("left as 'large.damaged'", reason, StringComparison.Ordinal);
        Assert.Equal(repair, reason.StartsWith("No pack", StringComparison.Ordinal));
        Extent gap = Assert.Single(GapsIn(reason));
        Assert.InRange(gap.Length, 1, harm == "flip" ? Block.NarrowBytes : pack.ContentBytes);
        Assert.Equal(WithZeros(Large, [gap]), Read("large.damaged"));
        Assert.Equal(["large.damaged"], Names());
        Assert.Equal(0, result.Files);
    }

    [Fact]
    public void A_gap_at_the_end_does_not_shorten_the_file()
    {
        Commit("large");
        Damage("large", Large.Length - 1);

        Extent[] gaps = GapsIn(Restore().Problems[0].Reason);

        Assert.Equal(WithZeros(Large, gaps), Read("large.damaged"));
    }

    [Fact]
    public void Many_gaps_are_merged_and_counted()
    {
        var damage = new FileDamage(new("It is damaged."));
        foreach (int start in (int[])[600, 0, 100, 200, 300, 400, 500, 10]) { damage.AddGap(new(start, 10)); }

        Assert.EndsWith("bytes 0 to 19, 100 to 109, 200 to 209, 300 to 309, 400 to 409 and 2 more (80 in all).",
            damage.LeftAs("'a'").Message, StringComparison.Ordinal);
    }

    [Fact]
    public void A_lost_page_of_the_recipe_costs_only_what_it_led_to()
    {
        byte[] content = Large[..400_000];
        Commit("large");
        RestoreResult result = RestoreWith("large", (drive, stored) =>
        {
            Extent LeafOf(long from, long to)
            {
                var leaf = new Page<long, FileExtent>(RecipeFormat.Instance, 0);
                leaf.Entries.AddRange(stored.ExtentsBetween(from, to, drive.Store.Pages));
                return drive.Store.Pages.Save(leaf, drive.Writer.Pipeline.Pages.Append);
            }
            var root = new Page<long, FileExtent>(RecipeFormat.Instance, 1);
            root.Children.Add(new(0, LeafOf(0, 100_000), null));
            root.Children.Add(new(100_000, drive.Writer.Pipeline.Pages.Append([0xff, 0xff]), null));
            root.Children.Add(new(300_000, LeafOf(300_000, 400_000), null));
            Extent page = drive.Store.Pages.Save(root, drive.Writer.Pipeline.Pages.Append);
            return new(content.Length, content.Length, ContentCheck.Of(content), [], page);
        });

        Assert.Equal([Extent.Between(100_000, 300_000)], GapsIn(Assert.Single(result.Problems).Reason));
        Assert.Equal(WithZeros(content, [Extent.Between(100_000, 300_000)]), Read("large.damaged"));
    }

    [Fact]
    public void Content_that_fails_its_check_is_left_whole()
    {
        Commit("large");

        RestoreResult result = RestoreWith("large", (_, stored) => stored with { Check = stored.Check + 1 });

        Assert.EndsWith("Where it is wrong is not known.", Assert.Single(result.Problems).Reason, StringComparison.Ordinal);
        Assert.Equal(["large.damaged"], Names());
        Assert.Equal(Large, Read("large.damaged"));
    }

    [Fact]
    public void A_file_of_which_nothing_can_be_read_leaves_nothing()
    {
        Commit("large");
        foreach (ListedObject pack in Open().State.Packs.Values.Where(pack => pack.Kind == ObjectKind.DataPack))
        {
            _objects.Delete(pack.Name);
        }

        Assert.Single(Restore().Problems);
        Assert.Empty(Names());
    }

    [Fact]
    public void A_lost_connection_leaves_nothing()
    {
        Commit("large");
        Damage("large", 0);
        string last = BlockAt("large", Large.Length - 1).Pack.Name;
        var failing = new WatchedObjectStore(_objects)
        {
            Watcher = happened =>
            {
                if (happened.Name == last) { throw WatchedObjectStore.Failure(StorageFault.Unavailable); }
            },
        };

        RestoreResult result = Restore(failing);

        Assert.Equal(WatchedObjectStore.Failure().Message, Assert.Single(result.Problems).Reason);
        Assert.Empty(Names());
    }

    [Fact]
    public void An_interruption_after_the_last_read_leaves_nothing()
    {
        Commit("large");
        Damage("large", 0);
        var work = new Work(pause: () =>
        {
            bool isAllRead = Names().Any(name => new FileInfo(PathOf(name)).Length == Large.Length);
            if (isAllRead) { throw new OperationCanceledException(); }
        });

        Assert.Throws<OperationCanceledException>(() => Restore(work: work));

        Assert.Empty(Names());
    }

    [Fact]
    public void What_optimizing_frees_during_a_restore_is_no_damage()
    {
        byte[] content = [.. Large, .. Seeded.Bytes(2, 1_500_000)];
        using var drive = new TestDrive(_objects, TestDrive.Options with { ReuseWindow = TimeSpan.Zero });
        drive.Put("staging/old", content);
        drive.Commit();
        drive.Remove("staging/old");
        drive.Commit();
        drive.Put("staging/back", Large);
        drive.Commit();
        Store reader = Open();
        VersionInfo version = reader.State.Versions[1];
        // The reader then still has the old tree when its pages are gone.
        Assert.NotNull(reader.TreeOf(version.Root).Find([TestDrive.NameOf("old")]));
        Assert.NotEqual(0, Optimizer.For(drive.Writer).Run(new()).FreedBytes);

        RestoreResult result = Restorer.Run(reader, version, [], _target.FullName, overwrite: false);

        Assert.Empty(result.Problems);
        Assert.Equal(["old"], Names());
        Assert.Equal(content, Read("old"));
    }

    [Fact]
    public void It_replaces_nothing_and_a_rerun_adds_no_copy()
    {
        Commit("large", drive => drive.Put("staging/large.damaged.2", "stored"));
        Damage("large", 1_600_000);
        File.WriteAllText(PathOf("large"), "old");
        File.WriteAllBytes(PathOf("large.damaged"), Large);

        string reason = Assert.Single(Restore(overwrite: true).Problems).Reason;
        Assert.Equal(reason, Assert.Single(Restore(overwrite: true).Problems).Reason);

        Assert.Contains("'large.damaged.3'", reason, StringComparison.Ordinal);
        Assert.Equal(["large", "large.damaged", "large.damaged.2", "large.damaged.3"], Names());
        Assert.Equal("old"u8.ToArray(), Read("large"));
        Assert.Equal(Large, Read("large.damaged"));
        Assert.Equal("stored"u8.ToArray(), Read("large.damaged.2"));

        File.Delete(PathOf("large.damaged"));
        Assert.Equal(reason, Assert.Single(Restore(overwrite: true).Problems).Reason);
    }

    [Fact]
    public void It_leaves_free_the_name_of_an_entry_that_was_not_asked_for()
    {
        Commit("large", drive => drive.Put("staging/large.damaged", "stored"));
        Damage("large", 1_600_000);
        Store store = Open();

        Restorer.Run(store, store.State.Newest!, [TestDrive.NameOf("large")], _target.FullName, overwrite: false);

        Assert.Equal(["large.damaged.2"], Names());
    }

    [Theory]
    [InlineData(247, 247)]
    [InlineData(255, 109)]
    public void A_name_is_shortened_only_if_it_must_be(int length, int stemLength)
    {
        string name = new('n', length);
        Commit(name);
        Damage(name, 0);

        Restore();
        RestoreResult again = Restore();

        string left = Assert.Single(Names());
        Assert.Equal(stemLength, left.IndexOf(".damaged", StringComparison.Ordinal));
        Assert.Contains($"'{left}'", Assert.Single(again.Problems).Reason, StringComparison.Ordinal);
    }

    [Fact]
    public void Hard_links_share_one_copy_of_the_remains()
    {
        Commit("a", drive => Array.ForEach(["b", "c", "d", "e"], name => drive.Link("staging/a", $"staging/{name}")));
        Damage("a", 0);

        RestoreResult result = Restore();

        Assert.Equal(["a.damaged"], Names());
        Assert.Equal(5, result.Problems.Count);
        Assert.All(result.Problems, problem => Assert.Contains("'a.damaged'", problem.Reason, StringComparison.Ordinal));
    }

    [Fact]
    public void The_remains_are_no_more_open_than_the_file_and_cannot_be_run()
    {
        Commit("large", drive => drive.Change("staging/large", new() { Mode = 0b100_101_101_000 }));
        Damage("large", 0);

        Restore();

        var remains = new FileInfo(PathOf("large.damaged"));
        if (OperatingSystem.IsWindows()) { Assert.True(remains.IsReadOnly); }
        else { Assert.Equal(UnixFileMode.UserRead | UnixFileMode.GroupRead, remains.UnixFileMode); }
    }

    [Fact]
    public void A_salvaged_version_says_that_it_has_lost_entries()
    {
        Commit("large");
        Store store = Open();

        RestoreResult result = Restorer.Run(store, store.State.Newest! with { IsSalvaged = true }, [], _target.FullName, overwrite: false);

        RestoreProblem problem = Assert.Single(result.Problems);
        Assert.Equal(".", Encoding.UTF8.GetString(problem.Path));
        Assert.StartsWith("This version has lost entries, which a repair dropped.", problem.Reason, StringComparison.Ordinal);
        Assert.Equal(Large, Read("large"));
    }

    private static Extent[] GapsIn(string reason) =>
        [.. Regex.Matches(reason, @"(\d+) to (\d+)").Select(gap => Extent.Between(NumberIn(gap.Groups[1]), NumberIn(gap.Groups[2]) + 1))];

    private static long NumberIn(Group group) => long.Parse(group.Value, CultureInfo.InvariantCulture);

    private static byte[] WithZeros(byte[] content, Extent[] gaps)
    {
        byte[] copy = [.. content];
        foreach (Extent gap in gaps) { Array.Clear(copy, (int)gap.Start, (int)gap.Length); }
        return copy;
    }

    private void Commit(string name, Action<TestDrive>? more = null)
    {
        using var drive = new TestDrive(_objects);
        drive.Put($"staging/{name}", Large);
        more?.Invoke(drive);
        drive.Commit();
    }

    /// <summary>Restores a tree that is never published, in which a file has other content.</summary>
    private RestoreResult RestoreWith(string name, Func<TestDrive, FileContent, FileContent> change)
    {
        using var drive = new TestDrive(_objects);
        VersionInfo version = drive.Store.State.Newest!;
        Node node = drive.Store.TreeOf(version.Root).Find([TestDrive.NameOf(name)])!;
        var listing = new PagedTree<byte[], Node>(ListingFormat.Instance, drive.Store.Pages, default);
        listing.Put(node with { Content = change(drive, node.Content) });
        Node top = version.Root.Top with { Listing = listing.Save(drive.Writer.Pipeline.Pages.Append) };
        // Under its own number it would pass for a tree that the stored one has replaced.
        version = version with { Number = version.Number + 1, Root = version.Root with { Top = top } };
        return Restorer.Run(drive.Store, version, [], _target.FullName, overwrite: false);
    }

    private (MapEntry Entry, ListedObject Pack) BlockAt(string name, long offset)
    {
        Store store = Open();
        FileContent content = store.TreeOf(store.State.Newest!.Root).Find([TestDrive.NameOf(name)])!.Content;
        return store.Addresses.Locate(content.ExtentsBetween(offset, offset + 1, store.Pages).Single().Addresses)[0];
    }

    private void Damage(string name, long offset)
    {
        (MapEntry entry, ListedObject pack) = BlockAt(name, offset);
        Flip(entry, pack);
    }

    private void Flip(MapEntry entry, ListedObject pack)
    {
        byte[] bytes = [.. _objects[pack.Name]];
        bytes[entry.Block.Offset + (entry.Block.Size / 2)] ^= 1;
        _objects[pack.Name] = bytes;
    }

    private Store Open() => Store.Open(_objects, TestDrive.Options);

    private RestoreResult Restore(IObjectStore? objects = null, bool overwrite = false, Work? work = null)
    {
        Store store = Store.Open(objects ?? _objects, TestDrive.Options);
        return Restorer.Run(store, store.State.Newest!, [], _target.FullName, overwrite, work);
    }

    private string PathOf(string name) => Path.Join(_target.FullName, name);

    private byte[] Read(string name) => File.ReadAllBytes(PathOf(name));

    private string[] Names() => [.. _target.GetFileSystemInfos().Select(entry => entry.Name).Order(StringComparer.Ordinal)];
}
