namespace MountDedup.Tests.Mounts;

public sealed class EndingTests : ShellTest
{
    [Theory]
    [InlineData("kill -TERM $(cat pid)")]
    [InlineData("kill -INT $(cat pid)")]
    [InlineData("kill -HUP $(cat pid)")]
    [InlineData("fusermount3 -u drive")]
    [InlineData("cd drive/staging; kill -INT $(cat ../../pid); await flock -n $OLDPWD/store/lock true; cd $OLDPWD")]
    public void Every_orderly_ending_makes_a_version_and_leaves_no_dead_drive(string ending)
    {
        Shell.Run("up; echo last words >drive/staging/f; await sh -c 'mountdedup status drive --json | grep -q openFiles.:0'");

        Shell.Run($"{ending}; await is_released");

        Assert.Equal("", Shell.Run("ls drive"));
        Assert.Equal("last words", Shell.Run("mountdedup cat store 1 f"));
    }

    [Fact]
    public void A_signal_in_the_middle_of_a_copy_keeps_the_half_file_in_staging_and_out_of_the_version() => Assert.Equal("whole\nhalf", Shell.Run("""
        up; echo whole >drive/staging/done; await sh -c 'mountdedup status drive --json | grep -q openFiles.:0'
        exec 3>drive/staging/open; echo half >&3; kill $(cat pid); await is_released; exec 3>&- 2>/dev/null
        up; cat drive/versions/1/* drive/staging/open
        """));

    [Theory]
    [InlineData("sync drive/staging/f")]
    [InlineData("await sh -c 'mountdedup status drive --json | grep -q durable.:true'")]
    public void After_kill_9_a_plain_mount_clears_the_dead_drive_and_has_what_was_durable(string untilDurable) => Assert.Equal("kept", Shell.Run($"""
        up; echo kept >drive/staging/f; {untilDurable}; kill -9 $(cat pid)
        await sh -c '! stat -f drive'; up; mountdedup verify store >/dev/null; cat drive/staging/f
        """));

    [Fact]
    public void Files_that_the_last_version_leaves_out_are_counted_aloud() => Assert.Contains("1 file still", Shell.Run("""
        mountdedup mount store drive --foreground >said 2>&1 & server=$!; await test -d drive/staging
        exec 3>drive/staging/open; echo half >&3; kill $server; wait $server; cat said
        """), StringComparison.Ordinal);

    [Fact]
    public void Unmounting_waits_out_a_program_that_uses_the_drive_for_a_moment() => Shell.Run("""
        up; exec 3<drive; sleep 0.1 & exec 3<&-; down
        """);

    [Fact]
    public void A_backup_does_not_wait_for_a_drive_that_it_has_nothing_to_do_with() => Shell.Run("""
        up; echo x >f; kill -STOP $(cat pid); trap 'kill -CONT $(cat pid)' EXIT; mountdedup backup other f
        """);

    [Fact]
    public void Unmounting_a_dead_drive_clears_it_and_says_what_happened()
    {
        Shell.Refuses("up; kill -9 $(cat pid); await sh -c '! stat -f drive'; mountdedup unmount drive", "had died");
        Assert.Equal("", Shell.Run("ls drive"));
    }

    [Fact]
    public void Each_object_is_synced_before_it_is_named_and_its_folder_after() => Assert.Matches(
        @"^(fsync tmp\nrenameat2\nfsync (heads|store)\n){4}$",
        Shell.Run("""
            strace -f -y -e trace=fsync,renameat2 -o trace mountdedup init store >/dev/null
            sed -nE 's|.*fsync\([0-9]+<.*/(tmp)/[0-9a-f]+\.part>.*|fsync \1|p; s|.*fsync\([0-9]+<.*/([a-z]+)>.*|fsync \1|p; s|.*(renameat2).*|\1|p' trace |
                awk '$0 == "fsync tmp" { print; named = 0 } $0 == "renameat2" { print; named = 1 } named == 1 && /^fsync/ { print; named = 2 }'
            """) + "\n");

    [Fact]
    public void A_failed_fsync_is_reported() =>
        Shell.Refuses("strace -f -o /dev/null -e trace=fsync -e inject=fsync:error=EIO:when=3+ mountdedup init store",
            "Input/output error");

    [Fact]
    public void While_the_disk_is_away_programs_are_told_and_when_it_is_back_nothing_is_lost()
    {
        Shell.Run("up; echo old >drive/staging/old; commit; await sh -c 'mountdedup status drive --json | grep -q arranging.:false'; echo accepted >drive/staging/f; mv store away");
        Shell.Refuses("sync drive/staging/f", "Input/output error");
        Shell.Refuses("echo refused | dd of=drive/staging/g status=none", "Input/output error");
        Shell.Refuses("mountdedup unmount drive", "store");
        ShellResult status = Shell.Try("mountdedup status drive");
        Assert.Equal(1, status.ExitCode);
        Assert.Contains("Unplugging: not safe yet", status.Output, StringComparison.Ordinal);
        Assert.Equal("old\naccepted\nlater", Shell.Run("""
            test ! -e store; mv away store; echo later >drive/staging/g; down; mountdedup verify store >/dev/null
            for name in old f g; do mountdedup cat store 2 $name; done
            """));
    }

    [Fact]
    public void After_umount_a_process_whose_disk_is_away_holds_on_until_it_is_back() => Assert.Equal("only copy", Shell.Run("""
        up; echo only copy >drive/staging/f; mv store away; fusermount3 -u drive
        await grep -q 'Cannot finish' .state/mountdedup/logs/mount-*.log; mv away store; await is_released; mountdedup cat store 1 f
        """));
}
