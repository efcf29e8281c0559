using MountDedup.Engine.Basics;
using MountDedup.Engine.Format.Heads;
using MountDedup.Engine.Format.Records;
using MountDedup.Engine.Operations.Copy;
using MountDedup.Engine.Operations.Forget;
using MountDedup.Engine.Operations.Repair;
using MountDedup.Engine.Reading.Packs;
using MountDedup.Engine.Writing.Arranging;
using MountDedup.FileSystem;

namespace MountDedup.Tests.Engine.Operations.Forget;

public sealed class TighteningTests
{
    private const int MB = 1_000_000;

    private readonly byte[] _text = new Random(1).Text(6 * MB);

    [Theory]
    [InlineData(false)]
    [InlineData(true)]
    public void Text_shrinks_once_and_reads_as_before(bool encrypted)
    {
        MemoryObjectStore objects = TestDrive.NewStore(encrypted ? TestDrive.EncryptedConfig : null, new(Parity: true));
        using (TestDrive drive = WithText(objects))
        {
            long before = StoredBytes(drive);

            TightenResult result = Tighten(drive);

            Assert.Equal((before, 0), (result.DoneBytes, result.LeftBytes));
            Assert.InRange(StoredBytes(drive), 0.3 * before, 0.95 * before);
        }

        using var reopened = new TestDrive(objects);
        string[] names = [.. objects.Names];
        Assert.Equal(0, Tighten(reopened).DoneBytes);
        Assert.Equal(names, objects.Names);
        Assert.Equal(_text, reopened.Read("staging/text"));
        Assert.InRange(LargestBlock(reopened), Block.WideBytes - Block.NarrowBytes, Block.WideBytes);
    }

    [Fact]
    public void A_repair_of_the_log_keeps_the_flags_of_packs()
    {
        MemoryObjectStore objects = TestDrive.NewStore();
        ListedObject[] before;
        using (var drive = new TestDrive(objects))
        {
            drive.Put("staging/text", _text[..(Block.NarrowBytes / 2)]);
            drive.Commit();
            Tighten(drive);
            before = DataPacks(drive);
        }
        // An object of a later epoch shows that heads are lost.
        objects.Create($"maps/{new ObjectId(100, 1)}", [1]);

        Assert.True(LogSalvage.Run(objects, TestDrive.Config, TestDrive.Options));

        using var repaired = new TestDrive(objects, readOnly: true);
        Assert.True(before is [{ HasWideBlocks: true, IsTight: true }]);
        Assert.Equal(before, DataPacks(repaired));
    }

    [Fact]
    public void Noise_is_not_rewritten_and_the_store_gains_no_feature()
    {
        using var drive = new TestDrive(TestDrive.NewStore());
        drive.Put("staging/photo", Seeded.Bytes(1, 3 * MB));
        drive.Commit();
        ListedObject[] before = DataPacks(drive);

        TightenResult result = Tighten(drive);

        Assert.Equal((0, 0), (result.DoneBytes, result.LeftBytes));
        Assert.Equal(before, DataPacks(drive));
        Assert.DoesNotContain(before, pack => pack.HasWideBlocks);
    }

    [Fact]
    public void A_run_that_is_out_of_time_says_what_is_left_and_the_next_goes_on()
    {
        using var drive = new TestDrive(TestDrive.NewStore(), TestDrive.Options with { PackBytes = 32 << 10 });
        drive.Put("staging/text", _text);
        drive.Commit();
        long before = StoredBytes(drive);

        TightenResult first = Tightener.For(drive.Writer).Run(TimeSpan.Zero, new());
        TightenResult second = Tighten(drive);

        Assert.True(first is { RanOutOfTime: true, DoneBytes: > 0, LeftBytes: > 0 });
        Assert.Equal((first.LeftBytes, 0), (second.DoneBytes, second.LeftBytes));
        Assert.Equal(before, first.DoneBytes + second.DoneBytes);
        Assert.Equal(_text, drive.Read("staging/text"));
    }

    [Fact]
    public void A_damaged_pack_is_named_and_stays()
    {
        MemoryObjectStore objects = TestDrive.NewStore();
        WithText(objects).Dispose();
        using var drive = new TestDrive(objects);
        ListedObject pack = DataPacks(drive)[0];
        objects[pack.Name][pack.SizeBytes / 2] ^= 1;

        TightenResult result = Tighten(drive);

        Assert.Contains(pack.Name, Assert.Single(result.Damage), StringComparison.Ordinal);
        Assert.Contains(pack, DataPacks(drive));
        Assert.NotEqual(0, result.LeftBytes);
    }

    [Fact]
    public void What_arranging_moves_and_a_replica_gets_stays_tight()
    {
        using TestDrive drive = WithText(TestDrive.NewStore());
        Tighten(drive);
        drive.Change("staging/text", new(Size: 3 * MB));
        drive.Commit();
        drive.Arrange(ArrangeMode.Full);
        using var replica = new TestDrive(TestDrive.NewStore(TestDrive.Config with { Id = Guid.NewGuid() }));
        Replicator.For(replica.Writer).CopyFrom(drive.Store, mirror: false, new());

        Assert.All([drive, replica], each =>
        {
            Assert.InRange(DataPacks(each).Length, 2, 4);
            Assert.All(DataPacks(each), pack => Assert.True(pack is { IsTight: true, HasWideBlocks: true }));
            Assert.Equal(_text, each.Read("versions/1/text"));
            Assert.Equal(_text[..(3 * MB)], each.Read("versions/2/text"));
        });
    }

    [Fact]
    public void The_setting_chooses_how_new_data_is_compressed()
    {
        long SizeWith(CompressionEffort effort)
        {
            using TestDrive drive = WithText(TestDrive.NewStore(settings: new(Parity: false) { Compression = effort }));
            Assert.Equal(_text, drive.Read("staging/text"));
            Assert.All(DataPacks(drive), pack => Assert.Equal(effort == CompressionEffort.Max, pack.IsTight));
            return StoredBytes(drive);
        }

        long usual = SizeWith(CompressionEffort.Default);

        Assert.InRange(SizeWith(CompressionEffort.Max), 0, usual - 1);
        Assert.NotEqual(usual, SizeWith(CompressionEffort.Fast));
    }

    [Theory]
    [InlineData(20, false)]
    [InlineData(12_000, true)]
    public void A_large_file_gets_wide_blocks_only_if_its_repeats_lie_far_apart(int rows, bool isWide)
    {
        // Each row is too short to be a duplicate, and returns after all the others, in another order.
        var random = new Random(2);
        byte[][] table = [.. Enumerable.Range(0, rows).Select(_ => random.Bytes(100))];
        var dump = new MemoryStream();
        while (dump.Length < 12 * MB) { dump.Write([.. random.Pick(table), .. random.Bytes(10)]); }
        using var drive = new TestDrive(TestDrive.NewStore(settings: new(Parity: false)));

        drive.Put("staging/dump", dump.ToArray());
        Assert.Equal(dump.ToArray(), drive.Read("staging/dump"));
        drive.Commit();

        Assert.Equal(isWide ? Block.WideBytes : Block.NarrowBytes, LargestBlock(drive));
        Assert.Equal(isWide, DataPacks(drive).Any(pack => pack.HasWideBlocks));
        Assert.Equal(dump.ToArray(), drive.Read("staging/dump"));
    }

    [Fact]
    public void The_setting_can_change_amid_a_large_file()
    {
        var random = new Random(3);
        var settings = new StoreSettings(Parity: false);
        using var drive = new TestDrive(TestDrive.NewStore(settings: settings));
        byte[] text = random.Text(60 * MB);
        OpenFile file = drive.Open("staging/text");

        for (int start = 0; start < text.Length; start += 3 * MB)
        {
            TestDrive.Write(file, start, text.AsSpan(start, 3 * MB));
            settings = settings with { Compression = settings.Compression == default ? CompressionEffort.Max : default };
            drive.Writer.Publisher.Relist(_ => new Head { Settings = settings });
        }

        file.Close();
        drive.Commit();
        Assert.Equal(text, drive.Read("versions/1/text"));
    }

    [Fact]
    public void A_store_without_settings_says_once_that_the_first_release_cannot_read_it()
    {
        using TestDrive drive = WithText(TestDrive.NewStore());
        int timesSaid = 0;
        drive.Writer.Publisher.OutgrewFirstRelease += () => timesSaid++;

        Tighten(drive);
        drive.Put("staging/more", new Random(2).Text(MB));
        drive.Commit();
        Tighten(drive);

        Assert.Equal(1, timesSaid);
    }

    [Fact]
    public void Text_that_follows_noise_is_compressed_from_its_first_block()
    {
        using var drive = new TestDrive(TestDrive.NewStore());
        drive.Put("staging/photo", Seeded.Bytes(1, 4 * Block.NarrowBytes));
        drive.Put("staging/text", _text[..MB]);
        drive.Commit();

        Assert.InRange(StoredBytes(drive) - (4 * Block.NarrowBytes), 0, MB / 2);
    }

    private static TightenResult Tighten(TestDrive drive) => Tightener.For(drive.Writer).Run(limit: null, new());

    private static ListedObject[] DataPacks(TestDrive drive) =>
        [.. drive.Store.State.Packs.Values.Where(pack => pack.Kind == ObjectKind.DataPack)];

    private static long StoredBytes(TestDrive drive) => DataPacks(drive).Sum(pack => pack.StoredBytes);

    private static long LargestBlock(TestDrive drive) =>
        drive.Store.Map.Entries(drive.Store.State, Watermark.DataAddresses).Max(entry => entry.Range.Length);

    private TestDrive WithText(MemoryObjectStore objects)
    {
        var drive = new TestDrive(objects);
        drive.Put("staging/text", _text);
        drive.Commit();
        return drive;
    }
}
