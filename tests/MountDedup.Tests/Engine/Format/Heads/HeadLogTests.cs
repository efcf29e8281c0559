using MountDedup.Engine.Basics;
using MountDedup.Engine.Format.Heads;
using MountDedup.Engine.Reading.Files;
using MountDedup.Engine.Writing.Arranging;
using MountDedup.Engine.Writing.Writer;
using MountDedup.Storage;

namespace MountDedup.Tests.Engine.Format.Heads;

public sealed class HeadLogTests
{
    private readonly MemoryObjectStore _objects = TestDrive.NewStore();
    private readonly long _last;

    public HeadLogTests()
    {
        using var drive = new TestDrive(_objects);
        foreach (string day in new[] { "monday", "tuesday", "wednesday" })
        {
            drive.Put("staging/day", day);
            drive.Commit();
        }
        _last = drive.Store.State.Sequence;
    }

    [Fact]
    public void One_copy_of_a_head_is_enough_and_the_next_writer_restores_its_twin()
    {
        byte[] original = _objects[HeadFiles.NameOf(_last)];
        _objects[HeadFiles.NameOf(_last)] = original[..^1];
        _objects.Delete(HeadFiles.CopyNameOf(_last - 1));
        using var drive = new TestDrive(_objects);
        Assert.Equal("wednesday", drive.ReadText("versions/3/day"));
        Assert.Equal(original, _objects[HeadFiles.NameOf(_last)]);
        Assert.Contains(HeadFiles.CopyNameOf(_last - 1), _objects.Names);
    }

    [Fact]
    public void A_remote_writer_reads_each_head_object_once_and_still_restores_twins()
    {
        byte[] original = _objects[HeadFiles.NameOf(_last)];
        _objects[HeadFiles.NameOf(_last)] = original[..^1];
        _objects[HeadFiles.CopyNameOf(_last - 1)] = [1, 2, 3];
        int reads = 0;
        void Count(StoreEvent seen) => Interlocked.Add(ref reads, seen.Name == HeadFiles.NameOf(_last - 2) ? 1 : 0);

        using var drive = new TestDrive(new WatchedObjectStore(_objects) { IsRemote = true, Watcher = Count });

        // Its size, and then its bytes.
        Assert.Equal(2, reads);
        Assert.Equal(original, _objects[HeadFiles.NameOf(_last)]);
        Assert.Equal(_objects[HeadFiles.NameOf(_last - 1)], _objects[HeadFiles.CopyNameOf(_last - 1)]);
    }

    [Fact]
    public void A_remote_writer_sees_a_head_go_while_it_waits_for_the_lock()
    {
        Store store = TestDrive.OpenStore(new WatchedObjectStore(_objects) { IsRemote = true }, TestDrive.Options);
        _objects.Delete(HeadFiles.NameOf(_last - 1));
        _objects.Delete(HeadFiles.CopyNameOf(_last - 1));

        Assert.Throws<DamagedDataException>(() => StoreWriter.Open(store, "a test"));
    }

    [Fact]
    public void An_unreadable_last_head_with_no_copy_was_never_acknowledged()
    {
        _objects[HeadFiles.NameOf(_last + 1)] = [1, 2, 3];
        using (var drive = new TestDrive(_objects))
        {
            drive.Put("staging/day", "thursday");
            Assert.Equal(4, drive.Commit());
        }
        using var reopened = new TestDrive(_objects);
        Assert.Equal("thursday", reopened.ReadText("versions/4/day"));
    }

    [Fact]
    public void Any_other_gap_leaves_the_state_before_it_to_readers_and_keeps_writers_out()
    {
        _objects.Delete(HeadFiles.NameOf(_last - 1));
        _objects.Delete(HeadFiles.CopyNameOf(_last - 1));
        using var reader = new TestDrive(_objects, readOnly: true);
        Assert.Equal("monday", reader.ReadText("versions/1/day"));
        Assert.NotNull(reader.Store.Log.Gap);
        Assert.Equal(Remedy.Repair, Assert.Throws<DamagedDataException>(() => new TestDrive(_objects)).Remedy);
    }

    [Theory]
    [InlineData(1)]
    [InlineData(100)]
    public void A_writer_that_another_has_overtaken_acknowledges_and_deletes_nothing(int headsAhead)
    {
        using var stale = new TestDrive(_objects);
        MemoryObjectStore elsewhere = _objects.Copy();
        using (var other = new TestDrive(elsewhere))
        {
            for (int i = 0; i < headsAhead; i++)
            {
                other.Put("staging/day", $"{i}");
                other.Commit();
            }
        }
        foreach (string name in _objects.Names.Except(elsewhere.Names)) { _objects.Delete(name); }
        foreach (string name in elsewhere.Names) { _objects[name] = elsewhere[name]; }

        AssertOvertaken(() =>
        {
            stale.Put("staging/day", "lost");
            stale.Commit();
        });
        AssertOvertaken(() => stale.Commit());
        AssertOvertaken(() => stale.Arrange(ArrangeMode.Full));

        using var reader = new TestDrive(_objects, readOnly: true);
        Assert.Empty(elsewhere.Names.Except(_objects.Names));
        Assert.Equal($"{headsAhead - 1}", reader.ReadText("staging/day"));
    }

    [Fact]
    public void Opening_a_store_to_write_and_writing_nothing_leaves_no_trace()
    {
        string[] before = [.. _objects.Names];
        using var drive = new TestDrive(_objects);
        Assert.Null(drive.Commit());
        Assert.Equal(before, _objects.Names);
    }

    private static void AssertOvertaken(Action change)
    {
        string message = Assert.Throws<StoreException>(change).Message;
        Assert.Contains("Another writer has changed the store", message, StringComparison.Ordinal);
        Assert.Contains(ObjectStores.HowToSaveADrive, message, StringComparison.Ordinal);
    }
}
