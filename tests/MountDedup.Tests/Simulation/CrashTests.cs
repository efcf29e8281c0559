using System.Text.RegularExpressions;
using MountDedup.Engine.Basics;
using MountDedup.Storage;
using Xunit.Abstractions;
using Xunit.Sdk;

namespace MountDedup.Tests.Simulation;

public sealed class CrashTests(ITestOutputHelper output)
{
    private const int QuickCrashes = 3000, MaxQuickHistories = 8;

    /// <summary><c>scripts/crashes</c> sets the two variables. In a longer run, every crash also loses two objects.</summary>
    [Fact]
    public void No_crash_and_no_failure_loses_what_was_acknowledged()
    {
        int wanted = Settings.Number("MOUNTDEDUP_CRASHES", QuickCrashes), firstSeed = Settings.FirstSeed;
        int crashes = 0, failures = 0, histories = 0, withDelta = 0, optimized = 0, tightened = 0, losses = 0, mendings = 0;
        int rosters = 0, revivals = 0, replicaCrashes = 0;
        bool HasMetAll() =>
            new[] { failures, withDelta, optimized, tightened, losses, mendings, rosters, revivals, replicaCrashes }
                .All(count => count > 0);
        for (; crashes < wanted || (firstSeed == 0 && !HasMetAll() && histories < MaxQuickHistories); histories++)
        {
            using var history = new History(firstSeed + histories) { CrashesForALoss = wanted == QuickCrashes ? 3 : 1 };
            try { history.Run(); }
            catch (Exception error)
            {
                throw new InvalidOperationException($"Seed {firstSeed + histories} fails after:\n{history.Log}", error);
            }
            crashes += history.Crashes;
            failures += history.Failures;
            losses += history.Losses;
            rosters += history.Rosters;
            mendings += history.Mendings;
            revivals += history.Revivals;
            replicaCrashes += history.ReplicaCrashes;
            if (history.HasMadeDelta) { withDelta++; }
            if (history.HasOptimized) { optimized++; }
            if (history.HasWideBlocks) { tightened++; }
        }
        output.WriteLine($"Survived {crashes} crashes and {failures} failures in {histories} histories, from seed {firstSeed}.");
        output.WriteLine($"Covered versions outlived two more objects at {losses} crashes, and damage was mended {mendings} times.");
        output.WriteLine($"Delta compression saved something in {withDelta} of them, and optimizing in {optimized}; {tightened} had wide blocks.");
        output.WriteLine($"Replicas outlived {replicaCrashes} more crashes, {revivals} versions came back, and {rosters} rosters were made.");
        Assert.True(HasMetAll() || firstSeed > 0);
    }

    [Fact]
    public void It_catches_a_pack_that_is_not_synced_before_its_head()
    {
        using var history = new History(seed: 0, objects => new LateStore(objects, "packs/"));

        var caught = Assert.Throws<DamagedDataException>(history.Run);

        Assert.Matches("^packs/.* missing", caught.Message);
    }

    [Fact]
    public void It_catches_a_head_that_is_not_synced_before_it_is_acknowledged()
    {
        // Not the head that claims the writer's epoch, whose absence verify would be the first to notice.
        using var history = new History(seed: 0, objects => new LateStore(objects, "heads/") { IsLate = () => objects.List("maps").Any() });

        var caught = Assert.Throws<TrueException>(history.Run);

        Assert.Matches("^After a crash at .*, staging holds", caught.Message);
    }

    [Fact]
    public void It_catches_old_objects_being_deleted_before_the_head_is_written()
    {
        // The arranger acknowledges nothing, so a late head of its own does harm only by what it deletes.
        History history = null!;
        bool IsArranging() => history.Log.Split('\n')[^1].StartsWith("arrange", StringComparison.Ordinal);
        void RunUntilOneDeletes()
        {
            for (int seed = 0; seed < 100; seed += 10)
            {
                using (history = new History(seed, objects => new LateStore(objects, "heads/") { IsLate = IsArranging })) { history.Run(); }
            }
        }

        var caught = Assert.Throws<TrueException>(RunUntilOneDeletes);

        Assert.True(Regex.IsMatch(caught.Message, "verify finds:.*(maps|packs)/.* missing"), caught.Message);
    }

    [Fact]
    public void It_catches_parity_that_is_wrong()
    {
        // Only a read that needs the parity can tell, since its size and its table are right.
        static void Spoil(StoreEvent happened, MemoryObjectStore disk)
        {
            if (happened is not { Operation: StoreOperation.Create, IsAfter: true }) { return; }
            if (happened.Name.StartsWith("parity/", StringComparison.Ordinal)) { Harm.Invert(disk, happened.Name, offset: 0); }
        }
        using var history = new History(seed: 4) { Plant = Spoil };

        var caught = Assert.Throws<InvalidOperationException>(history.Run);

        Assert.StartsWith("A covered version is not whole after a crash", caught.Message, StringComparison.Ordinal);
    }

    /// <summary>
    /// Serves some new objects from memory, and makes them durable only after the next deletion, as a missing sync would.
    /// </summary>
    private sealed class LateStore(IObjectStore inner, string prefix) : IObjectStore
    {
        private readonly Dictionary<string, byte[]> _cached = [];

        public Func<bool> IsLate { get; init; } = () => true;

        public string Location => inner.Location;

        public long SizeOf(string name) => _cached.GetValueOrDefault(name)?.Length ?? inner.SizeOf(name);

        public void Read(string name, long offsetBytes, Span<byte> destination)
        {
            if (_cached.TryGetValue(name, out byte[]? content))
            {
                content.AsSpan((int)offsetBytes, destination.Length).CopyTo(destination);
            }
            else { inner.Read(name, offsetBytes, destination); }
        }

        public void Create(string name, ReadOnlySpan<byte> content)
        {
            if (!IsLate()) { SyncAllBut(name); }
            if (name.StartsWith(prefix, StringComparison.Ordinal) && IsLate()) { _cached[name] = content.ToArray(); }
            else { inner.Create(name, content); }
        }

        public void Delete(string name)
        {
            inner.Delete(name);
            SyncAllBut(name);
        }

        public IReadOnlyList<string> List(string folder) =>
            [.. inner.List(folder), .. _cached.Keys.Where(name => name.StartsWith(folder, StringComparison.Ordinal))];

        public StoreSpace GetSpace() => inner.GetSpace();

        public IDisposable LockForWriting(string holder) => inner.LockForWriting(holder);

        private void SyncAllBut(string name)
        {
            foreach ((string late, byte[] content) in _cached.Where(each => each.Key != name)) { inner.Create(late, content); }
            _cached.Clear();
        }
    }
}
