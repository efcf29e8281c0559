using System.Text;
using MountDedup.Engine.Format.Heads;
using MountDedup.Engine.Format.Trees;
using MountDedup.Engine.Writing.Staging;
using MountDedup.FileSystem;

namespace MountDedup.Tests.Engine.Writing.Staging;

public sealed class StagingCostTests
{
    private const int Folders = 100;

    [Fact]
    public void Holding_back_open_hard_links_reads_only_what_has_changed()
    {
        using TestDrive drive = WithManyFolders();
        drive.Put("staging/old", "before");
        drive.Link("staging/old", "staging/tree/7/old");
        drive.Commit();
        OpenFile fresh = drive.Open("staging/new"), old = drive.Open("staging/old");
        drive.Link("staging/new", "staging/tree/9/new");
        TestDrive.Write(fresh, 0, "half"u8);
        TestDrive.Write(old, 0, "half"u8);
        drive.Writer.Checkpoints.Checkpoint();
        (PageStore pages, HashSet<long> read) = CountingPages(drive);
        StoreState state = drive.Store.State;

        TreeRoot root = OpenFileHoldBack.Apply(
            pages, state.Newest, state.Draft.Root, drive.Writer.Staging.Names.Changes.BeingWritten, drive.Writer.Pipeline.Pages.Append);

        Assert.InRange(read.Count, 1, Folders / 5);
        Assert.Empty(TreeDiff.Between(pages, state.Newest!.Root, root));
    }

    [Theory]
    [InlineData("near", Folders / 5)]
    [InlineData("tree/99/far", 2 * Folders)]
    public void A_changed_hard_link_is_searched_for_only_until_all_its_names_are_found(string other, int maxPages)
    {
        using TestDrive drive = WithManyFolders();
        drive.Put("staging/file", "before");
        drive.Link("staging/file", $"staging/{other}");
        drive.Commit();
        drive.Put("staging/file", "after");
        drive.Put("staging/tree/5/f", "changed");
        drive.Commit();
        (PageStore pages, HashSet<long> read) = CountingPages(drive);

        string[] changed = [.. TreeDiff.Between(pages, drive.Store.State.Versions[1].Root, drive.Store.State.Versions[2].Root)
            .Select(difference => Encoding.UTF8.GetString(difference.Path)).Order(StringComparer.Ordinal)];

        Assert.Equal(new[] { "file", other, "tree/5/f" }.Order(StringComparer.Ordinal), changed);
        Assert.InRange(read.Count, 1, maxPages);
    }

    [Fact]
    public void Many_open_files_have_few_editors_and_lose_no_write()
    {
        using var drive = new TestDrive(TestDrive.NewStore(), TestDrive.Options with { MemoryBytes = 2 << 20 });
        OpenFile[] files = [.. Enumerable.Range(0, 200).Select(number => drive.Open($"staging/{number}"))];

        for (int round = 0; round < 3; round++)
        {
            for (int number = 0; number < files.Length; number++) { TestDrive.Write(files[number], round, [(byte)(number + round)]); }

            Assert.InRange(drive.Writer.Staging.Names.Editors, 1, 64);
            if (round == 1) { drive.Commit(); }
        }

        Array.ForEach(files, file => file.Close());
        Assert.Equal(0, drive.Writer.Staging.Names.Editors);
        Assert.All(Enumerable.Range(0, 200), n => Assert.Equal([(byte)n, (byte)(n + 1), (byte)(n + 2)], drive.Read($"staging/{n}")));
    }

    [Fact]
    public void Other_requests_go_on_while_a_lookup_waits_for_the_store()
    {
        var disk = new WatchedObjectStore(TestDrive.NewStore());
        using (var first = new TestDrive(disk))
        {
            first.Put("staging/file", "text");
            first.Commit();
        }

        using var drive = new TestDrive(disk);
        StagingTree names = drive.Writer.Staging.Names;
        List<bool> answered = [];
        disk.Watcher = _ => answered.Add(
            Task.Factory.StartNew(() => names.Status(Node.RootId), TaskCreationOptions.LongRunning).Wait(TimeSpan.FromSeconds(30)));

        Assert.NotNull(names.Lookup(Node.RootId, [.. "file"u8]));

        Assert.Equal([true], answered.Distinct());
    }

    private static TestDrive WithManyFolders()
    {
        var drive = new TestDrive(TestDrive.NewStore());
        drive.MakeFolder("staging/tree");
        for (int folder = 0; folder < Folders; folder++)
        {
            drive.MakeFolder($"staging/tree/{folder}");
            drive.Put($"staging/tree/{folder}/f", $"{folder}");
        }

        return drive;
    }

    private static (PageStore Pages, HashSet<long> Read) CountingPages(TestDrive drive)
    {
        HashSet<long> read = [];
        var pages = new PageStore(
            (address, destination) =>
            {
                read.Add(address);
                drive.Store.Addresses.Read(address, destination);
            },
            1 << 24);
        return (pages, read);
    }
}
