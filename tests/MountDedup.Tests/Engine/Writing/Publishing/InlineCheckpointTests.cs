using MountDedup.Engine.Format.Records;
using MountDedup.Engine.Operations.Forget;
using MountDedup.Engine.Operations.Verify;
using MountDedup.Engine.Reading.Files;
using MountDedup.FileSystem;

namespace MountDedup.Tests.Engine.Writing.Publishing;

public sealed class InlineCheckpointTests
{
    private static readonly byte[] Secret = Seeded.Bytes(1, 3000);

    private readonly MemoryObjectStore _objects = TestDrive.NewStore(settings: new(Parity: true));

    [Fact]
    public void A_small_fsync_creates_only_a_head_and_its_copy_and_rarely_more()
    {
        List<string> created = [];
        var watched = new WatchedObjectStore(_objects);
        using var drive = new TestDrive(watched);
        OpenFile log = drive.Open("staging/log");
        drive.Drive.Sync();
        watched.Watcher = happened => created.AddRange(happened is { Operation: StoreOperation.Create, IsAfter: true } ? [happened.Name] : []);
        byte[] content = Seeded.Bytes(2, 400 * 4096);

        for (int offset = 0; offset < content.Length; offset += 4096)
        {
            TestDrive.Write(log, offset, content.AsSpan(offset, 4096));
            drive.Drive.Sync();
        }

        Assert.Equal(800, created.Count(name => name.StartsWith("heads/", StringComparison.Ordinal)));
        Assert.InRange(created.Count - 800, 1, 20);
        using var reader = new TestDrive(_objects.Copy(), readOnly: true);
        Assert.False(reader.Store.State.Inline.IsEmpty);
        Assert.Equal(content, reader.Read("staging/log"));
        Assert.True(new Verifier(reader.Store, quick: false).Run().IsSound);
    }

    [Fact]
    public void What_a_dead_writer_left_in_heads_goes_into_packs_before_a_version_uses_it()
    {
        SyncAndDie();
        using var drive = new TestDrive(_objects);
        Assert.Empty(drive.Store.State.Packs);

        drive.Commit();

        Assert.True(drive.Store.State.Inline.IsEmpty);
        using var reader = new TestDrive(_objects, readOnly: true);
        Assert.Equal(Secret, reader.Read("versions/1/secret"));
    }

    [Fact]
    public void Erased_bytes_leave_the_heads_and_their_spares()
    {
        SyncAndDie();
        Assert.Equal(3, _objects.Names.Count(HoldsTheSecret));
        using var drive = new TestDrive(_objects);

        Eraser.For(drive.Writer).Erase([[[.. "secret"u8]]], new());

        Assert.DoesNotContain(_objects.Names, HoldsTheSecret);
    }

    [Fact]
    public void A_head_whose_late_copy_failed_gets_one_before_its_spare()
    {
        var watched = new WatchedObjectStore(_objects);
        using var drive = new TestDrive(watched);
        drive.Put("staging/first", "claims the epoch");
        drive.Drive.Sync();
        drive.Put("staging/secret", Secret);
        watched.Watcher = happened =>
        {
            if (happened.Name.EndsWith(ListedObject.CopySuffix, StringComparison.Ordinal)) { throw WatchedObjectStore.Failure(); }
        };
        drive.Drive.Sync();
        watched.Watcher = null;

        drive.Writer.Parity.Cover();

        Assert.Empty(new Verifier(Store.Open(_objects, TestDrive.Options), quick: true).Run().Problems);
    }

    [Fact]
    public void A_store_without_settings_gets_no_head_that_the_first_release_would_refuse()
    {
        using var drive = new TestDrive(TestDrive.NewStore());
        drive.Put("staging/secret", Secret);

        drive.Drive.Sync();

        Assert.True(drive.Store.State.Inline.IsEmpty);
    }

    private bool HoldsTheSecret(string name) => _objects[name].AsSpan().IndexOf(Secret.AsSpan(1000, 64)) >= 0;

    private void SyncAndDie()
    {
        using var drive = new TestDrive(_objects);
        drive.Put("staging/secret", Secret);
        drive.Drive.Sync();
        drive.Writer.Parity.Cover();
    }
}
