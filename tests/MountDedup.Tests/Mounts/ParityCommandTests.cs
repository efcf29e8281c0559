using System.Text.Json;

namespace MountDedup.Tests.Mounts;

public sealed class ParityCommandTests : ShellTest
{
    private const string LoseTwoPacks = "rm $(largest_pack); flip $(largest_pack)";

    public ParityCommandTests() => Shell.Run("mkdir src; noise 1 12000000 >src/large; echo a >src/small; mountdedup backup store src");

    [Theory]
    [InlineData("mountdedup restore store 1 out >/dev/null; same src out/src")]
    [InlineData("mountdedup cat store 1 src/large | cmp - src/large")]
    [InlineData("mountdedup copy store replica >/dev/null; mountdedup cat replica 1 src/large | cmp - src/large")]
    public void A_read_through_parity_warns_and_status_remembers_until_verify_has_mended_it(string read)
    {
        ShellResult result = Shell.Try($"{LoseTwoPacks}; {read}");

        Assert.Equal(0, result.ExitCode);
        Assert.Contains("The disk may be failing", result.Errors, StringComparison.Ordinal);
        Shell.Refuses("mountdedup status store", "was damaged when it was last read");
        Shell.Refuses("mountdedup verify store", "is mended; nothing is lost");
        Assert.Contains(
            "last gave a damaged object", Shell.Run("mountdedup verify store; mountdedup status store"), StringComparison.Ordinal);
    }

    [Fact]
    public void A_read_only_drive_gives_the_right_bytes_and_status_remembers()
    {
        Shell.Run($"{LoseTwoPacks}; mountdedup mount store drive --read-only; same src drive/latest/src; down");
        Shell.Refuses("mountdedup status store", "was damaged when it was last read");
    }

    [Theory]
    [InlineData("mountdedup backup store src")]
    [InlineData("cp src/more drive/staging; down")]
    public void What_goes_through_a_drive_is_covered_when_the_command_returns(string command)
    {
        JsonElement parity =
            Shell.Json($"{{ up; noise 2 3000000 >src/more; {command}; }} >/dev/null; mountdedup status store").GetProperty("parity");

        Assert.Equal(0, parity.GetProperty("uncoveredBytes").GetInt64());
        Assert.InRange(parity.GetProperty("coveredBytes").GetInt64(), 15_000_000, 15_100_000);
    }

    [Theory]
    [InlineData("store", "rm -r store/parity", "mountdedup backup store src")]
    [InlineData("replica", "find replica/packs -size +100k -delete", "mountdedup copy store replica")]
    public void Status_names_objects_that_are_gone_and_the_next_writer_brings_them_back(string store, string loss, string command)
    {
        Shell.Refuses($"mountdedup copy store replica 2>&1; {loss}; mountdedup status {store}", "is missing, and so are");
        Shell.Run($"{command}; mountdedup status {store}; mountdedup verify {store}");
    }

    [Fact]
    public void Packs_of_a_copy_that_went_its_own_way_never_stand_in_for_lost_ones()
    {
        Shell.Run("""
            no_parity; cp -a store other; find store/packs -type f >before; noise 2 3000000 >f; mountdedup backup store f
            noise 3 3000000 >f; mountdedup backup other f; rm $(find store/packs -size +1M | grep -vFf before)
            """);
        Assert.Equal(3, Shell.Try("mountdedup repair store").ExitCode);
        Assert.Equal(3, Shell.Try("cp -an other/packs store/ || :; mountdedup repair store").ExitCode);
        Shell.Refuses("up; cat drive/latest/f >/dev/null", "Input/output error");
    }

    [Fact]
    public void A_drive_outlives_the_loss_of_its_scratch_folder() =>
        Shell.Run("up; rm -r store/tmp; cp src/small drive/staging; down; mountdedup cat store 2 small | cmp - src/small");

    [Fact]
    public void Portions_take_turns_until_all_is_checked()
    {
        JsonElement[] turns = [.. Enumerable.Range(0, 4).Select(_ => Shell.Json("mountdedup verify store --portion 25%"))];

        Assert.All(turns, turn => Assert.InRange(turn.GetProperty("storeBytesRead").GetInt64(), 3_000_000, 5_000_000));
        Assert.Equal(JsonValueKind.Null, turns[1].GetProperty("oldestCheck").ValueKind);
        Assert.Contains("the oldest part under an hour ago", Shell.Run("mountdedup status store"), StringComparison.Ordinal);
    }

    [Fact]
    public void With_no_time_at_all_each_check_still_reads_one_more_object()
    {
        Shell.Run("flip $(largest_pack)");
        Assert.Equal("1", Shell.Run("for turn in {1..20}; do mountdedup verify store --for 0s 2>&1 || :; done | grep -c ^Mended:"));
    }

    [Theory]
    [InlineData("")]
    [InlineData("up")]
    public void Parity_can_be_switched_off_and_on(string mountFirst)
    {
        Shell.Run($"{mountFirst}\nmountdedup settings store parity=off");
        Assert.Equal("parity=off\nkeep-deleted=0\ncompression=default", Shell.Run("mountdedup settings store"));
        Assert.Equal("", Shell.Run("ls store/parity"));
        Shell.Run($"mountdedup settings store parity=on; {LoseTwoPacks}; mountdedup cat store 1 src/large | cmp - src/large");
    }

    [Fact]
    public void A_version_that_has_lost_entries_is_marked_and_so_are_later_ones_until_the_source_is_backed_up_again()
    {
        Assert.Equal(3, Shell.Try("no_parity; rm -r store/packs/* store/spare/packs; mountdedup repair store").ExitCode);
        Shell.Run("echo b >other; mountdedup backup store other; mountdedup backup store src");

        Assert.Equal(
            [true, true, false],
            Shell.Json("mountdedup versions store").EnumerateArray().Select(version => version.GetProperty("incomplete").GetBoolean()));
        Shell.Refuses("mountdedup restore store 2 out", "has lost entries", exitCode: 3);
        Shell.Refuses("mountdedup verify store", "Entries are lost from 2 versions");
        Shell.Refuses("mountdedup status store", "Entries are lost from 2 versions");
        Shell.Run("mountdedup forget store 1 2; mountdedup repair store; mountdedup verify store; mountdedup status store");
    }

    [Theory]
    [InlineData("verify store --portion 10", "is not a portion")]
    [InlineData("verify store --portion 0%", "is not a portion")]
    [InlineData("verify store --portion 101%", "is not a portion")]
    [InlineData("verify store --quick --for 1m", "Give one or the other")]
    [InlineData("settings store parity=yes", "is not a setting")]
    [InlineData("settings store parity=on parity=off", "both on and off")]
    public void A_doubtful_request_is_refused(string arguments, string words) =>
        Shell.Refuses($"mountdedup {arguments}", words, exitCode: 2);
}
