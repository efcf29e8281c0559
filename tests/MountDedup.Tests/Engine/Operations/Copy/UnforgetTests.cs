using MountDedup.Engine.Basics;
using MountDedup.Engine.Format.Heads;
using MountDedup.Engine.Format.Records;
using MountDedup.Engine.Operations.Backup;
using MountDedup.Engine.Operations.Copy;
using MountDedup.Engine.Operations.Forget;
using MountDedup.Engine.Operations.Verify;
using MountDedup.Engine.Writing.Arranging;

namespace MountDedup.Tests.Engine.Operations.Copy;

public sealed class UnforgetTests : IDisposable
{
    private readonly MemoryObjectStore _disk = TestDrive.NewStore(TestDrive.EncryptedConfig, new(Parity: true));
    private readonly RecordedPast _past = new();
    private readonly TestDrive _drive;

    public UnforgetTests()
    {
        _past.Note(_disk);
        _drive = new TestDrive(_past.Watch(_disk));
    }

    private StoreState State => _drive.Store.State;

    public void Dispose() => _drive.Dispose();

    [Fact]
    public void Versions_come_back_pinned_and_covered_between_the_others_and_outlive_a_purge()
    {
        MakeVersions(3);
        Forget(1, 2);
        MakeVersions(1);
        Assert.Equal(2, _drive.List("history/file").Length);

        Unforget(2);

        Assert.Empty(State.Uncovered);
        Assert.Equal([(2, true), (3, false), (4, false)], State.Versions.Values.Select(version => (version.Number, version.IsPinned)));
        Assert.Equal(3, _drive.List("history/file").Length);
        Forget(3);
        _drive.Arrange(ArrangeMode.Full);
        AssertWhole(2, 4);
    }

    [Fact]
    public void Only_what_the_store_lacks_is_written_again()
    {
        _drive.Put("staging/large", Seeded.Bytes(0, 500_000));
        MakeVersions(2);
        Forget(1);
        long before = _drive.DataBytes();

        Unforget(1);

        Assert.Equal(ContentOf(1).Length, _drive.DataBytes() - before);
    }

    [Fact]
    public void Staging_gets_a_version_again_once_a_later_one_is_back()
    {
        MakeVersions(2);
        Forget(2);
        Reverter.Run(_drive.Writer, 1, []);
        Forget(_drive.Commit() is { } number ? [number] : []);

        Unforget(2);

        Assert.NotNull(_drive.Commit());
        Assert.Equal(ContentOf(1), _drive.Read($"versions/{State.LastNumber}/file"));
    }

    [Fact]
    public void A_version_that_went_before_an_erasure_stays_away_and_one_that_went_after_lacks_the_path()
    {
        _drive.Put("staging/secret", "hush");
        MakeVersions(3);
        Forget(1);
        Eraser.For(_drive.Writer).Erase([[[.. "secret"u8]]], new());
        Forget(2);

        StoreException refusal = Assert.Throws<StoreException>(() => Unforget(1, 2));
        Assert.Equal([3], State.Versions.Keys);
        Unforget(2);

        Assert.Contains("Version 1 can no longer", refusal.Message, StringComparison.Ordinal);
        Assert.Equal(["file"], _drive.List("versions/2"));
    }

    [Fact]
    public void A_version_whose_bytes_are_not_what_they_were_is_not_published()
    {
        MakeVersions(3);
        Forgery.SwapBytes(_drive, 1, "file", from: 3);
        Forget(1, 2);

        StoreException refusal = Assert.Throws<StoreException>(() => Unforget(1, 2));

        Assert.Contains("Some files of version 1", refusal.Message, StringComparison.Ordinal);
        Assert.Equal([3], State.Versions.Keys);
    }

    [Fact]
    public void A_pack_that_the_store_has_lost_is_taken_from_the_past_and_not_reused()
    {
        MakeVersions(2);
        ListedObject pack = _drive.Store.Addresses.Locate(_drive.ExtentsOf("versions/2/file")[0].Addresses)[0].Pack;
        Forget(2);
        _drive.Writer.Parity.Change(new(Parity: false));
        _drive.Writer.Parity.Cover(long.MaxValue);
        _disk.Delete(pack.Name);

        Unforget(2);

        using var reader = new TestDrive(_disk, readOnly: true);
        Assert.Equal(ContentOf(2), reader.Read("versions/2/file"));
    }

    [Fact]
    public void Finding_what_was_forgotten_opens_few_of_the_earlier_states()
    {
        MakeVersions(2);
        SyncOften();
        MakeVersions(2);
        Forget(1, 3);
        SyncOften();

        int[] found = FindForgotten();

        Assert.Equal([1, 3], found);
        Assert.True(State.Sequence > 200);
        Assert.InRange(_past.TimesOpened, 1, 12);
    }

    [Fact]
    public void A_version_that_was_forgotten_twice_is_found_after_the_first_time_has_expired()
    {
        MakeVersions(2);
        Forget(1);
        DateTimeOffset afterFirstTime = _past.Now;
        SyncOften();
        Unforget(1);
        Forgetter.For(_drive.Writer).SetPinned(1, false);
        Forget(1);
        SyncOften();

        _past.Since = afterFirstTime;
        int[] found = FindForgotten();
        _past.Since = _past.Now;

        Assert.Equal([1], found);
        Assert.Empty(FindForgotten());
    }

    private static byte[] ContentOf(int number) => Seeded.Bytes(number, 30_000);

    private void MakeVersions(int count)
    {
        for (int i = 0; i < count; i++)
        {
            _drive.Put("staging/file", ContentOf(State.LastNumber + 1));
            _drive.Commit();
        }
    }

    private void SyncOften()
    {
        for (int i = 0; i < 100; i++)
        {
            _drive.Put("staging/note", $"{i}");
            _drive.Drive.Sync();
        }
    }

    private void Forget(params int[] numbers) => Forgetter.For(_drive.Writer).Forget(numbers, purge: true);

    private void Unforget(params int[] numbers) => Unforgetter.For(_drive.Writer).Run(_past, numbers, new());

    private int[] FindForgotten() =>
        [.. new StoreMoments(_drive.Store, _past).FindForgotten(_ => true, new()).Select(each => each.Version.Number)];

    private void AssertWhole(params int[] numbers)
    {
        using var reader = new TestDrive(_disk, readOnly: true);
        Assert.Equal(numbers, reader.Store.State.Versions.Keys);
        Assert.All(numbers, number => Assert.Equal(ContentOf(number), reader.Read($"versions/{number}/file")));
        Assert.Empty(new Verifier(reader.Store, quick: false).Run().Problems);
    }
}
