using System.Text.Json;

namespace MountDedup.Tests.Mounts;

/// <summary>What <c>backup</c> tells of a version: its changes, its room and its alarm.</summary>
public sealed class WhatHappenedTests : ShellTest
{
    private const string ManyFiles = "mkdir docs; for n in $(seq 400); do echo $n >docs/$n; done; mountdedup backup store docs";

    [Theory]
    [InlineData(":")]
    [InlineData("up")]
    public void Files_are_counted_by_content(string mountFirst)
    {
        Shell.Run($"mkdir -p docs/old; cd docs; echo 1 | tee touched edited old/a old/b; cd ..; mountdedup backup store docs; {mountFirst}");
        Shell.Run("cd docs; touch touched; echo 2 >edited; rm -r old; echo 3 | tee x y z");

        Assert.Equal((3, 1, 2), Counts(Shell.Json("mountdedup backup store docs")));
        Assert.Equal((0, 0, 0), Counts(Shell.Json("mountdedup backup store docs")));
        Assert.Equal([(4, 0, 0), (3, 1, 2)], Shell.Json("mountdedup versions store").EnumerateArray().Select(Counts));
    }

    [Fact]
    public void An_alarm_also_names_the_small_sources_that_were_hit()
    {
        Shell.Run("""
            mkdir large small calm; seq 120 | split -l 1 - large/; seq 20 | split -l 1 - small/; seq 20 | split -l 1 - calm/
            mountdedup backup store large small calm --alarm; echo locked | tee large/* small/* calm/aa
            """);

        string said = Shell.Try("mountdedup backup store large small calm --alarm --json").Output;

        using var report = JsonDocument.Parse(said);
        Assert.Equal(
            ["large", "small"], report.RootElement.GetProperty("alarms").EnumerateArray().Select(alarm => $"{alarm.GetProperty("source")}"));
    }

    [Fact]
    public void Room_is_counted_as_stored_and_goes_to_the_deepest_path()
    {
        Shell.Run("mkdir -p docs/deep/many; yes | head -c 30000000 >docs/log || true; noise 1 3000000 >docs/deep/video");
        Shell.Run("for n in $(seq 10 29); do noise $n 100000 >docs/deep/many/$n; done");

        JsonElement[] largest = [.. Shell.Json("mountdedup backup store docs").GetProperty("largest").EnumerateArray()];

        Assert.Equal(["docs/deep/video", "docs/deep/many/"], largest.Select(each => each.GetProperty("path").GetString()));
        Assert.InRange(largest[0].GetProperty("storedBytes").GetInt64(), 2_600_000, 3_100_000);
    }

    [Theory]
    [InlineData("gzip", true)]
    [InlineData("cat", false)]
    public void A_compressed_file_that_changes_whole_gets_advice(string filter, bool isAdvised)
    {
        Shell.Run($"noise 1 1500000 | {filter} | mountdedup backup store --stdin dump");

        string said = Shell.Run($"noise 2 1500000 | {filter} | mountdedup backup store --stdin dump");

        Assert.Equal(isAdvised, said.Contains("Uncompressed", StringComparison.Ordinal));
    }

    [Theory]
    [InlineData(":")]
    [InlineData("up")]
    public void An_alarm_pins_the_last_version_of_its_source_until_it_is_unpinned(string mountFirst)
    {
        Shell.Run($"{ManyFiles}; echo 1 >other; mountdedup backup store other; {mountFirst}");
        Shell.Run("for n in $(seq 67); do echo locked >docs/$n; rm docs/$((n + 100)); done");

        Shell.Refuses("mountdedup backup store docs --alarm", "134 of the 400 files of 'docs'", exitCode: 3);

        Shell.Run("mountdedup erase store docs/400; mountdedup forget store --keep-last 1; mountdedup backup store docs --alarm");
        Shell.Refuses("mountdedup status store", "Version 1 has them, and is pinned");
        Assert.Equal("1", Shell.Run("mountdedup cat store 1 docs/1"));
        Shell.Run("mountdedup unpin store 1; mountdedup pin store 1; mountdedup status store");
    }

    [Fact]
    public void An_erased_source_is_not_named_in_an_alarm()
    {
        Shell.Run($"{ManyFiles}; rm docs/[12]*");
        Assert.Equal(3, Shell.Try("mountdedup backup store docs --alarm").ExitCode);

        Shell.Run("mountdedup erase store docs");

        Assert.Equal(0, Shell.Json("mountdedup status store").GetProperty("alarms").GetArrayLength());
    }

    [Theory]
    [InlineData("for n in $(seq 133); do echo new >docs/$n; done")]
    [InlineData("touch docs/*; for n in $(seq 401 900); do echo $n >docs/$n; done")]
    [InlineData("for n in $(seq 100 400); do rm docs/$n; done; mountdedup backup store docs; echo new | tee docs/*")]
    public void Less_than_that_raises_no_alarm(string change)
    {
        Shell.Run($"{ManyFiles}; {change}; mountdedup backup store docs --alarm");

        Assert.Equal(0, Shell.Json("mountdedup status store").GetProperty("alarms").GetArrayLength());
    }

    [Theory]
    [InlineData(":")]
    [InlineData("up")]
    public void A_backup_by_hand_does_not_hide_the_harm_from_the_next_that_watches(string mountFirst)
    {
        Shell.Run($"{mountFirst}; {ManyFiles} --alarm; echo locked | tee docs/*; mountdedup backup store docs");
        Shell.Run("echo note >docs/ransom; mountdedup backup store docs");

        Shell.Refuses("mountdedup backup store docs --alarm", "Version 1 has them", exitCode: 3);

        Shell.Run("mountdedup unpin store 1; mountdedup backup store docs --alarm; mountdedup status store");
    }

    [Fact]
    public void Quiet_commands_print_only_problems_and_what_scripts_ask_for()
    {
        Shell.Run("echo text >file");

        Assert.Equal("", Shell.Run("{ mountdedup backup store file --quiet; mountdedup verify store --quiet; } 2>&1"));
        Assert.Equal("text", Shell.Run("mountdedup cat store 1 file --quiet"));
        Assert.Equal(1, Shell.Json("mountdedup versions store --quiet").GetArrayLength());
        Shell.Refuses("mountdedup status store --quiet --max-age 1ms", "overdue");
    }

    private static (int Added, int Modified, int Removed) Counts(JsonElement report) =>
        (report.GetProperty("added").GetInt32(), report.GetProperty("modified").GetInt32(), report.GetProperty("removed").GetInt32());
}
