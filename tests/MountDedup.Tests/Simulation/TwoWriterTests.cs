using MountDedup.Storage;

namespace MountDedup.Tests.Simulation;

/// <summary>A <see cref="TwoWriterRace"/> for every request of the first writer's life.</summary>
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
        int races = RaceEverywhere(encrypted, requestFails, parity, mayPause: _ => true,
            (disk, watcher) => new WatchedObjectStore(disk) { HasNoLock = true, IsRemote = remote, Watcher = watcher });

        Assert.InRange(races, 100, 2000);
    }

    /// <summary>It pauses only as it writes a head or a claim. All other names belong to one writer.</summary>
    [Theory]
    [InlineData(false, true)]
    [InlineData(true, false)]
    public void Nor_does_it_where_a_write_replaces_what_is_there(bool requestFails, bool parity)
    {
        int races = RaceEverywhere(encrypted: false, requestFails, parity,
            mayPause: next => next is { Operation: StoreOperation.Create, IsAfter: false } && next.Name.Split('/')[0] is "heads" or "lease",
            (disk, watcher) => new ReplacingService(disk) { Watcher = watcher });

        Assert.InRange(races, 20, 200);
    }

    private static int RaceEverywhere(
        bool encrypted, bool requestFails, bool parity, Func<StoreEvent, bool> mayPause,
        Func<MemoryObjectStore, Action<StoreEvent>?, IObjectStore> open)
    {
        int pauseAt = 0;
        for (; ; pauseAt++)
        {
            MemoryObjectStore disk =
                TestDrive.NewStore(encrypted ? TestDrive.EncryptedConfig : TestDrive.Config, parity ? new(Parity: true) : null);
            int events = 0;
            bool IsPause(StoreEvent next) => mayPause(next) && Interlocked.Increment(ref events) == pauseAt + 1;
            var race = new TwoWriterRace(pauseAt, watcher => open(disk, watcher), IsPause)
            {
                RequestFails = requestFails,
                WithParity = parity ? disk : null,
            };
            try { if (!race.Run()) { break; } }
            catch (Exception error) { throw new InvalidOperationException($"The pause at event {pauseAt} fails.", error); }
        }

        return pauseAt;
    }
}
