namespace MountDedup.Tests.Wine;

public sealed class WindowsRestoreTests(WinePrefix wine) : WineTest(wine)
{
    [Fact]
    public void Overwriting_spares_other_names_and_full_folders_and_clears_up()
    {
        Shell.Run("""
            mkdir s; for name in fixed empty full; do echo $name >s/$name; done; mountdedup backup store s 2>&1
            mkdir -p out/s/{empty,full}; echo mine | tee out/s/{fixed,full/f,.mountdedup-0123456789abcdef.part}
            chmod 444 out/s/fixed; ln out/s/fixed outside
            """);

        ShellResult result = Shell.Try("win restore store 1 out --overwrite");

        Assert.Equal(3, result.ExitCode);
        Assert.Contains("'s/full': A folder is in its place", result.Errors);
        Assert.Equal("empty fixed full", Shell.Run("ls -A out/s | xargs"));
        Assert.Equal("fixed empty mine mine 444", Shell.Run("echo $(cat out/s/{fixed,empty,full/f} outside) $(stat -c %a outside)"));
    }

    [Fact]
    public void A_file_above_a_path_is_not_replaced()
    {
        Shell.Run("mkdir s out; echo a >s/a; echo mine >out/s; mountdedup backup store s 2>&1");

        Shell.Refuses(@"win restore store 1 out --path 's\a' --overwrite", "It is not a folder", exitCode: 3);

        Assert.Equal("mine", Shell.Run("cat out/s"));
    }
}
