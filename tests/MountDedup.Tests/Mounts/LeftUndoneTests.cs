using System.Text.Json;

namespace MountDedup.Tests.Mounts;

/// <summary>A command names what it has left out or left undone.</summary>
public sealed class LeftUndoneTests : ShellTest
{
    public LeftUndoneTests() => Shell.Run("mkdir -p src/d; echo a | tee src/kept src/a.log src/d/b.log; echo top-secret-text >src/secret");

    [Fact]
    public void A_dry_run_needs_no_store_and_says_which_line_excludes_what()
    {
        File.WriteAllText(Shell["list"], "# logs\n*.log\n");

        string output = Shell.Run("mountdedup backup store src --dry-run --exclude-from list --exclude secret");

        Assert.Contains($"Excluded by list:2 '*.log': {Shell["src/d/b.log"]}", output, StringComparison.Ordinal);
        Assert.Contains($"Excluded by --exclude 'secret': {Shell["src/secret"]}", output, StringComparison.Ordinal);
        Assert.False(Path.Exists(Shell["store"]));
    }

    [Theory]
    [InlineData("--exclude '*.log'", "a.log.*excluded now.*b.log")]
    [InlineData("--exclude-caches $(echo 'Signature: 8a477f597d28d172789f06886806bc55' >src/d/CACHEDIR.TAG)", "b.log.*excluded now")]
    [InlineData("--exclude /nowhere/a --exclude /nowhere/b", "/nowhere/a.*lies in no source.*/nowhere/b")]
    public void Excludes_that_drop_stored_paths_or_match_nothing_draw_one_notice(string options, string notice)
    {
        Shell.Run("mountdedup backup store src");

        JsonElement notices = Shell.Json($"mountdedup backup store src {options}").GetProperty("notices");

        Assert.Matches(notice, Assert.Single(notices.EnumerateArray()).GetRawText());
    }

    [Fact]
    public void Forgetting_beside_a_backup_says_why_nothing_is_freed()
    {
        Shell.Run("up; noise 1 3000000 >drive/staging/f; commit; rm drive/staging/f; commit");

        string report = Shell.Run("""
            mountdedup backup store --stdin dump -- sh -c 'mountdedup forget store 1 --json >report' >/dev/null; cat report
            """);

        Assert.Matches("\"freedBytes\":0,.*A backup is running", report);
    }

    [Fact]
    public void A_purge_fails_while_a_program_keeps_dead_bytes_alive()
    {
        Shell.Run("up; noise 1 300000 >drive/staging/f; commit");

        Shell.Refuses("exec 3<drive/staging/f; rm drive/staging/f; mountdedup forget store 1 --purge", "has a deleted file open");

        Shell.Run("await mountdedup forget store --purge");
    }

    [Theory]
    [InlineData("rm src/secret; mountdedup backup store src; mountdedup erase store src/secret; mountdedup forget store 1")]
    [InlineData("mountdedup forget store 1; mountdedup erase store src/secret")]
    public void A_mirror_keeps_no_erased_byte_though_only_forgotten_versions_held_it(string erase)
    {
        Shell.Run("noise 1 900000 >src/large; mountdedup backup store src; mountdedup copy store replica; grep -rq top-secret replica");
        Shell.Run(erase);

        Shell.Run("mountdedup copy store replica --mirror; mountdedup verify replica");

        Shell.Run("fails grep -rl top-secret replica");
    }

    [Fact]
    public void A_plain_copy_does_not_drop_an_erased_link_from_the_replica()
    {
        Shell.Run("ln -s a src/link; mountdedup backup store src; mountdedup copy store replica; mountdedup erase store src/link");

        string said = Shell.Run("mountdedup copy store replica 2>&1");

        Assert.Contains("still holds what the origin has erased", said, StringComparison.Ordinal);
        Assert.Contains("link", Shell.Run("mountdedup ls replica latest src"), StringComparison.Ordinal);
    }

    [Fact]
    public void A_copy_names_what_no_version_holds_and_passes_on_a_backup_that_found_no_change()
    {
        Shell.Run("mountdedup backup store src; mountdedup copy store replica; mountdedup backup store src");
        Shell.Run("up; echo a >drive/staging/f; sync drive/staging/f");

        Assert.Equal("changes", Shell.Json("mountdedup copy store replica").GetProperty("unversioned").GetString());

        long LastSuccess(string store) => Shell.Json($"mountdedup status {store}")
            .GetProperty("sources")[0].GetProperty("lastSuccess").GetDateTimeOffset().ToUnixTimeMilliseconds();
        Assert.Equal(LastSuccess("store"), LastSuccess("replica"));
    }

    [Theory]
    [InlineData("restore store 1 . --overwrite")]
    [InlineData("revert store 1")]
    public void An_empty_path_does_not_mean_everything(string command) =>
        Shell.Refuses($"mountdedup backup store src &>/dev/null; mountdedup {command} --path ''", "--path is empty", exitCode: 2);

    [Fact]
    public void Output_that_is_closed_is_an_error_and_lands_in_no_other_file() =>
        Shell.Refuses("mountdedup backup store src &>/dev/null; mountdedup cat store 1 src/kept >&-", "Cannot write the output");
}
