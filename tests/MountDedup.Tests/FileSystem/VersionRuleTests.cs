using MountDedup.Engine.Format.Heads;
using MountDedup.Engine.Format.Trees;
using MountDedup.FileSystem;

namespace MountDedup.Tests.FileSystem;

public sealed class VersionRuleTests : IDisposable
{
    private readonly MemoryObjectStore _objects = TestDrive.NewStore();
    private readonly TestDrive _drive;

    public VersionRuleTests()
    {
        _drive = new TestDrive(_objects);
        _drive.Put("staging/old", "first");
        _drive.Commit();
    }

    public void Dispose() => _drive.Dispose();

    [Fact]
    public void What_no_user_could_see_makes_no_version()
    {
        _drive.Change("staging/old",
            new AttributeChange(Accessed: new NewTime(new Timestamp(5, 0)), Mode: _drive.Stat("staging/old").Node.Mode));
        _drive.Open("staging/old").Close();
        _drive.Put("staging/.lock", "temporary");
        _drive.Remove("staging/.lock");
        Assert.Null(_drive.Commit());
    }

    [Fact]
    public void Deleting_alone_makes_a_version_only_on_commit_even_after_a_remount()
    {
        _drive.Remove("staging/old");
        Assert.Null(_drive.Commit(VersionKind.Automatic));
        Assert.Null(_drive.Commit(VersionKind.Unmount));
        _drive.Dispose();
        using var remounted = new TestDrive(_objects);
        Assert.Empty(remounted.List("staging"));
        Assert.Equal(2, remounted.Commit());
    }

    [Fact]
    public void Changes_that_a_crash_kept_out_of_a_version_get_the_next_one()
    {
        _drive.Put("staging/new", "synced");
        _drive.Drive.Sync();
        _drive.Dispose();
        using var remounted = new TestDrive(_objects);
        Assert.Equal(2, remounted.Commit(VersionKind.Unmount));
    }

    [Fact]
    public void An_automatic_version_holds_open_files_as_they_were_or_not_at_all()
    {
        OpenFile[] open = [_drive.Open("staging/old", truncate: true), _drive.Open("staging/new")];
        Array.ForEach(open, file => TestDrive.Write(file, 0, "half"u8));
        Assert.Null(_drive.Commit(VersionKind.Automatic));
        _drive.Link("staging/new", "staging/twin");
        _drive.Put("staging/other", "whole");

        Assert.Equal(2, _drive.Commit(VersionKind.Automatic));
        Assert.Equal(["old", "other"], _drive.List("versions/2"));
        Assert.Equal("first", _drive.ReadText("versions/2/old"));
        Assert.Equal((2, 10), (_drive.Store.State.Newest!.Root.Files, _drive.Store.State.Newest.Root.Bytes));

        Array.ForEach(open, file => file.Close());
        Assert.Equal(3, _drive.Commit(VersionKind.Automatic));
        Assert.Equal(["half", "half"], [_drive.ReadText("versions/3/old"), _drive.ReadText("versions/3/twin")]);
    }

    [Fact]
    public void Commit_takes_open_files_as_they_stand()
    {
        TestDrive.Write(_drive.Open("staging/old"), 5, " and more"u8);
        Assert.Equal(2, _drive.Commit());
        Assert.Equal("first and more", _drive.ReadText("versions/2/old"));
    }
}
