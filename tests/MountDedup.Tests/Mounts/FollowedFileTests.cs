namespace MountDedup.Tests.Mounts;

/// <summary>A file that is held open on a read-only drive while a writer changes it.</summary>
public sealed class FollowedFileTests : ShellTest
{
    [Fact]
    public void A_replaced_file_is_stale_even_if_another_reader_has_filled_the_kernels_cache()
    {
        string readOn = Shell.Run("""
            mkdir tree; noise 1 3000000 >tree/f
            mountdedup init store >/dev/null; mountdedup backup store tree >/dev/null; up --read-only
            exec 3<drive/staging/tree/f; head -c 1000 <&3 >/dev/null

            noise 2 3000000 >new; mv new tree/f; mountdedup backup store tree >/dev/null
            await test -e drive/versions/2; cmp tree/f drive/staging/tree/f

            head -c 1000 <&3 2>&1 >/dev/null || true
            """);

        Assert.Contains("Stale file handle", readOn, StringComparison.Ordinal);
    }
}
