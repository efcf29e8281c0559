using MountDedup.Engine.Format.Records;
using MountDedup.Engine.Reading.Files;
using MountDedup.Engine.Writing.Publishing;

namespace MountDedup.Tests.Engine.Writing.Publishing;

public sealed class PackSizeCheckTests
{
    private readonly WatchedObjectStore _bucket = new(TestDrive.NewStore()) { IsRemote = true };
    private readonly Stopwatch _clock = new();
    private readonly ListedObject[] _packs;
    private readonly PackSizeCheck _check;

    public PackSizeCheckTests()
    {
        using (var drive = new TestDrive(_bucket))
        {
            drive.Put("staging/file", Seeded.Bytes(1, 3 << 20));
            drive.Commit();
        }
        Store store = TestDrive.OpenStore(_bucket, TestDrive.Options with { Clock = _clock });
        _packs = [.. store.State.Packs.Values.Where(pack => pack.Kind == ObjectKind.DataPack)];
        _check = new(store.Log, store.Records, store.Objects, store.Options);
    }

    [Fact]
    public void One_listing_measures_all_packs_that_are_there()
    {
        _bucket.Delete(_packs[1].Name);
        List<string> asked = [];
        _bucket.Watcher = seen => asked.Add(seen.Name);

        ListedObject[] unsound = Array.FindAll(_packs, pack => !_check.LooksSound(pack));

        Assert.Equal([_packs[1]], unsound);
        Assert.Equal(["packs", _packs[1].Name], asked.Where(name => name.StartsWith("packs", StringComparison.Ordinal)));
    }

    [Fact]
    public void Nobody_waits_for_another_threads_listing()
    {
        bool wasAnswered = false;
        _bucket.Watcher = _ =>
        {
            _bucket.Watcher = null;
            var other = new Thread(() => wasAnswered = _check.LooksSound(_packs[1]));
            other.Start();

            // The limit only turns a deadlock into a failure.
            Assert.True(other.Join(TimeSpan.FromMinutes(1)));
        };

        Assert.True(_check.LooksSound(_packs[0]));
        Assert.True(wasAnswered);
    }

    [Fact]
    public void A_pack_that_goes_later_is_noticed_once_its_measure_is_old()
    {
        Assert.True(_check.LooksSound(_packs[0]));
        _bucket.Delete(_packs[0].Name);
        _check.NoteCheckpoint();
        Assert.True(_check.LooksSound(_packs[0]));

        _check.NoteCheckpoint();
        _clock.Elapsed = TimeSpan.FromHours(1);

        Assert.False(_check.LooksSound(_packs[0]));
    }

    private sealed class Stopwatch : TimeProvider
    {
        public TimeSpan Elapsed { get; set; }

        public override long TimestampFrequency => TimeSpan.TicksPerSecond;

        public override long GetTimestamp() => Elapsed.Ticks;
    }
}
