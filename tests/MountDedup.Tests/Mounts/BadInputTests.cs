using System.CommandLine;
using MountDedup.Cli.Commands;

namespace MountDedup.Tests.Mounts;

public sealed class BadInputTests : ShellTest
{
    [Theory]
    [InlineData("mkdir docs; touch docs/f", "mountdedup mount docs drive", "is not a MountDedup store")]
    [InlineData("mkdir docs; echo text >docs/config", "mountdedup versions docs", "is not a MountDedup store")]
    [InlineData("touch file", "mountdedup mount file drive", "is not a MountDedup store")]
    [InlineData("", "mountdedup versions absent", "is not a MountDedup store")]
    [InlineData("", "mountdedup mount absent drive --read-only", "is not a MountDedup store")]
    [InlineData("", "mountdedup mount no/such/store drive", "the folder above it does not exist")]
    [InlineData("", "mountdedup init nas:store", "write './NAME'")]
    [InlineData("", "mountdedup init sftp://nas/store", "A store lives in a folder")]
    [InlineData("mountdedup init store; mkdir docs; touch docs/f", "mountdedup backup docs store", "The store comes first")]
    [InlineData("up", "touch drive/staging/f; mv store away; trap 'mv away store' EXIT; mountdedup commit drive", "plugged in")]
    [InlineData("", "mountdedup mount '' drive", "A path is empty")]
    [InlineData("mountdedup init store", "mountdedup init store", "is not an empty folder")]
    [InlineData("up; down; mv store unplugged; mkdir store", "mountdedup mount store drive", "Plug its disk in")]
    [InlineData("up", "mountdedup mount store second", "is in use by the drive at")]
    [InlineData("up", "mountdedup mount store second --wait 200ms", "give a longer --wait")]
    [InlineData("up", "mountdedup mount other drive", "is already mounted")]
    [InlineData("mkdir drive; touch drive/f", "mountdedup mount store drive", "is not empty")]
    [InlineData("touch drive", "mountdedup mount store drive", "is not a folder")]
    [InlineData("mkdir drive", "mountdedup mount drive/store drive", "would hide its own store")]
    [InlineData("", "mountdedup mount store store/drive", "is inside the store")]
    [InlineData("mkdir drive", "mountdedup unmount drive", "No MountDedup drive is mounted")]
    [InlineData("up", "cd drive/staging; mountdedup unmount ..", "is busy")]
    [InlineData("up", "mountdedup commit drive -m $(printf %05000d 1)", "at most 4096 bytes")]
    [InlineData("up; down; up --read-only", "mountdedup commit drive", "is read-only")]
    [InlineData("mountdedup init store", "mountdedup ls store latest", "has no versions yet")]
    [InlineData("up; mkdir drive/staging/d; down", "mountdedup restore store 9 out", "has no version '9'")]
    [InlineData("up; mkdir drive/staging/d; down", "mountdedup restore store 1 out --path ../d", "has no '../d'")]
    [InlineData("up; mkdir drive/staging/d; down; touch out", "mountdedup restore store 1 out", "Cannot restore into")]
    [InlineData("up; mkdir drive/staging/d; down", "mountdedup cat store 1 d", "is not a regular file")]
    [InlineData("up; echo x >drive/staging/f; down", "mountdedup cat store 1 f >/dev/full", "No space left")]
    public void A_request_that_cannot_be_met_gets_a_plain_message_and_creates_nothing(string before, string command, string words)
    {
        string entries = Shell.Run($"{{ {before}\n:; }} >/dev/null; ls");
        Shell.Refuses(command, words);
        Assert.Equal(entries, Shell.Run("ls"));
    }

    [Theory]
    [InlineData("mountdedup frobnicate", "'frobnicate'")]
    [InlineData("mountdedup mount store", "missing")]
    [InlineData("mountdedup mount --forground store drive", "Unknown option '--forground'")]
    [InlineData("mountdedup mount store drive --commit-after soon", "is not a duration")]
    [InlineData("mountdedup mount store drive --memory 1M", "at least 128M")]
    [InlineData("mountdedup mount store drive --arrange never", "lazy")]
    public void Wrong_usage_exits_with_2(string command, string words) => Shell.Refuses(command, words, exitCode: 2);

    [Fact]
    public void Without_the_fuse_device_the_message_says_how_to_get_it() => Shell.Refuses(
        """
        unshare --map-root-user --mount sh -ec '
            mkdir real; mount --rbind /dev real; mount -t tmpfs none /dev; ln -s "$PWD/real/urandom" /dev
            mountdedup mount store drive --foreground'
        """,
        "modprobe fuse");

    [Fact]
    public void Without_libfuse_the_message_names_the_package() => Shell.Refuses(
        """
        unshare --map-root-user --mount bash -c '
            for library in $(ldconfig -p | awk "/libfuse3/ { print \$NF }"); do mount --bind /dev/null "$library"; done
            mountdedup mount store drive'
        """,
        "fuse3 package");

    [Fact]
    public void A_newer_format_is_refused_with_advice()
    {
        Shell.Run("mountdedup init store");
        File.WriteAllBytes(Shell["store/config"], TestDrive.Config.Encode(format: 7));
        Shell.Refuses("mountdedup mount store drive", "format 7, which needs a newer MountDedup");
    }

    [Fact]
    public void Every_command_has_help_and_takes_json() => Assert.All<Command>(
        AllCommands.Create().Subcommands,
        command => Assert.Contains("--json", Shell.Run($"mountdedup {command.Name} --help"), StringComparison.Ordinal));

    [Theory]
    [InlineData("bakup store docs", "try 'backup'")]
    [InlineData("snapshots store", "try 'versions'")]
    [InlineData("frobnicate", "'frobnicate'. Run")]
    [InlineData("ls store", "VERSION is missing")]
    public void A_slip_is_met_with_what_was_meant(string arguments, string words) => Shell.Refuses($"mountdedup {arguments}", words, 2);
}
