namespace MountDedup.Tests.Mounts;

public sealed class BackupDamageTests : ShellTest
{
    [Theory]
    [InlineData("true")]
    [InlineData("mountdedup mount store drive")]
    public void A_backup_that_finds_a_pack_missing_names_what_its_version_lacks_and_the_next_heals_it(string mount)
    {
        Shell.Run($"""
            mountdedup init store; mountdedup settings store parity=off
            mkdir src; noise 1 10000 >src/unchanged; noise 2 700000 >src/edited; mountdedup backup store src
            rm "$(largest_pack)"; echo more >>src/edited; {mount}
            """);

        string status = Shell.Run("status=0; mountdedup backup store src >/dev/null 2>errors || status=$?; echo $status");

        Assert.Equal("3", status);
        Assert.Contains("src/unchanged", Shell.Run("cat errors"), StringComparison.Ordinal);
        Shell.Run("mountdedup backup store src; mountdedup cat store latest src/unchanged | cmp - src/unchanged");
    }
}
