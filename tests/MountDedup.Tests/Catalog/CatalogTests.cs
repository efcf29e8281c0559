using System.Text;
using CsCheck;
using MountDedup.Catalog;
using MountDedup.Engine.Format.Heads;
using MountDedup.Engine.Format.Trees;
using MountDedup.Engine.Operations.Forget;
using MountDedup.Engine.Reading.Files;
using MountDedup.FileSystem;

namespace MountDedup.Tests.Catalog;

public sealed class CatalogTests : IDisposable
{
    private readonly string _folder = Directory.CreateTempSubdirectory("mountdedup-test-").FullName;

    public void Dispose() => Directory.Delete(_folder, recursive: true);

    [Fact]
    public void It_agrees_with_a_walk_of_every_version_whatever_is_forgotten_or_erased_between_questions() => Gen.Int.Holds(8, seed =>
    {
        var random = new Random(seed);
        using var drive = new TestDrive(TestDrive.NewStore());
        var catalog = new PathCatalog(drive.Store, Path.Join(_folder, $"{seed}"));
        drive.MakeFolder("staging/large");
        for (int round = 0; round < 30; round++)
        {
            ChangeSomething(drive, random);
            drive.Commit();
            if (random.Next(3) == 0)
            {
                Forgetter.For(drive.Writer).Forget([.. drive.Store.State.Versions.Keys.Where(_ => random.Next(3) == 0)], purge: true);
            }
            if (random.Next(10) == 0) { Eraser.For(drive.Writer).Erase([[TestDrive.NameOf($"{random.Next(5)}")]], new()); }
            if (random.Next(3) == 0) { Assert.Equal(Walked(drive.Store), Listed(catalog)); }
        }
    });

    [Theory]
    [InlineData("flipped")]
    [InlineData("cut")]
    [InlineData("deleted")]
    [InlineData("rolled back")]
    [InlineData("not a folder")]
    public void A_catalog_in_doubt_is_built_again(string doubt)
    {
        MemoryObjectStore objects = TestDrive.NewStore();
        using var drive = new TestDrive(objects);
        drive.Put("staging/a", "one");
        drive.Commit();
        using var twin = new TestDrive(objects.Copy());
        drive.Put("staging/marker", "two");
        drive.Commit();
        twin.Put("staging/other", "two");
        twin.Commit();
        Assert.Equal(2, Listed(new PathCatalog(drive.Store, _folder)).Length);
        string file = Path.Join(_folder, "catalog.db");
        byte[] bytes = File.ReadAllBytes(file);
        bytes[bytes.AsSpan().IndexOf("marker"u8)] ^= 1;
        if (doubt is "flipped" or "cut") { File.WriteAllBytes(file, doubt == "cut" ? bytes[..9000] : bytes); }
        if (doubt == "deleted") { File.Delete(file); }

        Store store = doubt == "rolled back" ? twin.Store : drive.Store;
        Assert.Equal(Walked(store), Listed(new PathCatalog(store, doubt == "not a folder" ? file : _folder)));
    }

    [Fact]
    public void Only_the_pages_that_are_read_are_checked_and_damage_in_one_empties_the_shelf()
    {
        using (var shelf = new LiteDbShelf(_folder))
        {
            shelf.Take(new());
            for (uint key = 0; key < 100; key++) { shelf.Put(key, Seeded.Bytes((int)key, 5000)); }

            shelf.Seal();
        }

        string file = Path.Join(_folder, "catalog.db");
        byte[] bytes = File.ReadAllBytes(file);
        bytes[bytes.AsSpan().IndexOf(Seeded.Bytes(50, 5000))] ^= 1;
        File.WriteAllBytes(file, bytes);
        using var damaged = new LiteDbShelf(_folder);
        damaged.Take(new());

        Assert.Equal(Seeded.Bytes(7, 5000), damaged.Get(7));
        Assert.True(Assert.Throws<ShelfException>(() => damaged.Get(50)).StartsAgain);
        damaged.Take(new());
        Assert.Null(damaged.Get(7));
    }

    [Fact]
    public void A_current_catalog_answers_without_reading_the_store()
    {
        var disk = new WatchedObjectStore(TestDrive.NewStore());
        using var drive = new TestDrive(disk);
        drive.Put("staging/a", "one");
        drive.Commit();
        string[] first = Listed(new PathCatalog(drive.Store, _folder));
        Store store = Store.Open(disk, TestDrive.Options);

        disk.Watcher = happened => Assert.NotEqual(StoreOperation.Read, happened.Operation);

        Assert.Equal(first, Listed(new PathCatalog(store, _folder)));
    }

    [Theory]
    [InlineData("report.odt", "report.$.odt")]
    [InlineData("Makefile", "Makefile.$")]
    [InlineData(".bashrc", ".bashrc.$")]
    [InlineData("site.v2.tar.gz", "site.v2.$.tar.gz")]
    [InlineData("Dr. No and all the rest of it", "Dr. No and all the rest of it.$")]
    public void An_entry_keeps_its_extension(string name, string entry) =>
        Assert.Equal(entry.Replace("$", "2026-03-01_12-00-00_v7", StringComparison.Ordinal), EntryName(name));

    [Fact]
    public void A_long_name_is_cut_between_characters() =>
        Assert.Equal($"x{new string('報', 75)}.2026-03-01_12-00-00_v7.txt", EntryName($"x{new string('報', 83)}.txt"));

    private static string EntryName(string name) => Encoding.UTF8.GetString(
        HistoryNames.Of(Encoding.UTF8.GetBytes(name), new VersionInfo(7, new ManualClock().Now, default, "", null!, default)));

    private static void ChangeSomething(TestDrive drive, Random random)
    {
        string path = $"staging/{random.Next(5)}", other = $"staging/large/link{random.Next(1000)}";
        Node? node = drive.List("staging").Contains(path[8..]) ? drive.Stat(path).Node : null;
        switch (random.Next(6))
        {
            case 0 when node is null: drive.MakeFolder(path); break;
            case 1 when node is not null: drive.Rename(path, $"staging/large/moved{random.Next()}"); break;
            case 2 when node is { IsFolder: false } && !drive.List("staging/large").Contains(other[14..]): drive.Link(path, other); break;
            case 3:
                for (int i = 0; i < 150; i++) { drive.Put($"staging/large/{random.Next(600)}{new string('n', 100)}", $"{random.Next(3)}"); }
                break;
            default: drive.Put(node is { IsFolder: true } ? $"{path}/inner" : path, $"{random.Next(3)}"); break;
        }
    }

    private static string[] Listed(PathCatalog catalog) => catalog.Ask<string[]>(new(), view =>
        [.. view.Below([]).SelectMany(found => found.History.Spans.Select(span => Row(found.Path, span))).Order(StringComparer.Ordinal)]);

    private static string[] Walked(Store store)
    {
        IEnumerable<(byte[] Path, ContentId Content)> Walk(StoredTree tree, Node folder, byte[] above) => tree.List(folder)
            .SelectMany(node =>
                Walk(tree, node, [.. above, .. node.Name, (byte)'/']).Prepend(([.. above, .. node.Name], ContentId.Of(node))));
        return [.. store.State.Versions.Values
            .SelectMany(version =>
                Walk(store.TreeOf(version.Root), version.Root.Top, []).Select(each => (each.Path, each.Content, version.Number)))
            .GroupBy(each => (Encoding.UTF8.GetString(each.Path), each.Content))
            .Select(same => Row(same.First().Path, new(same.Key.Content, same.First().Number, same.Last().Number)))
            .Order(StringComparer.Ordinal)];
    }

    private static string Row(byte[] path, ContentSpan span) => $"{Encoding.UTF8.GetString(path)} {span}";
}
