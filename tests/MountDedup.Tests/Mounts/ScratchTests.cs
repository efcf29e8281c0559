using Xunit.Sdk;

namespace MountDedup.Tests.Mounts;

/// <summary>A step of a test's script must be able to fail the test.</summary>
public sealed class ScratchTests : ShellTest
{
    [Theory]
    [InlineData("! true; echo on", "never stops at")]
    [InlineData("for i in 1; do ! true; done; echo on", "never stops at")]
    [InlineData("fails true", "Exit 0, and not 1")]
    [InlineData("fails grep word absent", "Exit 2, and not 1")]
    [InlineData("test -z \"$(ls absent)\" 2>/dev/null", "Failed: ls absent")]
    [InlineData("cmp <(cat absent) /dev/null", "Failed: cat absent")]
    [InlineData("same absent missing", "absent: No such file")]
    [InlineData("mkdir a b; same a b", "Failed: test -n")]
    [InlineData("mkdir a b; echo 1 >a/f; echo 2 >b/f; touch -r a/f b/f; same a b", "Failed: diff")]
    public void A_step_that_goes_wrong_fails_the_test(string script, string words)
    {
        XunitException failure = Assert.ThrowsAny<XunitException>(() => Shell.Run(script));

        Assert.Contains(words, failure.Message, StringComparison.Ordinal);
    }

    [Fact]
    public void A_condition_may_fail() =>
        Assert.Equal("on", Shell.Run("fails false; if ! true; then exit; fi; test -n \"$(false)\" || test ! -e absent; echo on"));
}
