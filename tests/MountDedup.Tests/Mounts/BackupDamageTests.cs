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

    [Theory]
    [InlineData("true")]
    [InlineData("mountdedup mount store drive")]
    public void Damage_that_a_restore_has_met_shows_in_the_status_and_the_next_backup_heals_it(string mount)
    {
        Shell.Run($"""
            mountdedup init store; mountdedup settings store parity=off
            mkdir src; noise 1 700000 >src/file; mountdedup backup store src; flip "$(largest_pack)"; {mount}
            """);
        Shell.Refuses("mountdedup restore store 1 hurt", "is damaged", exitCode: 3);
        Shell.Run("fails mountdedup status store");

        Shell.Run("mountdedup backup store src");

        Shell.Run("mountdedup restore store 1 healed; cmp src/file healed/src/file; mountdedup status store");
    }
}
