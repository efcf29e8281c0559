using MountDedup.Engine.Basics;
using MountDedup.Engine.Format.Heads;
using MountDedup.Engine.Format.Records;
using MountDedup.Engine.Format.Trees;
using MountDedup.Engine.Operations.Restore;
using MountDedup.Engine.Writing.Arranging;
using MountDedup.FileSystem;
using MountDedup.Storage;

namespace MountDedup.Tests.Engine.Writing.Arranging;

public sealed class ArrangingTests : IDisposable
{
    private readonly MemoryObjectStore _objects = TestDrive.NewStore();
    private readonly WatchedObjectStore _watched;
    private readonly TestDrive _drive;

    public ArrangingTests() => _drive = new TestDrive(_watched = new WatchedObjectStore(_objects));

    private long DataBytes =>
        _drive.Store.State.Packs.Values.Where(pack => pack.Kind == ObjectKind.DataPack).Sum(pack => pack.ContentBytes);

    public void Dispose() => _drive.Dispose();

    [Theory]
    [InlineData(1)]
    [InlineData(7)]
    public void Lazy_arranging_keeps_every_restore_tight_even_when_it_falls_behind(int versionsPerPass)
    {
        Churn(28, version => { if (version % versionsPerPass == 0) { _drive.Arrange(ArrangeMode.Lazy); } });
        Assert.All([1, 10, 20, 28], number => Assert.InRange(Amplification(number), 1, 1.2));
    }

    [Fact]
    public void Full_arranging_leaves_no_byte_that_a_restore_reads_in_vain_and_then_has_nothing_to_do()
    {
        Churn(12, _ => { });
        _drive.Arrange(ArrangeMode.Full);
        Assert.All([1, 6, 12], number => Assert.InRange(Amplification(number), 1, 1.005));
        Assert.Equal(0, _drive.Arrange(ArrangeMode.Full).BytesRewritten);
    }

    [Fact]
    public void Labels_from_stored_differences_agree_with_walking_every_version()
    {
        Churn(10, _ => _drive.Arrange(ArrangeMode.Lazy));
        _drive.Dispose();
        using var reopened = new TestDrive(_objects);
        IntervalMap walked = IntervalMap.Stack([.. reopened.Store.State.Versions.Values
            .Select(version => IntervalMap.Of(TreeUsage.Of(reopened.Store.Pages, version.Root.References()), version.Number))]);
        Assert.Equal(walked.Runs, reopened.Writer.History.LastUsers().Runs);
        Assert.Equal(0, reopened.Writer.History.BytesChanged);
    }

    [Fact]
    public void Packs_that_nothing_uses_are_deleted_without_being_read()
    {
        _drive.Put("staging/f", Seeded.Bytes(1, 3_000_000));
        _drive.Drive.Sync();
        string[] packs = [.. _drive.Store.State.Packs.Values.Where(pack => pack.Kind == ObjectKind.DataPack).Select(pack => pack.Name)];
        _drive.Remove("staging/f");
        _drive.Drive.Sync();
        List<string> read = _watched.NoteReads();
        _drive.Arrange(ArrangeMode.Lazy);
        Assert.Empty(read.Intersect(packs));
        Assert.Empty(_objects.List("packs"));
    }

    [Fact]
    public void An_open_file_that_was_deleted_keeps_its_bytes_until_it_is_closed()
    {
        byte[] content = Seeded.Bytes(1, 2_000_000), read = new byte[content.Length];
        _drive.Put("staging/f", content);
        OpenFile file = _drive.Open("staging/f");
        _drive.Remove("staging/f");
        for (int round = 0; round < 3; round++) { TouchAndArrange(); }
        file.Read(0, read);
        Assert.Equal(content, read);

        file.Close();
        TouchAndArrange();
        Assert.Equal(0, DataBytes);
    }

    [Theory]
    [InlineData(false)]
    [InlineData(true)]
    public void Bytes_that_are_reused_just_before_or_while_they_are_reclaimed_survive(bool whileReclaiming)
    {
        byte[] content = Seeded.Bytes(1, 300_000);
        _drive.Put("staging/old", content);
        _drive.Put("staging/kept", Seeded.Bytes(2, 1000));
        _drive.Drive.Sync();
        _drive.Remove("staging/old");
        _drive.Drive.Sync();
        bool written = false;
        void WriteOnce()
        {
            if (!written && (written = true)) { _drive.Put("staging/new", content); }
        }
        if (whileReclaiming)
        {
            _watched.Watcher = happened => { if (happened is { Operation: StoreOperation.Create, Name: ['p', ..] }) { WriteOnce(); } };
        }
        _drive.Writer.Arranger.Run(ArrangeMode.Full, work: new(whileReclaiming ? null : WriteOnce));
        _drive.Commit();

        using var reader = new TestDrive(_objects, readOnly: true);
        Assert.Equal(content, reader.Read("versions/1/new"));
    }

    [Theory]
    [InlineData(1)]
    [InlineData(3)]
    public void A_pack_that_cannot_be_written_leaves_nothing_behind_in_the_store_or_for_the_next_pass(int failingPack)
    {
        Churn(3, _ => { });
        string[] before = [.. _objects.List("packs").Order()];
        int packs = 0;
        _watched.Watcher = happened =>
        {
            bool createsPack = happened is { Operation: StoreOperation.Create, IsAfter: false, Name: ['p', ..] };
            if (createsPack && ++packs == failingPack) { throw WatchedObjectStore.Failure(StorageFault.Failed); }
        };

        Assert.Throws<ObjectStoreException>(() => _drive.Arrange(ArrangeMode.Full));

        Assert.Equal(before, _objects.List("packs").Order());
        _drive.Arrange(ArrangeMode.Full);
        Assert.All([1, 2, 3], number => Assert.InRange(Amplification(number), 1, 1.005));
    }

    [Fact]
    public void Many_checkpoints_leave_few_objects()
    {
        for (int i = 0; i < 300; i++)
        {
            _drive.Put($"staging/{i}", Seeded.Bytes(i, 3000));
            _drive.Drive.Sync();
        }
        _drive.Arrange(ArrangeMode.Lazy);
        Assert.InRange(_drive.Store.State.Objects.Count(), 1, 30);
        Assert.InRange(_objects.List("heads").Count, 2, 4 * 33);
    }

    [Fact]
    public void A_reader_follows_bytes_that_move_under_it()
    {
        Churn(3, _ => { });
        using var reader = new TestDrive(_objects, readOnly: true);
        Dictionary<string, byte[]> expected = _drive.List("versions/1")
            .ToDictionary(name => name, name => _drive.Read($"versions/1/{name}"));
        reader.List("versions/1");
        Assert.NotEqual(0, _drive.Arrange(ArrangeMode.Full).BytesRewritten);
        Assert.All(expected, file => Assert.Equal(file.Value, reader.Read($"versions/1/{file.Key}")));
    }

    private void TouchAndArrange()
    {
        _drive.Put("staging/empty", "");
        _drive.Drive.Sync();
        _drive.Arrange(ArrangeMode.Full);
    }

    /// <summary>Makes versions of 200 files, in each of which a twentieth is replaced.</summary>
    private void Churn(int versions, Action<int> afterEach)
    {
        var random = new Random(1);
        for (int version = 1; version <= versions; version++)
        {
            for (int i = 0; i < (version == 1 ? 200 : 10); i++)
            {
                _drive.Put($"staging/{(version == 1 ? i : random.Next(200))}", random.Bytes(random.Next(100_000)));
            }
            _drive.Commit();
            afterEach(version);
        }
    }

    private double Amplification(int number)
    {
        using var scratch = new Scratch();
        using var reader = new TestDrive(_objects, readOnly: true);
        VersionInfo version = reader.Store.State.Versions[number];
        RestoreResult result = Restorer.Run(reader.Store, version, [], scratch["out"], overwrite: false);
        Assert.Empty(result.Problems);
        Assert.Equal((version.Root.Files, version.Root.Bytes), (result.Files, result.Bytes));
        return (double)result.StoreBytesRead / (double)result.Bytes;
    }
}
