namespace MountDedup.Tests.Mounts;

/// <summary>strace sends the signal when a command first opens a pack, and holds up the read, so it always finds it at work.</summary>
public sealed class InterruptionTests : ShellTest
{
    public InterruptionTests() => Shell.Run("""
        mkdir src; for day in 1 2; do noise 1 12000000 >src/kept; noise 1$day 9000000 >src/changed; mountdedup backup store src; done
        """);

    [Theory]
    [InlineData("restore store 1 out")]
    [InlineData("verify store")]
    [InlineData("erase store src/changed")]
    [InlineData("find store '*'")]
    public void Ctrl_C_says_how_things_stand_and_leaves_no_mess(string command)
    {
        Shell.Refuses(
            "strace -f -o /dev/null $(find $PWD/store/packs -type f -printf '-P %p ') -e trace=openat,pread64 " +
            $"-e inject=openat:signal=INT:when=1 -e inject=pread64:delay_enter=400000 mountdedup {command}",
            "Interrupted.");
        Shell.Run("test -z \"$(find . -name '*.part')\"; mountdedup verify store; mountdedup cat store 1 src/kept | cmp - src/kept");
    }
}
