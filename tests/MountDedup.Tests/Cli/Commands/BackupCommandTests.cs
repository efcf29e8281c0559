using MountDedup.Tests.Mounts;

namespace MountDedup.Tests.Cli.Commands;

public sealed class BackupCommandTests : ShellTest
{
    [Fact]
    public void A_nightly_backup_of_a_home_folder_is_silent_about_the_programs_own_log_and_cache()
    {
        const string InHome = "XDG_STATE_HOME=$PWD/home/state XDG_CACHE_HOME=$PWD/home/cache mountdedup backup store home";
        Shell.Run("mkdir -p home/state/mountdedup/logs home/cache/mountdedup; echo 1 >home/file; mountdedup init store");

        ShellResult real = Shell.Try($"{InHome} --json");
        ShellResult dry = Shell.Try($"{InHome} --dry-run");

        Assert.Equal((0, ""), (real.ExitCode, real.Errors));
        Assert.Matches(@"(?s)""notices"":.*Skipped: it is MountDedup\S+ cache.*Skipped: it is MountDedup\S+ log", real.Output);
        Assert.Matches("(?s)Skipped: it is MountDedup's cache.*Skipped: it is MountDedup's log", dry.Errors);
    }

    [Fact]
    public void A_user_is_told_whose_store_root_has_made_in_their_folder_and_the_advice_works()
    {
        const string AsUser = "setpriv --reuid 4242 --regid 4242 --clear-groups " +
            "env XDG_STATE_HOME=$PWD/home/state XDG_CACHE_HOME=$PWD/home/cache mountdedup";
        using var root = new Scratch { AsRoot = true };
        root.Run("chmod 755 .; mkdir home; echo 1 >home/file; chown -R 4242:4242 home; mountdedup backup home/store home/file");
        // The user may not be able to reach the program where it was built.
        root.Run("""cp -r "$(dirname "$(realpath "$(command -v mountdedup)")")" bin; chmod -R a+rX bin""");
        string user = $"PATH=$PWD/bin:$PATH {AsUser}";

        root.Refuses($"{user} versions home/store", "belongs to root, and is closed to you");
        root.Refuses($"{user} backup home/store home/file", "belongs to root, and is closed to you");

        root.Run($"chown -R 4242 home/store; echo 2 >home/file; mountdedup backup home/store home/file; {user} verify home/store");
    }
}
