using System.Text.Json;

namespace MountDedup.Tests.Mounts;

public sealed class BackupTests : ShellTest
{
    public BackupTests() => Shell.Run("""
        mkdir -p src/docs/old; noise 1 3000000 >src/large; echo one >src/docs/a; echo two >src/docs/old/b; ln src/docs/a src/twin
        ln -s $'\xff' src/link; mkfifo src/pipe; truncate -s 30M src/holes; setfattr -n user.a -v 0x00 src/large; setfacl -d -m u:7:r src/docs
        mountdedup init store >/dev/null; sleep 0.02
        """);

    public static TheoryData<string> WithAndWithoutADrive => [":", "up"];

    [Theory]
    [MemberData(nameof(WithAndWithoutADrive))]
    public void Each_backup_mirrors_the_source_and_reads_only_what_changed(string mountFirst)
    {
        Assert.Equal("1 5 34457292 3000008", Figures($"{mountFirst}; cp -a src first; sleep 0.02; mountdedup backup store src"));
        Assert.Equal(" 5 34457292 0", Figures("mountdedup backup store src"));
        Assert.Equal("2 4 34457288 4",
            Figures("echo uno >src/docs/a; touch -r first/docs/a src/docs/a; rm -r src/docs/old; mountdedup backup store src"));
        Assert.Equal(
            "modified  src/docs/a\nremoved   src/docs/old\nremoved   src/docs/old/b\nmodified  src/twin",
            Shell.Run("mountdedup diff store 1 2"));
        Shell.Run("mountpoint -q drive || up; same first drive/versions/1/src; same src drive/latest/src; same src drive/staging/src; mountdedup verify store");
    }

    [Fact]
    public void A_drive_shows_a_backup_at_once_and_keeps_its_own_files_and_open_handles() => Assert.Equal("new\nuno\nmine\ntwo", Shell.Run("""
        up; echo mine >drive/staging/mine; mountdedup backup store src >/dev/null
        same src drive/staging/src; test ! -e drive/staging/src/new; exec 3<drive/staging/src/docs/old/b 4>drive/staging/open; echo half >&4
        echo new >src/new; echo uno >src/docs/a; rm -r src/docs/old; mountdedup backup drive src >/dev/null
        same src drive/staging/src; same src drive/latest/src; test ! -e drive/latest/open
        cat drive/latest/src/new drive/staging/src/twin drive/latest/mine - <&3
        """));

    [Theory]
    [InlineData("mountdedup backup store src absent", "Cannot back up 'absent'")]
    [InlineData("mkdir -p other/src; touch other/src/f; mountdedup backup store other/src", "holds the backup of")]
    [InlineData("mkdir -p other/src; mountdedup backup store src other/src", "both named 'src'")]
    [InlineData("mv src away; mkdir src; mountdedup backup store src", "is empty, and held files last time")]
    [InlineData("mountdedup backup store --stdin dump -- sh -c 'echo half; exit 1'", "failed with status 1")]
    [InlineData("mountdedup backup store --stdin dump -- no-such-program", "Cannot run")]
    [InlineData("echo x | mountdedup backup store --stdin src", "is a folder")]
    [InlineData("mv src away; mkdir -p src/docs/old; mountdedup backup store src", "is empty, and held files last time")]
    [InlineData("mv src away; touch src; mountdedup backup store src", "is empty, and held data last time")]
    [InlineData("mountdedup backup store src --exclude '*'", "not all excluded")]
    [InlineData("mountdedup backup store --stdin dump <&-", "Standard input is closed")]
    [InlineData("mountdedup backup store <(echo a) --as p --read-special", "a pipe goes through --stdin")]
    [InlineData("ln -s nowhere disk; mountdedup backup store disk", "leads to no file")]
    [InlineData("mountdedup backup store src/pipe", "Give --read-special")]
    [InlineData("cp /bin/true mine; mountdedup backup store --stdin dump -- mine", "Cannot run")]
    [InlineData("mountdedup backup store src --as a/b", "cannot be a name")]
    [InlineData("mountdedup backup store src --exclude-from absent", "Cannot read the patterns")]
    [InlineData("mv store away; mkdir store; mountdedup backup store src || { rmdir store; mv away store; exit 1; }", "Plug its disk in")]
    public void The_usual_accidents_change_nothing(string accident, string words)
    {
        Shell.Run("mountdedup backup store src; cp -a src first; touch src/changed");
        Shell.Refuses(accident, words);
        Assert.Equal("1", Shell.Run("up; same first drive/staging/src; down; mountdedup versions store | tail -n +2 | wc -l"));
    }

    [Fact]
    public void What_the_user_copied_in_is_replaced_only_when_its_name_is_given()
    {
        Shell.Refuses("up; mkdir drive/staging/src; mountdedup backup store src", "what was copied there");
        Shell.Run("mountdedup backup store src --as src; mountdedup backup store src; same src drive/staging/src");
    }

    [Theory]
    [MemberData(nameof(WithAndWithoutADrive))]
    public void A_pipe_or_a_commands_output_becomes_a_file(string mountFirst) => Assert.Equal("2020-02-03_04-05-06_v2", Shell.Run($"""
        {mountFirst}; seq 500000 | mountdedup backup store --stdin dump >/dev/null
        mountdedup backup store --stdin dump --time 2020-02-03T04:05:06+09:00 -- seq --equal-width 600000 >/dev/null
        mountdedup cat store 1 dump | cmp - <(seq 500000); mountdedup cat store 2 dump | cmp - <(seq -w 600000)
        mountpoint -q drive || up; basename $(readlink drive/latest)
        """));

    [Theory]
    [InlineData("--exclude 'l*' --exclude 'docs/old'", "docs docs/a holes pipe twin")]
    [InlineData("--exclude \"$PWD/src/**/b\" --exclude 'a/' --exclude '[h-p]*'", "docs docs/a twin")]
    [InlineData(@"--exclude-from <(printf '\xef\xbb\xbfdocs \r\n\r\n# twin\r\n*i*\r\n')", "holes large")]
    [InlineData(@"--exclude-from <(printf '\xff\xfed\0o\0c\0s\0\n\0')", "holes large link pipe twin")]
    [InlineData("--exclude-caches $(echo 'Signature: 8a477f597d28d172789f06886806bc55' >src/CACHEDIR.TAG)", "CACHEDIR.TAG")]
    public void Excludes_leave_things_out(string options, string kept) => Assert.Equal(
        kept, Shell.Run(
            $"mountdedup backup store src {options} >/dev/null; up; find drive/latest/src -mindepth 1 -printf '%P\\n' | sort | xargs"));

    [Fact]
    public void A_store_and_a_drive_inside_the_source_are_skipped_with_a_notice()
    {
        Shell.Run("mountdedup mount src/store src/mnt 2>&1");
        Assert.Equal(2, Shell.Json("mountdedup backup src/store src").GetProperty("notices").GetArrayLength());
        Assert.Equal(JsonValueKind.Null, Shell.Json("mountdedup backup src/store src").GetProperty("number").ValueKind);
    }

    [Fact]
    public void A_dry_run_lists_what_it_would_read_and_writes_nothing() => Assert.EndsWith("/src/new", Shell.Run("""
        mountdedup backup store src >/dev/null; echo new >src/new; before=$(ls -R store)
        mountdedup backup store src --dry-run >said; test "$(ls -R store)" = "$before"; head -n -1 said
        """), StringComparison.Ordinal);

    [Theory]
    [MemberData(nameof(WithAndWithoutADrive))]
    public void A_backup_that_ends_early_leaves_staging_as_it_was_and_the_next_reuses_its_data(string mountFirst)
    {
        Shell.Refuses($"{mountFirst}; noise 2 20000000 >big; mountdedup backup store --stdin f -- sh -c 'cat big; exit 1'", "failed");
        Shell.Run("await sh -c 'test $(du -sb store | cut -f1) -gt 18000000'; mountdedup arrange store --full; test $(mountdedup versions store --json) = []");
        Assert.InRange(Shell.Json("mountdedup backup store --stdin f <big").GetProperty("storedBytes").GetInt64(), 0, 3_000_000);
    }

    [Fact]
    public void Backing_up_again_heals_damage()
    {
        Shell.Run("mountdedup backup store src; flip $(largest_pack); fails mountdedup verify store");

        Shell.Run("mountdedup backup store src");

        Shell.Run("mountdedup verify store");
    }

    [Fact]
    public void Status_fails_when_a_source_is_overdue()
    {
        Shell.Refuses("mountdedup status store --max-age 26h", "No backup has succeeded");
        Shell.Run("mountdedup backup store src; mountdedup status store --max-age 26h");
        Shell.Refuses("mountdedup status store --max-age 0", "is overdue");
    }

    [Theory]
    [MemberData(nameof(WithAndWithoutADrive))]
    public void Revert_sets_staging_back_and_first_saves_what_no_version_holds(string mountFirst) => Assert.Equal("unsaved", Shell.Run($"""
        mountdedup backup store src >/dev/null; up; cd drive/staging; mv src/docs moved; echo unsaved >src/large; echo also >>src/twin; cd ../..
        sync drive/staging/src; kill -9 $(cat pid); await sh -c '! stat -f drive'; fusermount3 -u drive
        {mountFirst}; ls -lR drive >/dev/null; mountdedup revert store 1 --path src/docs/old >/dev/null; mountpoint -q drive || up
        same src/docs/old drive/staging/src/docs/old; test ! drive/staging/moved/old -ef drive/staging/src/docs/old; test ! -e drive/staging/src/docs/a
        mountdedup revert drive 1 >/dev/null; same src drive/staging/src; test "$(ls drive/staging)" = src
        down; mountdedup verify store >/dev/null; test -z "$(mountdedup diff store 1 latest)"; mountdedup cat store 2 src/large
        """));

    [Fact]
    public void Revert_saves_what_only_staging_has_after_its_version_was_forgotten() => Assert.Equal("only copy", Shell.Run("""
        (mountdedup backup store src; echo only copy >src/new; mountdedup backup store src; mountdedup forget store 2; mountdedup revert store 1) >/dev/null
        mountdedup cat store latest src/new
        """));

    [Fact]
    public void A_new_file_does_not_take_over_the_hard_link_that_another_source_shares() => Assert.Equal("one", Shell.Run("""
        mkdir other; ln src/docs/a other/f; mountdedup backup store src other >/dev/null
        rm other/f; echo different >other/f; ln other/f outside; mountdedup backup store other >/dev/null; mountdedup cat store 2 src/twin
        """));

    [Fact]
    public void A_name_that_is_taken_during_a_backup_is_not_replaced()
    {
        Shell.Refuses("up; mountdedup backup store --stdin f -- sh -c 'echo mine >drive/staging/f; echo theirs'", "took the name");
        Assert.Equal("mine", Shell.Run("cat drive/staging/f"));
    }

    [Fact]
    public void A_refused_backup_does_not_keep_forget_from_freeing_space()
    {
        Shell.Run("up; noise 1 5000000 >drive/staging/src; commit; echo >drive/staging/src; commit");
        Shell.Refuses("mountdedup backup store src", "what was copied there");

        Shell.Run("mountdedup forget store 1");

        // The drive learns only a moment later that the backup has gone.
        Shell.Run("await sh -c 'mountdedup forget store --purge && test $(du -sb store/packs | cut -f1) -lt 1000000'");
    }

    private string Figures(string command)
    {
        JsonElement report = Shell.Json(command);
        return string.Join(' ', new[] { "number", "files", "bytes", "bytesRead" }.Select(name => report.GetProperty(name)));
    }
}
