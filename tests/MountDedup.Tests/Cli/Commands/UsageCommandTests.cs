using MountDedup.Tests.Mounts;

namespace MountDedup.Tests.Cli.Commands;

public sealed class UsageCommandTests : ShellTest
{
    public UsageCommandTests() => Shell.Run("mountdedup init store");

    [Theory]
    [InlineData("absent/page.html", "its folder does not exist")]
    [InlineData(".", "that is a folder")]
    [InlineData("/dev/full", "No space left on device")]
    [InlineData("store/config", "inside the store")]
    public void A_page_that_cannot_be_written_is_named_with_the_reason(string file, string reason)
    {
        Shell.Refuses($"mountdedup usage store --html {file}", reason);
        Shell.Run("mountdedup verify store");
    }

    [Fact]
    public void An_empty_store_has_totals_and_no_forecast() => Assert.Matches(
        @"(?s)^Total.*plain copies +0 B.*Growth is not known.*0 versions in", Shell.Run("mountdedup usage store --html page; cat page"));

    [Fact]
    public void A_version_from_the_future_draws_a_notice() => Assert.Contains(
        "leaves out 1 version dated in the future",
        Shell.Run("touch f; mountdedup backup store f --time 2999-01-01; mountdedup usage store 2>&1"),
        StringComparison.Ordinal);
}
