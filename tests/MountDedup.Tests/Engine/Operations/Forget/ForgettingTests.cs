using System.Text;
using CsCheck;
using MountDedup.Engine.Basics;
using MountDedup.Engine.Format.Heads;
using MountDedup.Engine.Format.Records;
using MountDedup.Engine.Format.Trees;
using MountDedup.Engine.Operations.Forget;
using MountDedup.Engine.Reading.Files;
using MountDedup.Engine.Writing.Arranging;
using MountDedup.Engine.Writing.Lifetimes;
using MountDedup.FileSystem;
using MountDedup.Tests.Simulation;

namespace MountDedup.Tests.Engine.Operations.Forget;

public sealed class ForgettingTests
{
    [Fact]
    public void Forgetting_any_versions_frees_what_was_forecast_and_leaves_the_rest_exact() => Gen.Int.Holds(12, seed =>
    {
        var random = new Random(seed);
        MemoryObjectStore objects = TestDrive.NewStore();
        using var drive = new TestDrive(objects);
        var wanted = new Dictionary<int, string>();
        for (int round = 0; round < 3; round++)
        {
            for (int version = 0; version < 5; version++)
            {
                // Few contents, so that some leave and come back, and lifetimes have gaps.
                for (int i = 0; i < 6; i++) { drive.Put($"staging/{random.Next(12)}", Seeded.Bytes(random.Next(60), 150_000)); }
                drive.Remove($"staging/{random.Pick(drive.List("staging"))}");
                wanted[drive.Commit()!.Value] = ModelTree.Describe(drive, "staging");
            }
            int[] numbers = [.. wanted.Keys.Where(_ => random.Next(2) == 0)];
            bool purge = random.Next(2) == 0;
            string[] PathsOf(IEnumerable<int> versions) => [.. versions.SelectMany(number => drive.List($"versions/{number}"))];
            string[] lost = [.. PathsOf(numbers).Except(PathsOf(wanted.Keys.Except(numbers))).Order(StringComparer.Ordinal)];

            ForgetForecast forecast = Forgetter.Forecast(Store.Open(objects, TestDrive.Options), numbers, purge);
            long freedBytes = Forgetter.For(drive.Writer).Forget(numbers, purge).BytesFreed;

            Array.ForEach(numbers, number => wanted.Remove(number));
            using var reader = new TestDrive(objects, readOnly: true);
            Assert.Equal(lost, forecast.LostPaths.Select(Encoding.UTF8.GetString));
            Assert.InRange(freedBytes, forecast.FreedBytes - 10_000, forecast.FreedBytes + 10_000);
            Assert.All(wanted, version => Assert.Equal(version.Value, ModelTree.Describe(reader, $"versions/{version.Key}")));
            IntervalMap walked = IntervalMap.Stack([.. reader.Store.State.Versions.Values
                .Select(version => IntervalMap.Of(TreeUsage.Of(reader.Store.Pages, version.Root.References()), version.Number))]);
            Assert.Equal(walked.Runs, LiveHistory.Of(reader.Store).LastUsers().Runs);
            if (purge) { Assert.Equal(0, Forgetter.Forecast(reader.Store, [], purge: true).FreedBytes); }
        }
    });

    [Fact]
    public void After_full_arranging_the_oldest_versions_go_without_reading_or_writing_a_data_pack()
    {
        var disk = new WatchedObjectStore(TestDrive.NewStore());
        using var drive = new TestDrive(disk);
        for (int version = 1; version <= 3; version++)
        {
            drive.Put("staging/f", Seeded.Bytes(version, 500_000));
            drive.Commit();
        }
        drive.Arrange(ArrangeMode.Full);
        string[] data = [.. drive.Store.State.Packs.Values.Where(pack => pack.Kind == ObjectKind.DataPack).Select(pack => pack.Name)];
        List<string> read = disk.NoteReads();

        ArrangeResult result = Forgetter.For(drive.Writer).Forget([1, 2], purge: false);

        Assert.Empty(read.Intersect(data));
        Assert.Equal(0, result.BytesRewritten);
        Assert.InRange(result.BytesFreed, 1_000_000, 1_002_000);
    }

    [Fact]
    public void Packs_that_no_change_has_touched_are_labelled_without_the_map()
    {
        var disk = new WatchedObjectStore(TestDrive.NewStore());
        using var drive = new TestDrive(disk);
        drive.Put("staging/f", Seeded.Bytes(1, 5_000_000));
        drive.Commit();
        Store reader = Store.Open(disk, TestDrive.Options);
        IntervalMap labels = drive.Writer.History.LabelAddresses().Labels;
        IEnumerable<(long, long, long)> Survey(ArrangeMode mode) => PackUsage.Survey(reader.Map, reader.State, labels, new([]), mode)
            .Select(pack => (pack.Volume, pack.OwnBytes, pack.GarbageBytes));

        disk.Watcher = happened => Assert.Fail($"{happened}");
        (long, long, long)[] quick = [.. Survey(ArrangeMode.Free)];

        disk.Watcher = null;
        Assert.Equal(Survey(ArrangeMode.Full), quick);
    }

    [Fact]
    public void Staging_keeps_what_a_forgotten_version_had_and_its_number_is_not_used_again()
    {
        using var drive = new TestDrive(TestDrive.NewStore());
        drive.Put("staging/f", Seeded.Bytes(1, 100_000));
        drive.Commit();
        OpenFile reading = drive.At("versions/1/f", id => drive.Drive.Open(id, forWriting: false, truncate: false, default));
        Assert.Equal(100_000, Forgetter.Forecast(drive.Store, [1], purge: false).HeldByStagingBytes);

        Forgetter.For(drive.Writer).Forget([1], purge: true);
        Assert.Equal(Seeded.Bytes(1, 100_000), drive.Read("staging/f"));
        Assert.Null(drive.Commit(VersionKind.Unmount));

        drive.Remove("staging/f");
        Assert.Equal(2, drive.Commit());
        drive.Arrange(ArrangeMode.Purge);
        Assert.Equal(FileError.Stale, Assert.Throws<FileOperationException>(() => reading.Read(0, new byte[10])).Error);
    }
}
