using System.Text.Json;

namespace MountDedup.Tests.Mounts;

public sealed class DamagedStoreTests : ShellTest
{
    public DamagedStoreTests() => Shell.Run("""
        mkdir tree; noise 1 3000000 >tree/shared; up; cp -a tree/. drive/staging; commit
        for day in 2 3; do echo $day >tree/day; cp -a tree/day drive/staging; commit; done; down
        """);

    [Theory]
    [InlineData("")]
    [InlineData("up")]
    public void One_flipped_bit_is_named_spares_other_files_and_heals_when_the_file_is_stored_again(string mountFirst)
    {
        Shell.Run($"no_parity; flip $(largest_pack); {mountFirst}");
        ShellResult verified = Shell.Try("mountdedup verify store --json");
        Assert.Equal(1, verified.ExitCode);
        Assert.Equal(
            ["1 shared", "2 shared", "3 shared", " shared"],
            JsonDocument.Parse(verified.Output).RootElement.GetProperty("damaged").EnumerateArray()
                .Select(row => $"{row.GetProperty("version")} {row.GetProperty("path")}"));
        Assert.Contains("versions/2/shared", Shell.Try("mountdedup status store").Output, StringComparison.Ordinal);
        Shell.Refuses("mountdedup restore store 3 out", "'shared'", exitCode: 3);
        Assert.Equal("day\nshared.damaged", Shell.Run("ls -A out"));
        Shell.Refuses("mountdedup cat store 1 shared >/dev/null", "Cannot read 'shared'");
        Shell.Refuses("mountpoint -q drive || up; cat drive/versions/1/shared >/dev/null", "Input/output error");

        Shell.Run("cp tree/shared drive/staging; down; mountdedup verify store; mountdedup status store");
        Shell.Run("rm -r out; mountdedup restore store 3 out; same tree out");
    }

    [Theory]
    [InlineData("")]
    [InlineData("up")]
    public void Damaged_metadata_is_reported_and_repaired(string mountFirst)
    {
        Shell.Run($"{mountFirst}\nfor file in store/config store/maps/* store/index/* store/live/* store/heads/*.copy store/packs/*/*.copy; do flip $file; done");
        Assert.NotEmpty(Shell.Json("mountdedup repair store").GetProperty("repaired").EnumerateArray());
        Shell.Run("mountdedup verify store; mountdedup restore store 3 out; same tree out");
    }

    [Fact]
    public void A_gap_in_the_log_mounts_read_only_until_it_is_repaired()
    {
        Shell.Refuses("rm store/{,spare/}heads/000000000002*; up; touch drive/staging/f", "Read-only file system");
        Shell.Run("down; mountdedup repair store; up; same tree drive/versions/3; touch drive/staging/f");
    }
}
