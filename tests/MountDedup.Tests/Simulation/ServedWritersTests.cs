using MountDedup.Engine.Operations.Forget;
using MountDedup.Engine.Operations.Verify;
using MountDedup.Storage.Serving;
using MountDedup.Storage.Ssh;

namespace MountDedup.Tests.Simulation;

/// <summary>
/// A writer's connection dies at one frame, a request or an answer. Another may take the lock and work before the first has connected
/// again, and then both try to continue.
/// </summary>
public sealed class ServedWritersTests
{
    // The first writer's life has more.
    private const int Frames = 120;

    private readonly Dictionary<int, string> _acknowledged = [];
    private readonly HashSet<int> _offeredToForget = [];

    public static TheoryData<int> Seeds { get; } = new(Enumerable.Range(0, 8));

    [Theory]
    [MemberData(nameof(Seeds))]
    public void No_lost_connection_loses_what_either_writer_acknowledged(int seed)
    {
        var random = new Random(seed);
        bool hasRival = seed % 2 == 1;
        int cutAt = random.Next(Frames), frames = 0, isCut = 0;
        using var server = new LocalServer();
        TestDrive.Create(server.Prepare(), TestDrive.Config, new(Parity: true));
        var rival = new Lazy<int>(() => WorkAsRival(server, new Random(-seed)));
        Fate Relay(Passage passage)
        {
            // The first frame of the next connection waits for the rival.
            if (hasRival && passage.Kind == FrameKind.Open && Volatile.Read(ref isCut) == 1) { _ = rival.Value; }
            if (Interlocked.Increment(ref frames) != cutAt + 3) { return Fate.Delivered; }
            Volatile.Write(ref isCut, 1);
            return Fate.Cut;
        }

        try
        {
            using var first = new TestDrive(server.Connect(relay: Relay, patience: new(TimeSpan.FromMinutes(2), TimeSpan.FromMinutes(2))));
            Work(first, random, rounds: 3);
        }
        catch (IOException) when (hasRival && rival.IsValueCreated) { /* It has been overtaken, and may say so. */ }

        Assert.Equal(1, isCut);
        using TestDrive last = OpenWhenFree(server.Connect());
        Work(last, random, rounds: 1);
        Assert.Empty(new Verifier(last.Store, quick: false).Run().Problems);
        Assert.All(_acknowledged.Keys.Where(number => !_offeredToForget.Contains(number) || last.Store.State.Versions.ContainsKey(number)),
            number => Assert.Equal(_acknowledged[number], ModelTree.Describe(last, $"versions/{number}")));
    }

    private static TestDrive OpenWhenFree(SshObjectStore objects)
    {
        Assert.True(SpinWait.SpinUntil(() => objects.CurrentWriter() is null, TimeSpan.FromMinutes(2)));
        return new(objects);
    }

    private int WorkAsRival(LocalServer server, Random random)
    {
        using TestDrive drive = OpenWhenFree(server.Connect());
        int rounds = random.Next(1, 4);
        Work(drive, random, rounds);
        return rounds;
    }

    private void Work(TestDrive drive, Random random, int rounds)
    {
        for (int round = 0; round < rounds; round++)
        {
            drive.Put($"staging/{random.Next(2)}", random.Bytes(10 + random.Length(300_000)));
            string content = ModelTree.Describe(drive, "staging");
            int number = drive.Commit()!.Value;
            int[] old = [.. drive.Store.State.Versions.Keys.SkipLast(2)];
            lock (_acknowledged)
            {
                _acknowledged.Add(number, content);
                _offeredToForget.UnionWith(old);
            }
            if (old.Length > 0) { Forgetter.For(drive.Writer).Forget(old, purge: true); }
        }
    }
}
