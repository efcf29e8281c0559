using System.Collections.Concurrent;
using Xunit.Abstractions;

namespace MountDedup.Tests.Simulation;

public sealed class ThreadTests(ITestOutputHelper output)
{
    /// <summary><c>MOUNTDEDUP_LIVES</c> lengthens it, and <c>MOUNTDEDUP_SEED</c> is the first seed.</summary>
    [Fact]
    public void Writing_backing_up_forgetting_erasing_and_arranging_at_once_lose_nothing()
    {
        var counts = new ConcurrentDictionary<string, int>();

        foreach (int seed in Enumerable.Range(Settings.FirstSeed, Settings.Number("MOUNTDEDUP_LIVES", 2)))
        {
            try { new BusyStore(seed) { Counts = counts }.Run(); }
            catch (Exception error) { throw new InvalidOperationException($"Seed {seed} fails.", error); }
        }

        output.WriteLine(string.Join('\n', counts.OrderBy(each => each.Key).Select(each => $"{each.Value} {each.Key}")));
        string[] needed =
            ["backups", "erasures", "reads of versions", "versions judged", "arrangings that moved bytes", "lives with parity"];
        Assert.Empty(needed.Except(counts.Keys));
    }

    [Fact]
    public void It_catches_a_pack_that_outlives_its_deletion()
    {
        void KeepDeletedPacks(StoreEvent happened, MemoryObjectStore disk)
        {
            if (happened.Operation != StoreOperation.Delete || happened.IsAfter) { return; }
            MemoryObjectStore before = disk.Copy();
            if (before.List("packs").Contains(happened.Name)) { disk[$"trash/{happened.Name}"] = before[happened.Name]; }
        }
        var life = new BusyStore(seed: 0) { Plant = KeepDeletedPacks };

        var failure = Assert.Throws<InvalidOperationException>(life.Run);

        Assert.Contains("What was erased remains in trash/", failure.InnerException!.Message, StringComparison.Ordinal);
    }

    [Fact]
    public void A_worker_that_waits_for_ever_fails_the_run_and_is_named()
    {
        var release = new TaskCompletionSource();
        var crew = new Crew(seed: 0, patience: TimeSpan.FromSeconds(1));
        crew.Add("the writer", steps: 1, (worker, _) =>
        {
            worker.Begin("take a lock");
            release.Task.Wait();
        });
        crew.AddMeanwhile("the reader", worker => worker.Begin("read"));

        var failure = Assert.Throws<TimeoutException>(crew.Run);
        release.SetResult();

        Assert.Contains("the writer: ", failure.Message, StringComparison.Ordinal);
    }
}
