using MountDedup.Engine.Basics;
using MountDedup.Engine.Operations.Forget;
using MountDedup.Engine.Operations.Repair;
using MountDedup.Engine.Operations.Verify;
using MountDedup.Engine.Writing.Arranging;
using MountDedup.Storage;

namespace MountDedup.Tests.Simulation;

/// <summary>
/// A writer pauses before or after one request, its lease lapses, and another works for a short or a long time. Then the request goes
/// on or fails, and both try to continue.
/// </summary>
/// <param name="seed">Decides what the writers do.</param>
/// <param name="open">Gives one more way into the store, which takes no lock and tells its watcher of each request.</param>
/// <param name="isPause">Asked of the first writer's requests until it agrees.</param>
internal sealed class TwoWriterRace(int seed, Func<Action<StoreEvent>?, IObjectStore> open, Func<StoreEvent, bool> isPause)
{
    private static readonly StoreOptions Options = TestDrive.Options with
    {
        PackBytes = 32 << 10,
        MinPackBytes = 8 << 10,
        PacksInStripe = 4,
        MemoryBytes = StoreOptions.MinMemoryBytes,
    };

    private readonly Random _random = new(seed);
    private readonly Dictionary<int, string> _acknowledged = [];
    private readonly HashSet<int> _offeredToForget = [];
    private TestDrive? _second;
    private int _pauses;
    private bool _isOver;

    public bool RequestFails { get; init; }

    /// <summary>The store, if its parity is to be checked.</summary>
    public MemoryObjectStore? WithParity { get; init; }

    /// <summary>One race in a vacant place on a real server: the first writer pauses just as it is to create its second head.</summary>
    public static void RunOnce(IObjectStore vacant, Func<IObjectStore> connect)
    {
        TestDrive.Create(vacant, TestDrive.Config);
        int heads = 0;
        var race = new TwoWriterRace(
            seed: 1,
            watcher => new WatchedObjectStore(connect()) { HasNoLock = true, IsRemote = true, Watcher = watcher },
            next => next is { Operation: StoreOperation.Create, IsAfter: false } && IsFirstOfTwins(next.Name) && ++heads == 2);
        Assert.True(race.Run());

        static bool IsFirstOfTwins(string name) => name.StartsWith("heads/", StringComparison.Ordinal) && !Path.HasExtension(name);
    }

    /// <summary>False if the first writer never paused.</summary>
    public bool Run()
    {
        using (TestDrive creator = Open(null)) { Work(creator, 1); }
        try
        {
            using TestDrive first = Open(Pause);
            Work(first, 3);
        }
        catch (IOException) when (_second is not null) { /* It failed while it was opening the store. */ }
        if (_second is null) { return false; }
        Work(_second, 2);
        _second.Dispose();
        _isOver = true;
        using TestDrive last = Open(null);
        Check(last);
        Assert.Equal(1, Work(last, 1));
        Check(last);
        if (WithParity is { } disk) { CheckParity(last, disk); }
        return true;
    }

    private TestDrive Open(Action<StoreEvent>? watcher) => new(open(watcher), Options);

    private void Pause(StoreEvent happened)
    {
        if (!isPause(happened) || Interlocked.Increment(ref _pauses) > 1) { return; }
        // The longest outlasts two snapshots, so the numbers of the heads that the first writer knows are free again.
        Work(_second = Open(null), _random.Next(12) == 0 ? 25 : _random.Next(3));
        if (RequestFails) { throw WatchedObjectStore.Failure(); }
    }

    /// <summary>Goes on after failures, as a drive does. Returns the count of versions made.</summary>
    private int Work(TestDrive drive, int rounds)
    {
        int made = 0;
        for (int round = 0; round < rounds; round++)
        {
            Attempt(() =>
            {
                drive.Put($"staging/{_random.Next(2)}", _random.Bytes(10 + _random.Length(20_000)));
                string content = ModelTree.Describe(drive, "staging");
                _acknowledged.Add(drive.Commit()!.Value, content);
                made++;
            });
            Attempt(() =>
            {
                int[] numbers = [.. drive.Store.State.Versions.Keys.SkipLast(2)];
                _offeredToForget.UnionWith(numbers);
                if (numbers.Length > 0) { Forgetter.For(drive.Writer).Forget(numbers, purge: true); }
                else { drive.Arrange(ArrangeMode.Full); }
            });
        }
        return made;
    }

    private void Attempt(Action step)
    {
        try { step(); }
        catch (IOException) when (_second is not null && !_isOver) { /* It has been overtaken, and may say so. */ }
    }

    private static void CheckParity(TestDrive drive, MemoryObjectStore disk)
    {
        Assert.True(Tidying.Briefly(drive.Writer));
        PlainParity.AssertCoversAll(disk, drive.Store.State);
    }

    private void Check(TestDrive drive)
    {
        Assert.Empty(new Verifier(drive.Store, quick: false).Run().Problems);
        int[] kept = [.. _acknowledged.Keys
            .Where(number => !_offeredToForget.Contains(number) || drive.Store.State.Versions.ContainsKey(number))];
        Assert.NotEmpty(kept);
        Assert.All(kept, number => Assert.Equal(_acknowledged[number], ModelTree.Describe(drive, $"versions/{number}")));
    }
}
