using MountDedup.Engine.Basics;
using MountDedup.Engine.Format.Heads;
using MountDedup.Engine.Format.Records;
using MountDedup.Engine.Operations.Forget;
using MountDedup.Engine.Operations.Verify;
using MountDedup.Engine.Reading.Objects;
using MountDedup.Engine.Writing.Arranging;
using MountDedup.Engine.Writing.Publishing;

namespace MountDedup.Tests.Engine.Operations.Forget;

/// <summary>What another thread can do in the middle of a command.</summary>
public sealed class BusyDriveTests : IDisposable
{
    private static readonly byte[][][] Secret = [[[.. "secret"u8]]];

    private readonly TestDrive _drive = new(TestDrive.NewStore());

    public BusyDriveTests()
    {
        _drive.Put("staging/secret", Seeded.Bytes(1, 50_000));
        _drive.Commit();
    }

    public void Dispose() => _drive.Dispose();

    [Fact]
    public void A_pin_does_not_wait_for_arranging()
    {
        using (_drive.Writer.Locks.Enter(Exclude.Arranging)) { Meanwhile(() => Forgetter.For(_drive.Writer).SetPinned(1, pinned: true)); }

        Assert.True(_drive.Store.State.Versions[1].IsPinned);
    }

    [Fact]
    public void Erasing_lets_versions_and_pins_be_made_meanwhile_and_takes_the_path_out_of_those_too()
    {
        int made = 0;
        Work work = null!;
        work = new(() =>
        {
            if (work.Stage.Name is not ("Searching versions" or "Rewriting versions") || made == 10) { return; }

            Meanwhile(() =>
            {
                _drive.Put("staging/notes", $"{++made}");
                Forgetter.For(_drive.Writer).SetPinned(_drive.Commit()!.Value - 1, pinned: true);
            });
        });

        EraseForecast done = Eraser.For(_drive.Writer).Erase(Secret, work);

        Assert.InRange(made, 2, 10);
        Assert.Equal(Enumerable.Range(1, made + 1), done.Versions);
        Assert.All(done.Versions, number => Assert.DoesNotContain("secret", _drive.List($"versions/{number}")));
        Assert.All(done.Versions[1..], number => Assert.Equal($"{number - 1}", _drive.ReadText($"versions/{number}/notes")));
        Assert.Equal(done.Versions[..^1], _drive.Store.State.Versions.Values.Where(each => each.IsPinned).Select(each => each.Number));
        Assert.InRange(_drive.DataBytes(), 1, 100);
    }

    [Fact]
    public void A_version_that_is_pinned_after_it_was_rewritten_keeps_its_pin()
    {
        VersionInfo before = _drive.Store.State.Versions[1];
        Forgetter forgetter = Forgetter.For(_drive.Writer);
        forgetter.SetPinned(1, pinned: true);

        using (_drive.Writer.Locks.Enter(Exclude.Arranging)) { forgetter.ReplaceVersions([before with { Root = before.Root.Emptied() }]); }

        Assert.True(_drive.Store.State.Versions[1].IsPinned);
    }

    [Theory]
    [InlineData(1)]
    [InlineData(2)]
    public void A_version_can_be_made_while_forgetting_works_out_what_remains(int forgotten)
    {
        var disk = new WatchedObjectStore(TestDrive.NewStore());
        using TestDrive drive = WithTwoVersions(disk);
        OnceBefore(disk, "live/", () =>
        {
            drive.Put("staging/first", Seeded.Bytes(1, 50_000));
            drive.Remove("staging/second");
            drive.Commit();
        });

        Forgetter.For(drive.Writer).Forget([forgotten], purge: true);

        Assert.Equal([3 - forgotten, 3], drive.Store.State.Versions.Keys);
        Assert.Equal(forgotten == 1 ? 100_000 : 50_000, drive.DataBytes());
        Assert.True(new Verifier(TestDrive.OpenStore(disk, TestDrive.Options), quick: false).Run().IsSound);
    }

    [Fact]
    public void A_version_that_is_pinned_while_forgetting_works_out_what_remains_stays()
    {
        var disk = new WatchedObjectStore(TestDrive.NewStore());
        using TestDrive drive = WithTwoVersions(disk);
        OnceBefore(disk, "live/", () => Forgetter.For(drive.Writer).SetPinned(1, pinned: true));

        StoreException refusal = Assert.Throws<StoreException>(() => Forgetter.For(drive.Writer).Forget([1], purge: true));

        Assert.Equal(Remedy.Unpin, refusal.Remedy);
        Assert.Equal([1, 2], drive.Store.State.Versions.Keys);
        Assert.Empty(Inventory.Of(disk).Strays(drive.Store.State));
    }

    [Fact]
    public void A_checkpoint_can_merge_an_object_of_the_index_that_is_being_pruned()
    {
        var disk = new WatchedObjectStore(TestDrive.NewStore());
        using TestDrive drive = WithTwoVersions(disk);
        ListedObject[] before = [.. drive.Store.State.Indexes];
        OnceBefore(disk, "index/", () =>
        {
            drive.Put("staging/third", Seeded.Bytes(3, 500_000));
            drive.Commit();
            Assert.DoesNotContain(before, drive.Store.State.Lists);
        });

        Forgetter.For(drive.Writer).Forget([1], purge: true);

        Assert.Equal(550_000, drive.Writer.IndexUpkeep.SavedChunks().Sum(chunk => chunk.Entry.Length));
        Assert.Empty(Inventory.Of(disk).Strays(drive.Store.State));
    }

    [Theory]
    [InlineData(false)]
    [InlineData(true)]
    public void Forgetting_leaves_a_large_backlog_only_to_a_drive_that_keeps_changing(bool isBusy)
    {
        const int Files = 160, FileBytes = 100_000;
        for (int file = 0; file < Files; file++) { _drive.Put($"staging/{file}", Seeded.Bytes(file + 2, FileBytes)); }

        _drive.Commit();
        for (int file = 0; file < Files; file += 2) { _drive.Remove($"staging/{file}"); }

        _drive.Commit();
        Forgetter forgetter = Forgetter.For(_drive.Writer);
        int writes = 0;
        var work = new Work(() =>
        {
            if (isBusy) { Meanwhile(() => _drive.MakeFolder($"staging/new-{++writes}")); }
        });

        ArrangeResult result = forgetter.Forget([2], purge: false, work: work);

        Assert.Equal((isBusy, Leftover.None), (forgetter.HasLeftSomeToTheDrive, result.Leftover));
        Assert.Equal(isBusy, _drive.DataBytes() > Files * FileBytes * 6 / 10);
    }

    private static TestDrive WithTwoVersions(WatchedObjectStore disk)
    {
        var drive = new TestDrive(disk);
        drive.Put("staging/first", Seeded.Bytes(1, 50_000));
        drive.Commit();
        drive.Remove("staging/first");
        drive.Put("staging/second", Seeded.Bytes(2, 50_000));
        drive.Commit();
        return drive;
    }

    /// <summary>Has another thread act just before the next object is created in a folder.</summary>
    private static void OnceBefore(WatchedObjectStore disk, string folder, Action action) => disk.Watcher = seen =>
    {
        if (seen.Operation != StoreOperation.Create || !seen.Name.StartsWith(folder, StringComparison.Ordinal)) { return; }

        disk.Watcher = null;
        Meanwhile(action);
    };

    /// <summary>The limit only turns a deadlock into a failure.</summary>
    private static void Meanwhile(Action action) =>
        Assert.True(Task.Factory.StartNew(action, TaskCreationOptions.LongRunning).Wait(TimeSpan.FromMinutes(1)), "It had to wait.");
}
