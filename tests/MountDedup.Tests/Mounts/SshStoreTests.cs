namespace MountDedup.Tests.Mounts;

/// <summary>The program at both ends of real SSH. <c>$STORE</c> is a new place in the folder <c>served</c>.</summary>
public sealed class SshStoreTests : ShellTest, IClassFixture<SshServer>
{
    private readonly string _prelude;

    public SshStoreTests(SshServer server)
    {
        _prelude = server.Prelude + "STORE=$HOST$PWD/served/store\n";
        Shell.Run("mkdir -p served src/a; noise 1 3000000 >src/large; echo one >src/a/small");
    }

    [Fact]
    public void The_past_outlives_a_client_that_erases_it_and_the_report_names_the_moment() => Shell.Run(_prelude + """
        key laptop "mountdedup serve $PWD/served --keep-deleted 30d --quota 1G"
        mountdedup backup $STORE src; test -n "$(ls served/store/parity)"
        sleep 1; before=$(date -Iseconds); sleep 1
        status=0; mountdedup erase $STORE src/large || status=$?; test $status = 3
        mountdedup serve served --report --json >report; grep -q '"deletions":\[{"before":' report
        mountdedup copy $STORE saved --as-of "$before"
        mountdedup restore saved 1 out; same src out/src
        """);

    [Fact]
    public void Erase_says_first_which_forgotten_versions_a_server_will_no_longer_give_back() => Shell.Run(_prelude + """
        key laptop "mountdedup serve $PWD/served --keep-deleted 30d"
        mountdedup backup $STORE src/a; echo two >src/a/small; mountdedup backup $STORE src/a; mountdedup forget $STORE 1
        mountdedup erase $STORE a/small --dry-run 2>notices
        grep -q 'can no longer bring back 1 version (1)' notices
        """);

    [Fact]
    public void A_drive_in_the_background_goes_on_when_ssh_dies() => Shell.Run(_prelude + """
        key laptop "mountdedup serve $PWD/served"
        mountdedup mount $STORE drive --commit-after never >/dev/null
        cp -a src drive/staging; first=$(cat ssh-pid); kill -9 "$first"
        down; test "$(cat ssh-pid)" != "$first"
        mountdedup restore served/store 1 out; same src out/src
        """);

    [Fact]
    public void With_no_forced_command_a_path_reaches_no_shell() => Shell.Run(_prelude + """
        key laptop; name='a "b" $(touch ran); -x'
        mountdedup backup "$HOST$PWD/served/$name" src
        mountdedup cat "served/$name" 1 src/large | cmp - src/large
        """);

    [Theory]
    [InlineData("key k; ssh-keygen -q -t ed25519 -N '' -f other; mv other k; mv other.pub k.pub", "Permission denied (publickey")]
    [InlineData("key k no-such-program", "the server needs mountdedup")]
    [InlineData("key k \"mountdedup serve $PWD/absent\"", "There is no folder")]
    [InlineData("key k \"mountdedup serve $PWD/src\"", "This key reaches only the stores in")]
    [InlineData("key k \"mountdedup serve $PWD/served --read-only\"", "This key may only read")]
    public void A_refusal_comes_at_once_with_its_cause(string setup, string words) =>
        Shell.Refuses($"{_prelude}{setup}; mountdedup init $STORE", words);

    [Theory]
    [InlineData("--keep-deleted 30", "with its unit")]
    [InlineData("--quota 500", "at least 1M")]
    [InlineData("--report --read-only", "changes nothing")]
    public void An_option_that_cannot_be_meant_is_refused(string options, string words) =>
        Shell.Refuses($"mountdedup serve served {options}", words, exitCode: 2);
}
