namespace MountDedup.Tests.Mounts;

/// <summary>A disk that is plugged in again holds the same files, and none of their locks. So does a copy.</summary>
public sealed class ReplugTests : ShellTest
{
    private const string AwaitLock = "await sh -c 'grep -q \"the drive\" store/lock && ! flock --nonblock store/lock true'";

    public ReplugTests() => Shell.Run("""
        up
        echo first >drive/staging/first
        commit
        await sh -c 'mountdedup status drive --json | grep -q arranging.:false'
        mv store unplugged
        cp -a unplugged plugged
        : >plugged/lock
        """);

    [Fact]
    public void An_idle_drive_takes_the_lock_again()
    {
        Shell.Run($"mv plugged store; {AwaitLock}");

        Shell.Refuses("mountdedup mount store second", "is in use by the drive");
        Assert.Equal("later", Shell.Run("echo later >drive/staging/f; down; mountdedup cat store 2 f"));
    }

    [Fact]
    public void A_drive_writes_nothing_while_another_has_the_lock_and_goes_on_after_it()
    {
        string[] outcome = Shell.Run("""
            exec 9<>plugged/lock
            flock 9
            mv plugged store
            echo accepted >drive/staging/f
            find store -type f -exec sha1sum {} + | sort >before
            mountdedup commit drive 2>&1 || true
            find store -type f -exec sha1sum {} + | sort | cmp - before
            exec 9>&-
            down
            mountdedup cat store 2 f
            """).Split('\n');

        Assert.Contains("It got in while the store was out of reach", outcome[0], StringComparison.Ordinal);
        Assert.Equal("accepted", outcome[1]);
    }

    [Theory]
    [InlineData("echo second | mountdedup backup plugged --stdin second", "Another writer changed the store")]
    [InlineData("rm -r plugged; mountdedup init plugged", "now holds another store")]
    [InlineData("ls plugged/heads/* | tail -2 | xargs rm", "an older copy")]
    public void A_drive_leaves_alone_what_is_not_its_store_as_it_left_it(string change, string words)
    {
        const string Describe = "find store -type f -exec sha1sum {} + | sort";
        string before = Shell.Run($"({change}) >/dev/null; mv plugged store; {Describe}");

        ShellResult refusal = Shell.Try("echo accepted >drive/staging/f; mountdedup unmount drive");

        Assert.Contains(words, refusal.Errors, StringComparison.Ordinal);
        Assert.Contains("its staging/ folder elsewhere", refusal.Errors, StringComparison.Ordinal);
        Assert.Equal(before, Shell.Run(Describe));
        Assert.Equal("accepted", Shell.Run("""
            cp drive/staging/f saved
            while kill $(cat pid) 2>/dev/null && ! grep -q '^State:.Z' /proc/$(cat pid)/status; do sleep 0.1; done
            cat saved
            """));
    }
}
