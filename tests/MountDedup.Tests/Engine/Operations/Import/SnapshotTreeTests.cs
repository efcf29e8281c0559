using System.Text;
using MountDedup.Engine.Format.Heads;
using MountDedup.Engine.Format.Trees;
using MountDedup.Engine.Operations.Import;
using MountDedup.Engine.Operations.Verify;
using MountDedup.Tests.Simulation;

namespace MountDedup.Tests.Engine.Operations.Import;

public sealed class SnapshotTreeTests
{
    private static readonly DateTimeOffset LongAgo = new(2001, 1, 1, 0, 0, 0, TimeSpan.Zero);

    [Theory]
    [InlineData(1)]
    [InlineData(2)]
    [InlineData(3)]
    public void Entries_in_any_order_give_the_tree_that_unpacking_would(int seed)
    {
        // So little memory that the tree is saved, and opened again, many times.
        using var drive = new TestDrive(TestDrive.NewStore(), TestDrive.Options with { MemoryBytes = 2 << 20 });
        var random = new Random(seed);
        for (int number = 1; number <= 4; number++)
        {
            var model = new ModelTree();
            model.Set("staging/top", null);
            using var history = new MadeUpHistory((ulong)number, LongAgo.AddDays(number), tree =>
            {
                for (int i = 0; i < 150; i++) { AddSomething(tree, model, random); }
            });

            history.Into(drive.Writer, "top");

            Assert.Equal(model.Describe(), ModelTree.Describe(drive, $"versions/{number}"));
            Assert.Equal(model.Describe(), ModelTree.Describe(drive, "staging"));
            Assert.Equal(model.Files.Length, drive.Store.State.Newest!.Root.Files);
            int subfolders = model.Folders.Count(path => path.Count(letter => letter == '/') == 2);
            Assert.Equal(2 + subfolders, (int)drive.Stat("staging/top").Node.LinkCount);
        }

        Assert.Empty(new Verifier(drive.Store, quick: false).Run().Problems);
    }

    [Fact]
    public void A_snapshot_like_the_one_before_shares_all_its_pages()
    {
        using var drive = new TestDrive(TestDrive.NewStore());
        static void Fill(SnapshotTree tree)
        {
            tree.Add(MadeUpHistory.Folder([]));
            tree.Add(MadeUpHistory.Folder(PathOf("folder")));
            for (int i = 0; i < 500; i++) { tree.Add(MadeUpHistory.File(PathOf($"folder/{i}"), Seeded.Bytes(i, 100))); }
            tree.Link(PathOf("link"), PathOf("folder/7"));
        }

        using MadeUpHistory first = new(1, LongAgo, Fill), second = new(2, LongAgo.AddDays(1), Fill);
        VersionInfo before = first.Into(drive.Writer, "top").Versions.Single();

        VersionInfo after = second.Into(drive.Writer, "top").Versions.Single();

        Assert.True(after.Root.HasSamePages(before.Root));
    }

    [Fact]
    public void An_import_leaves_what_staging_has_under_its_name_and_no_version_holds()
    {
        using var drive = new TestDrive(TestDrive.NewStore());
        static void Fill(SnapshotTree tree) => tree.Add(MadeUpHistory.File(PathOf("file"), [1]));
        using MadeUpHistory first = new(1, LongAgo, Fill), second = new(2, LongAgo.AddDays(1), Fill);
        first.Into(drive.Writer, "top");
        drive.Put("staging/top/file", "edited");

        second.Into(drive.Writer, "top");

        Assert.Equal("edited", drive.ReadText("staging/top/file"));
        Assert.Equal(3, drive.Commit());
    }

    [Fact]
    public void Sources_that_take_turns_leave_staging_as_the_latest_version()
    {
        using var drive = new TestDrive(TestDrive.NewStore());

        for (byte day = 1; day <= 5; day++)
        {
            using var history = new MadeUpHistory(day, LongAgo.AddDays(day), tree =>
            {
                tree.Add(MadeUpHistory.File(PathOf("file"), [(byte)(day / 3)]));
                tree.Link(PathOf("link"), PathOf("file"));
            });
            history.Into(drive.Writer, day % 2 == 0 ? "even" : "odd");
        }

        Assert.Equal(ModelTree.Describe(drive, "versions/5"), ModelTree.Describe(drive, "staging"));
        Assert.Null(drive.Commit());
        Assert.Equal(5, drive.Store.State.LastNumber);
    }

    private static byte[][] PathOf(string path) => ImportedEntry.Split(Encoding.UTF8.GetBytes(path));

    private static void AddSomething(SnapshotTree tree, ModelTree model, Random random)
    {
        string SomePath() => string.Join('/', Enumerable.Range(0, random.Next(1, 4)).Select(_ => random.Next(4)));
        string path = SomePath(), first = SomePath(), full = $"staging/top/{path}";
        string[] above = [.. Enumerable.Range(0, full.Length).Where(at => full[at] == '/').Select(at => full[..at]).Skip(1)];
        ModelFile? file = null;
        switch (random.Next(4))
        {
            case 0:
                tree.Add(MadeUpHistory.Folder(PathOf(path)));
                break;
            case 1:
                tree.Link(PathOf(path), PathOf(first));
                if (!model.Files.Contains($"staging/top/{first}")) { return; }

                file = model[$"staging/top/{first}"];
                break;
            default:
                file = new ModelFile { Content = random.Bytes(random.Next(3) * 100) };
                ImportedEntry entry = MadeUpHistory.File(PathOf(path), file.Content);
                NodeFields heavy = default(NodeFields).WithAttribute("user.heavy"u8, new byte[random.Next(2) * 50_000]);
                tree.Add(entry with { Node = entry.Node with { Fields = heavy } });
                break;
        }

        if (above.Intersect(model.Files).Any()) { return; }

        foreach (string folder in above) { model.Set(folder, null); }
        if (file is not null) { model.RemoveAll(full); }
        model.Set(full, file);
    }
}
