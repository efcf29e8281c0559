using System.Text.Json;

namespace MountDedup.Tests.Mounts;

/// <summary>What a run does, and what it leaves alone.</summary>
public sealed class JobStepTests : JobTest
{
    [Fact]
    public void A_run_does_each_step_in_order_and_forgets_only_its_own_versions()
    {
        Shell.Run("mkdir other; for n in 1 2; do echo $n >other/f; mountdedup backup store other; done; mountdedup backup store docs");
        Describe(
            "BEFORE=true", "AFTER=true", "DUMP_NAME=dump", "DUMP_COMMAND=printf '%s\\n' \"a b\"", "KEEP=--keep-last 1", "COPY_TO=replica",
            "COPY_KEEP=--keep-last 2", "UPKEEP=1m");

        JsonElement steps = JsonDocument.Parse(Run("--json").Output).RootElement.GetProperty("steps");

        Assert.Equal(
            "BEFORE:done backup:done dump:done status:done copy:done forget:done forgetOnReplica:done upkeep:done compress:done AFTER:done",
            string.Join(' ', steps.EnumerateArray().Select(step => $"{step.GetProperty("step")}:{step.GetProperty("outcome")}")));
        Assert.Equal(("1 2 4 5", "1 2 3 4 5"), (Versions(), Versions("replica")));
        Assert.Equal("a b", Shell.Run("mountdedup cat store latest dump"));
    }

    [Fact]
    public void A_dump_that_fails_early_in_a_pipe_makes_no_version()
    {
        Shell.Run("mkdir -p config/mountdedup; printf '%s\\n' STORE=piped DUMP_NAME=dump 'DUMP_COMMAND={ echo half; false; } | gzip' " +
            "ON_FAILURE=true >config/mountdedup/piped.conf");

        Assert.Equal(1, Shell.Try("XDG_CONFIG_HOME=$PWD/config HOME=$PWD mountdedup run piped").ExitCode);

        Assert.Equal(0, Shell.Json("mountdedup versions piped").GetArrayLength());
    }

    [Fact]
    public void With_a_drive_the_rules_take_its_versions_too_and_those_of_retired_sources()
    {
        Shell.Run("for n in 1 2; do echo $n >old; mountdedup backup store old; done; mountdedup retire store old");
        Shell.Run("up; for n in 1 2 3; do echo $n >drive/staging/f; commit; done");
        Describe("DRIVE=drive", "KEEP=--keep-last 1");

        ShellResult result = Run();

        Assert.Equal((0, "2 5 6"), (result.ExitCode, Versions()));
    }

    [Fact]
    public void While_an_alarm_stands_it_backs_up_but_neither_forgets_nor_mirrors()
    {
        Describe("KEEP=--keep-last 1", "COPY_TO=replica", "COPY_OPTIONS=--mirror");
        Shell.Run("for n in {1..120}; do echo $n >docs/$n.txt; done; mountdedup run home");
        Shell.Run("echo b >docs/b; mountdedup run home; rm docs/*.txt");

        int[] codes = [Run().ExitCode, Run().ExitCode];

        Assert.Equal([3, 3], codes);
        Assert.Equal(("2 3 4", "1 2 3 4", 1), (Versions(), Versions("replica"), TimesTold));
        Shell.Run("mountdedup unpin store 2; mountdedup run home");
        Assert.Equal("4", Versions());
    }

    [Theory]
    [InlineData("--exclude ~/docs/secret")]
    [InlineData("--exclude=$HOME/docs/secret")]
    public void A_pattern_that_starts_at_the_home_folder_leaves_out_what_it_names(string options)
    {
        Describe($"BACKUP_OPTIONS={options}");

        Shell.Run("echo hush >docs/secret; mountdedup run home");

        Assert.Equal("a", Shell.Run("mountdedup restore store 1 out >/dev/null; ls out/docs"));
    }

    [Fact]
    public void An_alarm_is_printed_once()
    {
        Describe();
        Shell.Run("for n in {1..120}; do echo $n >docs/$n.txt; done; mountdedup run home; rm docs/*.txt");

        Assert.Single(Run().Errors.Split('\n'), line => line.Contains("removed or rewritten", StringComparison.Ordinal));
    }

    [Theory]
    [InlineData("mv disk away")]
    [InlineData("mv disk away; mkdir disk")]
    public void A_source_that_is_away_fails_the_run_and_the_others_are_backed_up_and_copied(string takeAway)
    {
        Describe("PATHS=disk docs", "KEEP=--keep-last 1", "COPY_TO=replica");
        Shell.Run($"mkdir disk; for n in 1 2; do echo $n >disk/f; mountdedup backup store disk; done; {takeAway}");

        ShellResult result = Run();

        Assert.Equal((1, "1 2 3", "1 2 3", 1), (result.ExitCode, Versions(), Versions("replica"), TimesTold));
        Assert.Contains("'disk'", Told, StringComparison.Ordinal);
        Assert.Equal("2", Shell.Run("mountdedup cat store 3 docs/a | cmp - docs/a; mountdedup cat store 3 disk/f"));
    }

    [Fact]
    public void Catching_up_forgets_nothing_while_a_source_is_away()
    {
        Describe("PATHS=disk docs", "KEEP=--keep-last 1", "COPY_TO=replica", "COPY_KEEP=--keep-last 1");
        Shell.Run("mkdir disk; echo 1 >disk/f; mountdedup run home; mv disk away");
        Run();
        Assert.Contains("is not due", Run("--if-due").Output, StringComparison.Ordinal);
        Shell.Run("mv replica unplugged");
        Shell.Try("touch replica; echo more >>docs/a; mountdedup run home");
        Shell.Run("rm replica; mv unplugged replica");

        ShellResult result = Run("--if-due");

        Assert.Contains("Nothing is forgotten, since the last backup failed.", result.Output, StringComparison.Ordinal);
        Assert.Equal(("1 2 3", "1 2 3"), (Versions(), Versions("replica")));
    }

    [Fact]
    public void Each_source_is_named_if_all_are_away()
    {
        Describe("PATHS=first second");

        Assert.Equal(1, Run().ExitCode);

        Assert.All(["'first'", "'second'"], name => Assert.Contains(name, Told, StringComparison.Ordinal));
    }

    [Fact]
    public void A_command_among_the_backup_options_keeps_its_words_in_order()
    {
        Describe("PATHS=", "BACKUP_OPTIONS=--stdin out -- /bin/echo docs and more");

        Assert.Equal((0, "docs and more"), (Run().ExitCode, Shell.Run("mountdedup cat store 1 out")));
    }

    [Fact]
    public void A_source_that_cannot_be_read_stops_no_other()
    {
        Describe("PATHS=closed docs");
        Shell.Run("mkdir closed; echo x >closed/f; chmod 0 closed");

        // Without these, root too is shut out.
        string asUser = Environment.IsPrivilegedProcess ? "setpriv --bounding-set=-dac_override,-dac_read_search" : "";
        ShellResult result = Shell.Try($"{asUser} mountdedup run home");

        Assert.Equal((1, "a"), (result.ExitCode, Shell.Run("mountdedup cat store 1 docs/a")));
        Assert.Contains("'closed': This source is not backed up", Told, StringComparison.Ordinal);
    }

    [Fact]
    public void A_source_that_comes_back_during_the_run_that_missed_it_makes_the_job_due()
    {
        Describe("PATHS=disk docs", "EVERY=12h", "AFTER=mkdir -p disk; echo back >disk/f");

        int[] codes = [Run("--if-due").ExitCode, Run("--if-due").ExitCode];

        Assert.Equal([1, 0], codes);
        Assert.Equal("back", Shell.Run("mountdedup cat store 2 disk/f"));
    }

    [Fact]
    public void A_job_that_missed_a_source_is_due_again_as_soon_as_that_is_back()
    {
        Describe("PATHS=disk docs", "EVERY=12h");
        Run("--if-due");
        Run("--if-due");
        Assert.Equal("1", Versions());
        Shell.Run("mkdir disk; echo back >disk/f");

        ShellResult result = Run("--if-due");

        Assert.Equal((0, "back"), (result.ExitCode, Shell.Run("mountdedup cat store 2 disk/f")));
    }

    [Fact]
    public void Nothing_is_forgotten_when_the_copy_meets_damage()
    {
        Describe("KEEP=--keep-last 1", "COPY_TO=replica");
        Shell.Run("""no_parity; rm docs/a; noise 1 300000 >docs/large; mountdedup backup store docs; flip "$(largest_pack)" """);

        ShellResult result = Run();

        Assert.Equal((3, "1 2"), (result.ExitCode, Versions()));
    }

    [Fact]
    public void A_password_among_the_backups_options_serves_every_step_and_the_replica_has_its_own()
    {
        Shell.Run("echo one >first; echo two >second");
        Describe(
            "BACKUP_OPTIONS=--password-file first", "COPY_TO=replica", "COPY_OPTIONS=--other-password-file second",
            "COPY_KEEP=--keep-last 1");

        ShellResult result = Run();

        Assert.True(result.ExitCode == 0, result.Errors);
        Assert.Equal("1", Versions("replica --password-file second"));
    }

    [Fact]
    public void A_second_run_does_not_overlap_the_first_and_a_signal_still_leads_to_AFTER()
    {
        Describe("BEFORE=touch begun; exec sleep 200", "AFTER=touch after");

        Shell.Run("""
            set -m; mountdedup run home & await test -e begun
            fails mountdedup run home 2>refusal; grep -q 'running already' refusal; mountdedup run home --if-due; test ! -e after
            kill -TERM -- -$!; fails wait $!
            """);

        Assert.True(File.Exists(Shell["after"]));
        Assert.Equal("", Told);
    }
}
