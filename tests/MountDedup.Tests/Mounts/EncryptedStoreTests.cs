namespace MountDedup.Tests.Mounts;

public sealed class EncryptedStoreTests : ShellTest
{
    public EncryptedStoreTests()
    {
        Shell.Variables = ["MOUNTDEDUP_PASSWORD=first pässword"];
        Shell.Run("mkdir src-quokka; seq -f 'quokka %g' 20000 >src-quokka/quokka.txt; mountdedup backup store src-quokka -m quokka");
    }

    [Fact]
    public void No_name_message_or_content_reaches_the_store_the_caches_or_the_log() => Assert.Equal("", Shell.Run("""
        mountdedup find store 'quokka*' | grep -q quokka.txt; up; ls drive/history/src-quokka >/dev/null; same src-quokka drive/latest/src-quokka
        ! mountdedup cat store 1 no-quokka 2>/dev/null; ! mountdedup erase drive gone-quokka 2>/dev/null; ! mountdedup backup store lost-quokka 2>/dev/null
        down; mountdedup find store 'quokka*' >/dev/null; test -s .cache/mountdedup/*/catalog.db; grep -rl quokka store .cache .state || true
        """));

    [Fact]
    public void A_new_password_rewrites_no_data_and_reaches_a_replica() => Shell.Refuses("""
        mountdedup copy store replica >/dev/null 2>&1; before=$(find store -path store/keys -prune -o -type f -exec sha1sum {} + | sort)
        printf '\xef\xbb\xbf\r\nsecond \r\n\r\n' >new; mountdedup password store --new-password-file new >/dev/null
        test "$before" = "$(find store -path store/keys -prune -o -type f -exec sha1sum {} + | sort)"
        mountdedup copy store replica --password-command 'echo "second "' >/dev/null; mountdedup verify replica --password-file new >/dev/null
        ! mountdedup versions store 2>/dev/null || exit 9; mountdedup versions replica
        """, "The password is wrong");

    [Fact]
    public void A_terminal_is_asked_for_the_password_by_a_background_mount_too() => Assert.Equal("quokka.txt", Shell.Run("""
        unset MOUNTDEDUP_PASSWORD; term() { tmux -S socket "$@"; }; trap 'term kill-server' EXIT
        term new-session -d 'mountdedup mount store drive; sleep 60'; await sh -c 'tmux -S socket capture-pane -p | grep "Password for"'
        term send-keys -H $(printf 'first pässword\r' | od -An -tx1); await mountpoint drive
        ! term capture-pane -p | grep first || exit 1; ls drive/latest/src-quokka
        """));

    [Theory]
    [InlineData("unset MOUNTDEDUP_PASSWORD; mountdedup versions store", "is encrypted. Give --password-file")]
    [InlineData("MOUNTDEDUP_PASSWORD= mountdedup init other", "is empty")]
    [InlineData("mountdedup versions store --password-file absent", "Cannot read the password file")]
    [InlineData("mountdedup versions store --password-file /dev/zero", "over 64 KiB")]
    [InlineData("mountdedup versions store --password-command false", "failed with status 1")]
    [InlineData("env -u MOUNTDEDUP_PASSWORD mountdedup init other --encrypt", "needs a password")]
    [InlineData("env -u MOUNTDEDUP_PASSWORD mountdedup init plain >/dev/null; mountdedup versions plain", "is not encrypted")]
    [InlineData("rm store/keys/*; mountdedup versions store", "keys of")]
    [InlineData("cp -a store old; date | mountdedup backup store --stdin f >/dev/null; rm -r store; mv old store; mountdedup ls store 1",
        "rolled back")]
    [InlineData("unset MOUNTDEDUP_PASSWORD; mountdedup init p >/dev/null; rm -r store; mv p store; mountdedup backup store src-quokka",
        "is not the encrypted")]
    [InlineData("mountdedup init other >/dev/null; mountdedup copy store other", "another store")]
    public void What_is_not_right_is_refused_plainly(string script, string words) => Shell.Refuses(script, words);

    [Theory]
    [InlineData("touch store/heads/000000000099.copy", "ls store 1")]
    [InlineData("touch store/heads/000000000099.copy", "repair store")]
    [InlineData("for i in 1 2; do echo $i | XDG_STATE_HOME=$PWD/other mountdedup backup store --stdin g >/dev/null; done", "ls store 1")]
    public void A_rollback_cannot_be_covered_up(string coverUp, string command) => Shell.Refuses(
        $"cp -a store old; date | mountdedup backup store --stdin f >/dev/null; rm -r store; mv old store; {coverUp}; mountdedup {command}",
            "rolled back");

    [Fact]
    public void A_damaged_key_is_found_and_written_again() => Assert.Equal("1", Shell.Run("""
        flip "$(ls store/keys/* | head -1)"; mountdedup verify store >/dev/null 2>&1 || echo $?; mountdedup repair store >/dev/null; mountdedup verify store >/dev/null
        """));

    [Theory]
    [InlineData("$MOUNTDEDUP_PASSWORD", "0")]
    [InlineData("wrong", "1")]
    public void Mounting_does_not_wait_for_an_agent_that_the_password_command_leaves_running(string password, string exitCode) =>
        Assert.Equal(exitCode, Shell.Run($"""
            mountdedup mount store drive --password-command 'sleep 100 >/dev/null & echo $! >agent; echo {password}' &>/dev/null && echo 0 || echo $?
            kill $(cat agent)
            """));
}
