using MountDedup.Tests.Mounts;

namespace MountDedup.Tests.Cli.Commands;

public sealed class CommandLineTests : ShellTest
{
    [Theory]
    [InlineData("init -e", "Unknown option '-e'")]
    [InlineData("restore store 1 -", "Unknown option '-'")]
    [InlineData("backup store --stdin dump seq -w 9", "Unknown option '-w'")]
    [InlineData("init store --password-file a --password-command b", "not both")]
    public void Wrong_usage_creates_nothing(string arguments, string words)
    {
        Shell.Refuses($"mountdedup {arguments}", words, exitCode: 2);
        Assert.Empty(Shell.Run("ls"));
    }

    [Fact]
    public void A_name_after_two_dashes_and_an_options_value_may_start_with_a_dash() => Assert.Equal("kept", Shell.Run("""
        echo kept >--name; mountdedup backup store -m --name -- --name >/dev/null; mountdedup cat -- store 1 --name
        """));

    [Fact]
    public void A_path_is_not_taken_for_a_request_for_help() =>
        Shell.Refuses("mountdedup init store; mountdedup ls store 1 /h", "no versions");
}
