using MountDedup.Engine.Basics;
using MountDedup.Engine.Format.Heads;
using MountDedup.Engine.Format.Trees;
using MountDedup.Engine.Operations.Backup;
using MountDedup.Engine.Operations.Forget;
using MountDedup.Engine.Writing.Staging;
using MountDedup.FileSystem;
using MountDedup.Storage;

namespace MountDedup.Tests.Engine.Writing.Staging;

/// <summary>What staging has accepted ends up in a version, whatever replaces it.</summary>
public sealed class SafekeepingTests : IDisposable
{
    private readonly WatchedObjectStore _disk = new(TestDrive.NewStore());
    private readonly TestDrive _drive;

    public SafekeepingTests()
    {
        _drive = new TestDrive(_disk);
        BackUp("notes", "monday");
    }

    public void Dispose() => _drive.Dispose();

    [Fact]
    public void A_backup_first_saves_a_file_that_is_still_being_written()
    {
        OpenFile file = _drive.Open("staging/notes", truncate: true);
        TestDrive.Write(file, 0, "the only copy"u8);

        BackupOutcome outcome = BackUp("notes", "tuesday");

        Assert.Equal((2, 3), (outcome.SavedAs, outcome.Number));
        Assert.Equal("the only copy", _drive.ReadText("versions/2/notes"));
        Assert.Equal("tuesday", _drive.ReadText("versions/3/notes"));
        Assert.Equal(FileError.Stale, Assert.Throws<FileOperationException>(() => TestDrive.Write(file, 13, "and more"u8)).Error);
    }

    [Fact]
    public void An_edit_that_a_backup_overtakes_leaves_the_new_file_alone()
    {
        StagingFile file = _drive.At("staging/notes", id => _drive.Writer.Staging.Open(id.FileId, forWriting: true));
        int opened = file.Replacements;
        BackUp("notes", "tuesday");

        Assert.Equal(FileError.Stale, Assert.Throws<FileOperationException>(() => file.Write(opened, 0, "late"u8)).Error);
        Assert.Equal(FileError.Stale, Assert.Throws<FileOperationException>(() => file.Resize(opened, 0)).Error);
        Assert.Equal(FileError.Stale, Assert.Throws<FileOperationException>(() => file.Allocate(opened, 0, 4, erase: true, grow: false)).Error);
        Assert.Equal("tuesday", _drive.ReadText("staging/notes"));
    }

    [Fact]
    public void What_a_failed_backup_displaced_gets_its_version_at_the_next_checkpoint()
    {
        _drive.Put("staging/notes", "the only copy");
        Assert.Throws<ObjectStoreException>(() => BackUp("notes", "tuesday", beforeFinishing: () => _disk.Watcher = happened =>
        {
            if (happened.Operation == StoreOperation.Create) { throw WatchedObjectStore.Failure(StorageFault.Failed); }
        }));

        _disk.Watcher = null;
        _drive.Drive.Sync();

        using var reader = new TestDrive(_disk, readOnly: true);
        Assert.Equal("the only copy", reader.ReadText("versions/2/notes"));
    }

    [Fact]
    public void Changes_that_a_backup_leaves_alone_need_no_version_of_their_own_but_give_the_drive_a_share()
    {
        _drive.Put("staging/mine", "copied in");

        BackupOutcome outcome = BackUp("notes", "tuesday");

        Assert.Equal((null, 2), (outcome.SavedAs, outcome.Number));
        Assert.Equal([[.. "notes"u8], VersionInfo.TheDrive], _drive.Store.State.Versions[2].Owners!);
    }

    [Fact]
    public void What_only_a_forgotten_version_held_gets_another_at_a_commit_but_not_by_itself()
    {
        BackUp("notes", "tuesday");
        Forgetter.For(_drive.Writer).Forget([2], purge: false);

        Assert.Null(_drive.Commit(VersionKind.Automatic));
        Assert.Equal(3, _drive.Commit());
        Assert.Equal("tuesday", _drive.ReadText("versions/3/notes"));
    }

    [Fact]
    public void What_was_reverted_to_is_saved_if_its_version_has_been_forgotten_since()
    {
        BackUp("notes", "tuesday");
        Reverter.Run(_drive.Writer, 1, []);
        Forgetter.For(_drive.Writer).Forget([1], purge: false);

        Assert.Equal(3, BackUp("notes", "wednesday").SavedAs);
        Assert.Equal("monday", _drive.ReadText("versions/3/notes"));
    }

    [Fact]
    public void The_owners_of_older_backups_are_recorded_before_their_neighbours_go()
    {
        BackUp("dump", "one");
        BackUp("notes", "tuesday");
        BackUp("dump", "two");
        VersionInfo[] bare = [.. _drive.Store.State.Versions.Values.Select(version => version with { Owners = null })];
        _drive.Writer.Checkpoints.CheckpointWith(new Head { Versions = bare }, []);

        Forgetter.For(_drive.Writer).Forget([3], purge: false);

        Assert.Empty(VersionOwners.WorkOutMissing(_drive.Store.Pages, _drive.Store.State));
        Assert.Equal([[.. "dump"u8]], _drive.Store.State.Versions[4].Owners!);
    }

    private BackupOutcome BackUp(string name, string text, Action? beforeFinishing = null)
    {
        long replacedId = _drive.List("staging").Contains(name) ? _drive.Stat($"staging/{name}").Node.Id : 0;
        using BackupSession target = BackupSession.Begin(_drive.Writer, TestDrive.NameOf(name));
        long id = target.ReserveIds(1);
        target.Write(0, TestDrive.NameOf(text));
        var file = new Node { Name = TestDrive.NameOf(name), Id = id, Type = NodeType.File, LinkCount = 1, Content = target.EndFile(text.Length) };
        beforeFinishing?.Invoke();
        return target.Finish([new(new Scion(file, new Dictionary<long, Node>(), FirstFreshId: id), "here", replacedId)], "", null);
    }
}
