namespace MountDedup.Tests.Wine;

/// <summary>Wine keeps an access list as a mode, so the mode shows what the list lets others do.</summary>
public sealed class WindowsPrivacyTests(WinePrefix wine) : WineTest(wine)
{
    [Fact]
    public void A_writer_closes_an_open_store_once_and_the_page_is_private()
    {
        Shell.Run("umask 022; mkdir src; echo secret >src/f; mountdedup init store; chmod -R a+rX store; seq 100000 >page");

        string first = Shell.Run("win backup store src 2>&1");
        string second = Shell.Run("echo more >src/g; win backup store src 2>&1; win usage store --html page 2>&1");

        Assert.Contains("It is now closed", first, StringComparison.Ordinal);
        Assert.DoesNotContain("mountdedup:", second, StringComparison.Ordinal);
        Assert.Equal("", Shell.Run("find store page -maxdepth 0 -perm /o+rwx; fails grep 99999 page"));
    }
}
