using System.Text.Json;

namespace MountDedup.Tests.Mounts;

public sealed class CompressingTests : ShellTest
{
    private const string Text = "mkdir docs; noise 1 3000000 | od -An -tx2 -w4 | sed 's/$/ and some words/' >docs/text";

    [Theory]
    [InlineData("true")]
    [InlineData("mountdedup mount store drive")]
    public void A_store_shrinks_once_and_restores_whole(string mount)
    {
        Shell.Run($"{Text}; mountdedup backup store docs; {mount}");

        JsonElement first = Shell.Json("mountdedup optimize store --compress");
        JsonElement second = Shell.Json("mountdedup optimize store --compress --for 1m");

        Assert.NotEqual(0, first.GetProperty("compressedBytes").GetInt64());
        Assert.Equal(0, first.GetProperty("leftToCompressBytes").GetInt64());
        Assert.Equal(0, second.GetProperty("compressedBytes").GetInt64());
        Shell.Run("mountdedup verify store; mountdedup restore store 1 out --memory 128M; cmp docs/text out/docs/text");
    }

    [Fact]
    public void Parity_mends_a_wide_block()
    {
        Shell.Run($"{Text}; mountdedup init store; mountdedup settings store compression=max; mountdedup backup store docs");
        Shell.Run("flip $(largest_pack)");

        Shell.Refuses("mountdedup verify store", "nothing is lost");

        Shell.Run("mountdedup verify store; mountdedup cat store 1 docs/text | cmp - docs/text");
    }

    [Fact]
    public void Damage_that_it_meets_is_recorded()
    {
        Shell.Run($"{Text}; mountdedup init store; mountdedup settings store parity=off; mountdedup backup store docs");
        Shell.Run("flip $(largest_pack)");

        Shell.Refuses("mountdedup optimize store --compress --for 1m", "is damaged");

        Assert.Contains("docs/text", Shell.Run("fails mountdedup status store"), StringComparison.Ordinal);
    }

    [Fact]
    public void It_says_what_it_holds_where_deletions_are_kept()
    {
        Shell.Run($"{Text}; mountdedup init store; mountdedup settings store keep-deleted=1d; mountdedup backup store docs");

        string said = Shell.Run("mountdedup optimize store --compress 2>&1");

        Assert.Contains("kept until", said, StringComparison.Ordinal);
        Assert.DoesNotContain("still to be compressed", said, StringComparison.Ordinal);
    }

    [Fact]
    public void A_replica_takes_more_copies_after_it_is_compressed()
    {
        Shell.Run($"{Text}; mountdedup backup store docs; mountdedup copy store replica");

        Assert.NotEqual(0, Shell.Json("mountdedup optimize replica --compress").GetProperty("compressedBytes").GetInt64());

        Shell.Run("echo more >>docs/text; mountdedup backup store docs; mountdedup copy store replica");
        Shell.Run("mountdedup cat replica 2 docs/text | cmp - docs/text");
    }

    [Fact]
    public void The_setting_is_shown_and_checked()
    {
        Shell.Run("mountdedup init store; mountdedup settings store compression=fast");

        Assert.Equal("fast", Shell.Json("mountdedup settings store").GetProperty("compression").GetString());
        Shell.Refuses("mountdedup settings store compression=9", "compression=max", exitCode: 2);
        Shell.Refuses("mountdedup optimize store --for 1m", "--for needs --compress", exitCode: 2);
    }
}
