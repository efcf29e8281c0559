using System.Text.Json;

namespace MountDedup.Tests.Mounts;

public sealed class ForgetTests : ShellTest
{
    public ForgetTests() =>
        Shell.Run("up; for day in 1 2 3; do rm -f drive/staging/*; noise $day 3000000 >drive/staging/day$day; commit; done");

    [Theory]
    [InlineData("ls drive/versions/2 drive/versions/*_v2 drive/latest/")]
    [InlineData("down")]
    public void A_dry_run_says_what_forgetting_then_does_and_the_drive_shows_it_at_once(string before)
    {
        long bytes = long.Parse(
            Shell.Run($"{{ {before}; mountdedup pin store 1; mountdedup arrange store --full; }} >/dev/null; store_bytes"), null);
        JsonElement forecast = Shell.Json("mountdedup forget store --keep-last 1 --dry-run");
        Assert.Equal(("[2]", "[\"day2\"]"),
            (forecast.GetProperty("versions").GetRawText(), forecast.GetProperty("lostPaths").GetRawText()));
        Assert.Equal(3, Shell.Json("mountdedup versions store").GetArrayLength());

        long freed = Shell.Json("mountdedup forget store --keep-last 1").GetProperty("freedBytes").GetInt64();

        Assert.InRange(forecast.GetProperty("freedBytes").GetInt64(), freed - 5000, freed + 5000);
        Assert.InRange(bytes - long.Parse(Shell.Run("store_bytes"), null), freed - 5000, freed + 5000);
        Assert.Equal("day1", Shell.Run("""
            mountpoint -q drive || up; test ! -e drive/versions/2; test $(ls drive/versions | wc -l) = 2
            mountdedup forget drive latest >/dev/null; cmp drive/staging/day3 <(noise 3 3000000); mountdedup verify store >/dev/null; ls drive/latest/
            """));
    }

    [Fact]
    public void With_staging_empty_and_every_version_forgotten_the_store_is_nearly_empty() => Shell.Run("""
        rm drive/staging/*; mountdedup forget drive 1 2 3; mountdedup forget drive --purge; test ! -L drive/latest; down
        test $(store_bytes) -lt 50000; mountdedup verify store
        """);

    [Theory]
    [InlineData("mountdedup pin store 2 >/dev/null; mountdedup forget store 1 2", "Version 2 is pinned", 1)]
    [InlineData("mountdedup forget store 1 9", "has no version '9'", 1)]
    [InlineData("mountdedup forget store", "Name the versions to forget", 2)]
    [InlineData("mountdedup forget store 1 --keep-last 1", "not both", 2)]
    [InlineData("mountdedup forget store 1 --dryrun", "Unknown option '--dryrun'", 2)]
    [InlineData("mountdedup forget store --keep-last 0", "at least 1", 2)]
    [InlineData("mountdedup forget store --keep-daily ''", "at least 1", 2)]
    [InlineData("mountdedup forget store --keep-within 30", "a span such as", 2)]
    public void A_doubtful_request_forgets_nothing(string command, string words, int exitCode)
    {
        Shell.Refuses(command, words, exitCode);
        Assert.Equal(3, Shell.Json("mountdedup versions store").GetArrayLength());
    }

    [Fact]
    public void A_range_is_forgotten_only_if_both_its_ends_exist()
    {
        Shell.Refuses("mountdedup forget store 2..33", "no version '33'");
        Shell.Refuses("mountdedup forget store 2..1", "runs backwards");
        Shell.Refuses("mountdedup forget store ..2", "no version '..2'");
        Shell.Refuses("mountdedup forget store 1-2", "no version '1-2'");
        Assert.Equal("[1,2]", Shell.Json("mountdedup forget store 1..2").GetProperty("versions").GetRawText());
    }
}
