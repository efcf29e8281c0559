namespace MountDedup.Tests.Mounts;

public sealed class EncryptedStoreTests : ShellTest
{
    public EncryptedStoreTests()
    {
        Shell.Variables = ["MOUNTDEDUP_PASSWORD=first pässword"];
        Shell.Run("mkdir src-quokka; seq -f 'quokka %g' 20000 >src-quokka/quokka.txt; mountdedup backup store src-quokka -m quokka");
    }

    [Fact]
    public void No_name_message_or_content_reaches_the_store_the_caches_or_the_log()
    {
        Shell.Run("""
            mountdedup find store 'quokka*' | grep quokka.txt
            up; ls drive/history/src-quokka; same src-quokka drive/latest/src-quokka
            """);
        Shell.Refuses("mountdedup cat store 1 no-quokka", "has no 'no-quokka'");
        Shell.Refuses("mountdedup erase drive gone-quokka", "has 'gone-quokka'");
        Shell.Refuses("mountdedup backup store lost-quokka", "Cannot back up 'lost-quokka'");
        Shell.Run("down; mountdedup find store 'quokka*'");

        Shell.Run("test -s .cache/mountdedup/*/catalog.db; test -s .state/mountdedup/logs/mount-*.log");
        Shell.Run("fails grep -rl quokka store .cache .state");
    }

    [Fact]
    public void A_new_password_rewrites_no_data_and_does_not_spread_to_a_replica()
    {
        const string AllButKeys = "find store -name keys -prune -o -type f -exec sha1sum {} + | sort";
        Shell.Run(@"mountdedup copy store replica; printf '\xef\xbb\xbf\r\nsecond \r\n\r\n' >new");
        string before = Shell.Run(AllButKeys);

        Shell.Run("mountdedup password store --new-password-file new");
        string after = Shell.Run(AllButKeys);
        Shell.Run("mountdedup copy store replica --password-command 'echo \"second \"'");

        Assert.Equal(before, after);
        Shell.Run("mountdedup verify replica");
        Shell.Refuses("mountdedup versions store", "The password is wrong");
        Shell.Refuses("mountdedup versions replica --password-file new", "The password is wrong");
    }

    [Fact]
    public void A_terminal_is_asked_for_the_password_by_a_background_mount_too()
    {
        string screen = Shell.Run("""
            unset MOUNTDEDUP_PASSWORD; term() { tmux -S socket "$@"; }; trap 'term kill-server' EXIT
            term new-session -d 'mountdedup mount store drive; sleep 60'
            await sh -c 'tmux -S socket capture-pane -p | grep "Password for"'
            term send-keys -H $(printf 'first pässword\r' | od -An -tx1); await mountpoint drive
            term capture-pane -p
            """);

        Assert.Matches("Password for", screen);
        Assert.DoesNotMatch("first", screen);
        Assert.Equal("quokka.txt", Shell.Run("ls drive/latest/src-quokka"));
    }

    [Theory]
    [InlineData("unset MOUNTDEDUP_PASSWORD; mountdedup versions store", "is encrypted. Give --password-file")]
    [InlineData("MOUNTDEDUP_PASSWORD= mountdedup init other", "is empty")]
    [InlineData("mountdedup versions store --password-file absent", "Cannot read the password file")]
    [InlineData("mountdedup versions store --password-file /dev/zero", "over 64 KiB")]
    [InlineData("mountdedup versions store --password-command false", "failed with status 1")]
    [InlineData("env -u MOUNTDEDUP_PASSWORD mountdedup init other --encrypt", "needs a password")]
    [InlineData("env -u MOUNTDEDUP_PASSWORD mountdedup init plain >/dev/null; mountdedup versions plain", "is not encrypted")]
    [InlineData("rm store/{,spare/}keys/*; mountdedup versions store", "keys of")]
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
    public void A_rollback_cannot_be_covered_up(string coverUp, string command)
    {
        Shell.Run("cp -a store old; date | mountdedup backup store --stdin f; rm -r store; mv old store");

        Shell.Run(coverUp);

        Shell.Refuses($"mountdedup {command}", "rolled back");
    }

    [Fact]
    public void A_damaged_key_is_found_and_written_again()
    {
        Shell.Run("keys=(store/keys/*); flip ${keys[0]}; fails mountdedup verify store");

        Shell.Run("mountdedup repair store");

        Shell.Run("mountdedup verify store");
    }

    [Theory]
    [InlineData("$MOUNTDEDUP_PASSWORD", "0")]
    [InlineData("wrong", "1")]
    public void Mounting_does_not_wait_for_an_agent_that_the_password_command_leaves_running(string password, string exitCode) =>
        Assert.Equal(exitCode, Shell.Run($"""
            command='sleep 100 >/dev/null & echo $! >agent; echo {password}'
            mountdedup mount store drive --password-command "$command" &>/dev/null && echo 0 || echo $?
            kill $(cat agent)
            """));
}
