using System.Globalization;
using System.Text.Json;

namespace MountDedup.Tests.Mounts;

/// <summary>What one source does must not cost another anything.</summary>
public sealed class SeveralSourcesTests : ShellTest
{
    public SeveralSourcesTests() => Shell.Run("mkdir home work; echo 1 | tee home/f work/f; mountdedup init store");

    [Fact]
    public void Keep_rules_choose_as_restic_does_for_each_source()
    {
        var random = new Random(15);
        var moment = new DateTime(2024, 11, 20, 23, 40, 0);
        Shell.Variables = ["RESTIC_REPOSITORY=peer"];
        // An empty password spares restic its slow key derivation, as far as it can.
        const string Restic = "restic --insecure-no-password --no-cache --quiet";
        Shell.Run($"{Restic} init");
        for (int number = 1; number <= 14; number++)
        {
            moment = moment.AddHours(random.Pick([1, 1, 5, 24, 24, 150, 500]));
            string time = moment.ToString("yyyy-MM-dd HH:mm:ss", CultureInfo.InvariantCulture);
            string source = random.Pick(["home", "work", "work"]);
            Shell.Run($"seq {number} >{source}/f; mountdedup backup store {source} --time '{time}'");
            Shell.Run($"{Restic} backup {source} --time '{time}' --tag {number}");
        }

        foreach (string policy in new[] { "--keep-last 2", "--keep-daily 2 --keep-weekly 3", "--keep-within 9d --keep-yearly 2" })
        {
            IEnumerable<int> theirs = Shell.Json($"{Restic} forget --dry-run {policy}").EnumerateArray()
                .Select(group => group.GetProperty("remove")).Where(removed => removed.ValueKind == JsonValueKind.Array)
                .SelectMany(removed => removed.EnumerateArray())
                .Select(snapshot => int.Parse(snapshot.GetProperty("tags")[0].GetString()!, CultureInfo.InvariantCulture));
            int[] ours = Shell.Json($"mountdedup forget store --dry-run {policy}").GetProperty("versions").Deserialize<int[]>()!;
            Assert.NotEmpty(ours);
            Assert.Equal(theirs.Order(), ours);
        }
    }

    [Fact]
    public void Rules_for_one_source_spare_the_versions_that_another_has_a_share_in()
    {
        Shell.Run("mountdedup backup store home work; for n in 2 3 4; do seq $n >work/f; mountdedup backup store work; done");

        Assert.Equal("[2,3]", Shell.Json("mountdedup forget store --source work --keep-last 1").GetProperty("versions").GetRawText());
        Shell.Refuses("mountdedup forget store --source wrok --keep-last 1", "It has 'home', 'work'");
        Shell.Refuses("mountdedup forget store --source work 1", "goes with keep rules", exitCode: 2);
    }

    [Theory]
    [InlineData(":")]
    [InlineData("up")]
    public void A_source_that_has_gone_from_staging_is_overdue_until_it_is_retired(string mountFirst)
    {
        Shell.Run($"mountdedup backup store home; mountdedup backup store work; up; rm -r drive/staging/home; down; {mountFirst}");
        Shell.Refuses("mountdedup status store --max-age 1d", "'home' has gone from staging");

        Shell.Run("mountdedup retire store home; mountdedup status store --max-age 1d");

        Assert.Equal(1, Shell.Json("mountdedup status store").GetProperty("sources").GetArrayLength());
        Shell.Run("mountdedup backup store home");
        Assert.Equal(2, Shell.Json("mountdedup status store").GetProperty("sources").GetArrayLength());
    }

    [Fact]
    public void Retiring_saves_what_no_version_holds_and_no_rule_takes_that()
    {
        Shell.Run("mountdedup backup store home work; up; echo only >drive/staging/home/new");

        Assert.Equal(2, Shell.Json("mountdedup retire store home").GetProperty("savedAs").GetInt32());

        Assert.Equal("work", Shell.Run("ls drive/staging"));
        Shell.Run("echo 2 >drive/staging/mine; commit; seq 2 >work/f; mountdedup backup store work; mountdedup forget store --keep-last 1");
        Assert.Equal("only", Shell.Run("mountdedup cat store 2 home/new"));
    }

    [Theory]
    [InlineData("mountdedup forget store 1; mountdedup backup store home")]
    [InlineData("up; rm drive/staging/home/f; touch drive/staging/home/note")]
    public void What_the_last_backup_of_a_retired_source_saw_outlasts_all_rules(string before)
    {
        Shell.Run($"mountdedup backup store home; mountdedup backup store work; {before}; mountdedup retire store home");

        Shell.Run("seq 2 >work/f; mountdedup backup store work; mountdedup forget store --keep-last 1");

        Assert.Equal(1, Shell.Json("mountdedup find store home/f").GetArrayLength());
    }

    [Fact]
    public void Within_keeps_a_state_that_a_backup_within_that_time_still_saw()
    {
        Shell.Run("for day in 01-01 02-01; do echo $day >home/f; mountdedup backup store home --time 2025-$day; done");

        Shell.Run("mountdedup backup store home --time 2025-06-09; echo spoiled >home/f; mountdedup backup store home --time 2025-06-10");

        Assert.Equal("[1]", Shell.Json("mountdedup forget store --keep-within 7d").GetProperty("versions").GetRawText());
    }

    [Fact]
    public void An_interrupted_backup_keeps_its_data_while_other_sources_finish()
    {
        Shell.Refuses("noise 1 20000000 >big; mountdedup backup store --stdin big -- sh -c 'cat big; exit 1'", "failed");

        Shell.Run("mountdedup backup store home; mountdedup arrange store --full");

        Assert.InRange(Shell.Json("mountdedup backup store --stdin big <big").GetProperty("storedBytes").GetInt64(), 0, 3_000_000);
    }

    [Fact]
    public void A_source_that_a_revert_took_away_and_brought_back_is_still_known()
    {
        Shell.Run("mountdedup backup store home; mountdedup backup store work; mountdedup revert store 1; mountdedup revert store 2");

        Shell.Run("echo 2 >work/f; mountdedup backup store work");

        Assert.Equal("2", Shell.Run("mountdedup cat store latest work/f"));
    }

    [Fact]
    public void A_pipe_does_not_take_the_name_of_a_file_source() =>
        Shell.Refuses("mountdedup backup store home/f; echo x | mountdedup backup store --stdin f", "holds the backup of");

    [Fact]
    public void A_date_means_the_last_version_by_time_and_forgets_none_of_another_day()
    {
        Shell.Run("for day in 2025-06-01 2019-06-01 2025-06-10; do echo $day | mountdedup backup store --stdin f --time $day; done");

        Assert.Equal("2025-06-01", Shell.Run("mountdedup cat store 2025-06-05 f"));
        Assert.Equal("2019-06-01", Shell.Run("mountdedup cat store 2025-06-01T00:30+01:00 f"));
        Shell.Refuses("mountdedup forget store 2025-06-05", "nothing was forgotten");
        Assert.Equal("[1]", Shell.Json("mountdedup forget store 2025-06-01").GetProperty("versions").GetRawText());
    }

    [Fact]
    public void An_erased_source_leaves_its_name_in_no_head()
    {
        Shell.Run("mv work secret-name; mountdedup backup store home secret-name; grep -rq secret-name store/heads");

        Shell.Run("mountdedup erase store secret-name");

        Shell.Run("fails grep -rl secret-name store");
    }
}
