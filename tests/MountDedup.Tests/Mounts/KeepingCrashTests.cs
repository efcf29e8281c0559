using System.Security.Cryptography;
using MountDedup.Engine.Operations.Verify;
using MountDedup.Engine.Reading.Files;
using MountDedup.Storage;
using MountDedup.Storage.Folders;

namespace MountDedup.Tests.Mounts;

/// <summary>
/// strace kills a command as it enters a call on the journal, which is also just after the call before. The store has changes that are
/// due, and later ones that are not.
/// </summary>
public sealed class KeepingCrashTests : ShellTest
{
    private const int Killed = 137;

    private static readonly TimeSpan OverHalfTheTime = TimeSpan.FromDays(4);

    private readonly DateTimeOffset _promised;
    private readonly Dictionary<DateTimeOffset, string> _moments;

    public KeepingCrashTests()
    {
        Shell.Run("""
            no_parity; for day in 1 2; do noise $day 300000 >f; mountdedup backup store f; done
            mountdedup settings store keep-deleted=7d; mountdedup forget store 1
            """);
        KeptTime.LetPass(Shell["store"], OverHalfTheTime);
        _promised = DateTimeOffset.UtcNow;
        Shell.Run("noise 3 300000 >f; mountdedup backup store f");
        KeptTime.LetPass(Shell["store"], OverHalfTheTime);
        Shell.Run("mkdir saved; cp -a store .state saved");

        IPast past = Open().FindPast()!;
        _moments = MomentsOf(past).Append(_promised).Distinct().ToDictionary(moment => moment, moment => Describe(past.AsOf(moment)));
    }

    [Theory]
    [InlineData("2", "pwrite64", 3)]
    [InlineData("2", "fsync", 2)]
    [InlineData("2", "unlinkat", 4)]
    [InlineData("2 --purge", "unlinkat", 6)]
    [InlineData("2 --purge", "pwrite64", 1)]
    public void A_kill_changes_no_moment_and_each_that_is_offered_opens_whole(string operands, string call, int maxStride)
    {
        var random = new Random(1);
        bool mayEmpty = operands.EndsWith("--purge", StringComparison.Ordinal);
        int kills = 0;

        for (int number = 1; IsKilled($"forget store {operands}", call, number); number += random.Next(maxStride) + 1)
        {
            kills++;
            AssertPastHolds(mayEmpty);

            FolderObjectStore next = Open();
            next.Keeper.KeepFor(TimeSpan.FromDays(7));
            next.Create("other", [1]);
            next.Delete("other");
            AssertPastHolds(mayEmpty);
            FileInfo[] kept = [.. new DirectoryInfo(Shell["store/kept"]).GetDirectories().SelectMany(folder => folder.GetFiles())];
            Assert.Equal(kept.Sum(file => file.Length), next.FindPast()!.GetHolding().Bytes);
        }

        Assert.InRange(kills, 3, int.MaxValue);
        Assert.True(Open().FindPast()!.GetHolding().Since > _moments.Keys.Min(), "Nothing expired.");
    }

    private static IEnumerable<DateTimeOffset> MomentsOf(IPast past) => past.ListGenerations("")
        .SelectMany(generation => new[] { generation.Created, generation.Deleted ?? generation.Created }).Distinct();

    private static string Describe(IStorePlace objects) => string.Join('\n', objects.List("").Order(StringComparer.Ordinal)
        .Select(name => $"{name} {Convert.ToHexString(SHA256.HashData(objects.ReadAll(name, int.MaxValue)))}"));

    private FolderObjectStore Open() => new(Shell["store"]);

    private bool IsKilled(string command, string call, int number)
    {
        ShellResult result = Shell.Try($"""
            rm -rf store .state .cache; cp -a saved/. .
            strace -f -o /dev/null -P "$PWD/store/kept" -P "$PWD/store/kept/ledger" -P "$PWD/store/kept/000000" \
                -e trace={call} -e inject={call}:signal=KILL:when={number} mountdedup {command} || exit
            """);
        Assert.True(result.ExitCode is 0 or Killed, result.Errors);
        return result.ExitCode == Killed;
    }

    private void AssertPastHolds(bool mayEmpty)
    {
        if (Open().FindPast() is not { } past)
        {
            Assert.True(mayEmpty, "The past is gone.");
            return;
        }

        DateTimeOffset since = past.GetHolding().Since;
        Assert.True(mayEmpty || since <= _promised, "The past is shorter than was promised.");
        Assert.All(_moments.Where(then => then.Key >= since), then => Assert.Equal(then.Value, Describe(past.AsOf(then.Key))));
        foreach (DateTimeOffset moment in new[] { since, MomentsOf(past).Max() })
        {
            var store = Store.Open(past.AsOf(moment), new());
            VerifyResult result = new Verifier(store, quick: false).Run();
            Assert.Empty(result.Files);
            Assert.NotEmpty(store.State.Versions);
        }
    }
}
