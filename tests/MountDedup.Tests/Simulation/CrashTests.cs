using System.Globalization;
using MountDedup.Storage;
using Xunit.Abstractions;

namespace MountDedup.Tests.Simulation;

public sealed class CrashTests(ITestOutputHelper output)
{
    /// <summary><c>scripts/crashes</c> sets the two variables.</summary>
    [Fact]
    public void No_crash_and_no_failure_loses_what_was_acknowledged()
    {
        (int wanted, int firstSeed) = (Setting("MOUNTDEDUP_CRASHES", 3000), Setting("MOUNTDEDUP_SEED", 0));
        (int crashes, int failures, int histories, int withDelta, int optimized) = (0, 0, 0, 0, 0);
        for (; crashes < wanted; histories++)
        {
            using var history = new History(firstSeed + histories);
            try { history.Run(); }
            catch (Exception error)
            {
                throw new InvalidOperationException($"Seed {firstSeed + histories} fails after:\n{history.Log}", error);
            }
            (crashes, failures) = (crashes + history.Crashes, failures + history.Failures);
            (withDelta, optimized) = (withDelta + (history.HasMadeDelta ? 1 : 0), optimized + (history.HasOptimized ? 1 : 0));
        }
        output.WriteLine($"Survived {crashes} crashes and {failures} failures in {histories} histories, from seed {firstSeed}.");
        output.WriteLine($"Delta compression saved something in {withDelta} of them, and optimizing in {optimized}.");
        Assert.True((failures > 0 && withDelta > 0 && optimized > 0) || firstSeed > 0);
    }

    [Fact]
    public void It_catches_a_pack_that_is_not_synced_before_its_head() => AssertCaught(objects => new LateStore(objects, "packs/"));

    [Fact]
    public void It_catches_old_objects_being_deleted_before_the_head_is_written() =>
        AssertCaught(objects => new LateStore(objects, "heads/"));

    private static int Setting(string name, int otherwise) =>
        int.TryParse(Environment.GetEnvironmentVariable(name), CultureInfo.InvariantCulture, out int value) ? value : otherwise;

    private static void AssertCaught(Func<IObjectStore, IObjectStore> plant)
    {
        using var history = new History(seed: 0, plant);
        Assert.NotNull(Record.Exception(history.Run));
        Assert.Contains(history.Log.Split('\n'), step => step is "fsync" or "commit");
    }

    /// <summary>
    /// Serves some new objects from memory, and makes them durable only after the next deletion, as a missing sync would.
    /// </summary>
    private sealed class LateStore(IObjectStore inner, string prefix) : IObjectStore
    {
        private readonly Dictionary<string, byte[]> _cached = [];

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
            if (name.StartsWith(prefix, StringComparison.Ordinal)) { _cached[name] = content.ToArray(); }
            else { inner.Create(name, content); }
        }

        public void Delete(string name)
        {
            inner.Delete(name);
            foreach ((string late, byte[] content) in _cached.Where(each => each.Key != name)) { inner.Create(late, content); }
            _cached.Clear();
        }

        public IReadOnlyList<string> List(string folder) =>
            [.. inner.List(folder), .. _cached.Keys.Where(name => name.StartsWith(folder, StringComparison.Ordinal))];

        public StoreSpace GetSpace() => inner.GetSpace();

        public IDisposable LockForWriting(string holder) => inner.LockForWriting(holder);
    }
}
