using MountDedup.Engine.Basics;
using MountDedup.Engine.Operations.Forget;
using MountDedup.Engine.Operations.Repair;
using MountDedup.Engine.Operations.Verify;
using MountDedup.Engine.Writing.Arranging;

namespace MountDedup.Tests.Simulation;

/// <summary>
/// A writer pauses before or after one request, its lease lapses, and another works for a short or a long time. Then the request goes
/// on or fails, and both try to continue. Every request of the first writer's life is tried as the one.
/// </summary>
public sealed class TwoWriterTests
{
    [Theory]
    [InlineData(false, false, false, false)]
    [InlineData(false, false, true, false)]
    [InlineData(true, true, false, false)]
    [InlineData(false, true, true, false)]
    [InlineData(false, false, false, true)]
    [InlineData(true, false, true, true)]
    public void No_pause_of_any_length_loses_what_either_writer_acknowledged(bool encrypted, bool remote, bool requestFails, bool parity)
    {
        int pauseAt = 0;
        for (; ; pauseAt++)
        {
            try { if (!new Race(pauseAt, encrypted, remote, requestFails, parity).Run()) { break; } }
            catch (Exception error) { throw new InvalidOperationException($"The pause at event {pauseAt} fails.", error); }
        }
        Assert.InRange(pauseAt, 100, 2000);
    }

    private sealed class Race(int pauseAt, bool encrypted, bool remote, bool requestFails, bool parity)
    {
        private static readonly StoreOptions Options = TestDrive.Options with
        {
            PackBytes = 32 << 10,
            MinPackBytes = 8 << 10,
            PacksInStripe = 4,
            MemoryBytes = StoreOptions.MinMemoryBytes,
        };

        private readonly MemoryObjectStore _disk =
            TestDrive.NewStore(encrypted ? TestDrive.EncryptedConfig : TestDrive.Config, parity ? new(Parity: true) : null);

        private readonly Random _random = new(pauseAt);
        private readonly Dictionary<int, string> _acknowledged = [];
        private readonly HashSet<int> _offeredToForget = [];
        private TestDrive? _second;
        private int _events;
        private bool _isOver;

        /// <summary>False if the first writer's life had too few events for the pause.</summary>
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
            if (parity) { CheckParity(last); }
            return true;
        }

        private TestDrive Open(Action<StoreEvent>? watcher) =>
            new(new WatchedObjectStore(_disk) { HasNoLock = true, IsRemote = remote, Watcher = watcher }, Options);

        private void Pause(StoreEvent happened)
        {
            if (Interlocked.Increment(ref _events) != pauseAt + 1) { return; }
            // The longest outlasts two snapshots, so the numbers of the heads that the first writer knows are free again.
            Work(_second = Open(null), _random.Next(12) == 0 ? 25 : _random.Next(3));
            if (requestFails) { throw WatchedObjectStore.Failure(); }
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

        private void CheckParity(TestDrive drive)
        {
            Assert.True(Tidying.Briefly(drive.Writer));
            PlainParity.AssertCoversAll(_disk, drive.Store.State);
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
}
