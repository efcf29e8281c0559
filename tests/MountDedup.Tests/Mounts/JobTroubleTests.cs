using System.Collections.Concurrent;
using System.Net;

namespace MountDedup.Tests.Mounts;

/// <summary>When a job waits, when it fails, and who hears of that.</summary>
public sealed class JobTroubleTests : JobTest
{
    [Fact]
    public void A_trouble_is_told_once_and_again_when_it_comes_back_and_the_monitor_hears_of_every_run()
    {
        string address = $"http://127.0.0.1:{Ports.Take()}/";
        using var monitor = new HttpListener { Prefixes = { address } };
        var asked = new ConcurrentQueue<string>();
        _ = Answer(monitor, asked);
        Describe("BEFORE=test -e ready", "AFTER=echo x >>after", $"PING={address}id?create=1");

        Shell.Run("fails mountdedup run home; fails mountdedup run home; test ! -e store");
        int timesAtFirst = TimesTold;
        Shell.Run("touch ready; mountdedup run home; rm ready; fails mountdedup run home");

        Assert.Equal((1, 2, 4), (timesAtFirst, TimesTold, File.ReadAllLines(Shell["after"]).Length));
        Assert.Contains("BEFORE: failed", Told, StringComparison.Ordinal);
        Assert.Equal(["/id/fail?create=1", "/id/fail?create=1", "/id?create=1", "/id/fail?create=1"], asked.Where((_, at) => at % 2 == 1));
        Assert.Equal(4, asked.Count(path => path == "/id/start?create=1"));
    }

    [Fact]
    public void A_store_that_is_away_is_waited_for_until_the_job_is_overdue()
    {
        Describe("EVERY=1ms", "OVERDUE=1d");
        Shell.Run("mountdedup run home; mv store away");

        ShellResult waiting = Run("--if-due --quiet");
        Describe("EVERY=1ms", "OVERDUE=0");
        ShellResult overdue = Run("--if-due");

        Assert.Equal(new(0, "", ""), waiting);
        Assert.Equal((1, 1, false), (overdue.ExitCode, TimesTold, Path.Exists(Shell["store"])));
    }

    [Fact]
    public void A_server_that_refuses_the_key_is_not_waited_for()
    {
        Shell.Run("""
            mkdir served; cat >ssh <<'END'; chmod +x ssh
            #!/bin/sh
            if test -e revoked; then echo 'me@host: Permission denied (publickey).' >&2; exit 255; fi
            exec mountdedup serve served
            END
            """);
        Describe($"STORE=ssh://127.0.0.1{Shell["served/store"]}", $"MOUNTDEDUP_SSH={Shell["ssh"]}", "EVERY=1ms", "OVERDUE=1d");
        Shell.Run("mountdedup run home; touch revoked");

        ShellResult refused = Run("--if-due");

        Assert.Equal(1, refused.ExitCode);
        Assert.Contains("Permission denied", Told, StringComparison.Ordinal);
    }

    [Fact]
    public void A_replica_that_was_away_catches_up_with_no_new_backup_and_only_then_is_anything_forgotten()
    {
        Describe("EVERY=100d", "COPY_TO=replica", "KEEP=--keep-last 1");
        Shell.Run("mountdedup run home; mv replica away");

        ShellResult missed = Run();
        string meanwhile = Versions();
        Shell.Run("mv away replica");
        ShellResult caughtUp = Run("--if-due"), idle = Run("--if-due");

        Assert.Equal((1, "1 2"), (missed.ExitCode, meanwhile));
        Assert.Equal((0, "2", "1 2"), (caughtUp.ExitCode, Versions(), Versions("replica")));
        Assert.Contains("is not due until", idle.Output, StringComparison.Ordinal);
    }

    [Fact]
    public void A_failing_dump_is_tried_again_without_the_paths()
    {
        Describe("EVERY=100d", "DUMP_NAME=dump", "DUMP_COMMAND=echo half; false");

        int[] codes = [Run("--if-due").ExitCode, Run("--if-due").ExitCode];

        Assert.Equal([1, 1], codes);
        Assert.Equal(("1", 1), (Versions(), TimesTold));
    }

    [Fact]
    public void A_file_that_cannot_be_read_is_told_of_once_it_is_overdue()
    {
        string unprivileged = Environment.IsPrivilegedProcess ? "setpriv --bounding-set=-dac_override,-dac_read_search" : "";
        Shell.Run("touch docs/closed; chmod 0 docs/closed");
        Describe("OVERDUE=1d");

        int atFirst = Shell.Try($"{unprivileged} mountdedup run home").ExitCode, timesAtFirst = TimesTold;
        Describe("OVERDUE=0");
        int later = Shell.Try($"{unprivileged} mountdedup run home").ExitCode;

        Assert.Equal((3, 0, 3), (atFirst, timesAtFirst, later));
        Assert.Contains("'docs/closed' is overdue", Told, StringComparison.Ordinal);
    }

    [Fact]
    public void A_report_that_no_desktop_showed_is_offered_again_as_text()
    {
        Describe("ON_FAILURE=", "BEFORE=echo '<b>bold</b>'; false");

        Shell.Run("""
            mkdir bin; printf '#!/bin/sh\ntest -e logged-in && echo "$@" >>told\n' >bin/notify-send; chmod +x bin/*; PATH=$PWD/bin:$PATH
            fails mountdedup run home; touch logged-in; fails mountdedup run home; fails mountdedup run home
            """);

        Assert.Equal(1, TimesTold);
        Assert.Contains("&lt;b&gt;bold", Told, StringComparison.Ordinal);
    }

    [Fact]
    public void A_mistake_in_the_file_is_told_too()
    {
        Describe("KEPE=--keep-last 1");

        Shell.Refuses("mountdedup run home", "Unknown key 'KEPE'");

        Assert.Contains("KEPE", Told, StringComparison.Ordinal);
    }

    [Fact]
    public void A_misspelt_password_makes_no_plain_store()
    {
        Describe("MOUNTDEDUP_PASWORD=hunter2");

        Shell.Refuses("mountdedup run home", "Unknown key 'MOUNTDEDUP_PASWORD'");

        Assert.False(Path.Exists(Shell["store"]));
    }

    [Fact]
    public void A_password_that_loses_a_backslash_is_pointed_out()
    {
        Describe(@"MOUNTDEDUP_PASSWORD=hun\ter2", "BEFORE=false");

        Shell.Refuses("mountdedup run home", "A backslash is no part of this password");
    }

    [Fact]
    public void A_secret_reaches_no_output_report_or_log()
    {
        Describe(
            "MOUNTDEDUP_PASSWORD=hunter2", "AWS_SECRET_ACCESS_KEY=hunter2-too", "ALL_PROXY=http://me:hunter3@127.0.0.1:1",
            "BEFORE=env | grep hunter; false");

        Shell.Run("fails mountdedup run home >printed 2>&1; fails grep -r hunter printed told .state");

        Assert.Contains("AWS_SECRET_ACCESS_KEY=***\n", Told, StringComparison.Ordinal);
    }

    private static async Task Answer(HttpListener monitor, ConcurrentQueue<string> asked)
    {
        monitor.Start();
        while (true)
        {
            HttpListenerContext context = await monitor.GetContextAsync().ConfigureAwait(false);
            asked.Enqueue(context.Request.RawUrl!);
            context.Response.Close();
        }
    }
}
