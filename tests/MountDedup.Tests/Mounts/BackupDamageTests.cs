namespace MountDedup.Tests.Mounts;

public sealed class BackupDamageTests : ShellTest
{
    [Theory]
    [InlineData("rm -r store/heads")]
    [InlineData("rm store/config")]
    [InlineData("for head in store/heads/*; do flip $head; done")]
    public void Harm_to_the_heads_or_the_config_is_told_by_a_read_by_status_and_by_the_backup_that_mends_it(string harm)
    {
        Shell.Run($"mkdir src; echo a >src/file; mountdedup backup store src; {harm}");

        ShellResult read = Shell.Try("mountdedup cat store 1 src/file"), status = Shell.Try("mountdedup status store");
        ShellResult backup = Shell.Try("mountdedup backup store src"), later = Shell.Try("mountdedup status store");

        Assert.Equal((0, "a", 1, 0, 0), (read.ExitCode, read.Output, status.ExitCode, backup.ExitCode, later.ExitCode));
        Assert.All([read, status, backup], each => Assert.Contains("missing or damaged", each.Errors, StringComparison.Ordinal));
        Assert.Contains("last gave a damaged object", later.Output, StringComparison.Ordinal);
    }

    [Fact]
    public void Status_says_when_the_third_copies_are_gone()
    {
        Shell.Run("mkdir src; echo a >src/file; mountdedup backup store src; rm -r store/spare");

        Assert.Contains("third copy", Shell.Run("mountdedup status store 2>&1"), StringComparison.Ordinal);
    }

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

        string notices = Shell.Run("mountdedup backup store src 2>&1 >/dev/null");

        Assert.Contains("has healed", notices, StringComparison.Ordinal);
        Shell.Run("mountdedup restore store 1 healed; cmp src/file healed/src/file; mountdedup status store");
    }
}
