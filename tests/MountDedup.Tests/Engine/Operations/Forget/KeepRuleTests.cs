using System.Globalization;
using MountDedup.Cli.Input;
using MountDedup.Engine.Format.Heads;
using MountDedup.Engine.Operations.Forget;

namespace MountDedup.Tests.Engine.Operations.Forget;

public sealed class KeepRuleTests
{
    private static readonly DateTimeOffset Now = new(2026, 1, 1, 0, 0, 0, TimeSpan.Zero);

    private static readonly VersionInfo[] AroundNewYear = Versions(
        "2024-11-30T10:00Z", "2024-12-29T10:00Z", "2024-12-30T10:00Z", "2024-12-31T23:10Z", "2024-12-31T23:50Z", "2025-01-01T00:10Z",
            "2025-01-06T09:00Z");

    [Theory]
    [InlineData(nameof(KeepPeriod.Last), 2, "6 7")]
    [InlineData(nameof(KeepPeriod.Hourly), 4, "3 5 6 7")]
    [InlineData(nameof(KeepPeriod.Daily), 3, "5 6 7")]
    [InlineData(nameof(KeepPeriod.Weekly), 3, "2 6 7")]
    [InlineData(nameof(KeepPeriod.Monthly), 2, "5 7")]
    [InlineData(nameof(KeepPeriod.Yearly), 3, "1 5 7")]
    public void A_rule_keeps_the_last_version_of_each_period_and_the_oldest_if_it_has_some_count_left(string period, int count,
        string kept) =>
        Assert.Equal(kept, Kept(AroundNewYear, Rule(Enum.Parse<KeepPeriod>(period), count)));

    [Theory]
    [InlineData("1w", "3 4 5 6 7")]
    [InlineData("6d23h", "4 5 6 7")]
    [InlineData("1W", "3 4 5 6 7")]
    [InlineData("6 days 23 hours", "4 5 6 7")]
    [InlineData("1m", "2 3 4 5 6 7")]
    [InlineData("99999y", "1 2 3 4 5 6 7")]
    public void Within_counts_back_from_the_most_recent_version(string span, string kept) =>
        Assert.Equal(kept, Kept(AroundNewYear, new(new Dictionary<KeepPeriod, int>(), KeepOptions.ParseSpan(span))));

    [Fact]
    public void Days_are_those_of_the_zone_where_each_version_was_made_across_a_clock_change()
    {
        TimeSpan ZoneAt(DateTimeOffset time) => TimeSpan.FromHours(time >= new DateTimeOffset(2023, 3, 26, 1, 0, 0, TimeSpan.Zero) ? 1 : 0);
        VersionInfo[] hourly = Versions([.. Enumerable.Range(0, (10 * 24) - 1)
            .Select(hour => new DateTimeOffset(2023, 3, 24, 0, 30, 0, TimeSpan.Zero).AddHours(hour))
            .Select(time => time.ToOffset(ZoneAt(time)).ToString("O", CultureInfo.InvariantCulture))]);
        VersionInfo[] kept = [.. Kept(hourly, Rule(KeepPeriod.Daily, 10)).Split(' ')
            .Select(number => hourly[int.Parse(number, CultureInfo.InvariantCulture) - 1])];
        Assert.Equal(10, kept.DistinctBy(version => version.FolderName[..10]).Count());
        Assert.All(kept, version => Assert.Contains("_23-30-00_", version.FolderName, StringComparison.Ordinal));
    }

    [Fact]
    public void A_version_from_a_clock_that_ran_ahead_evicts_nothing_and_pinned_and_newest_versions_stay()
    {
        VersionInfo[] versions = Versions("2025-01-01T00:00Z", "2025-06-01T00:00Z", "2025-12-20T00:00Z", "2026-12-21T00:00Z",
            "2025-12-22T00:00Z", "2020-01-01T00:00Z");
        versions[0] = versions[0] with { IsPinned = true };
        Assert.Equal("1 3 4 5 6", Kept(versions, new(new Dictionary<KeepPeriod, int>(), KeepOptions.ParseSpan("7d"))));
        Assert.Equal("1 3 4 5 6", Kept(versions, Rule(KeepPeriod.Daily, 2)));
    }

    [Theory]
    [InlineData("home home db db db -", "", "", "2 5 6")]
    [InlineData("home+db db db home db", "", "", "4 5")]
    [InlineData("home home db db db -", "db", "", "1 2 5 6")]
    [InlineData("home+db db+- db db home", "db", "", "1 2 4 5")]
    [InlineData("home home - db db", "home db", "", "2 3 5")]
    [InlineData("- db - db db+- - -", "-", "", "2 4 5 7")]
    [InlineData("- db - db home home", "- db", "", "3 4 5 6")]
    [InlineData("- old old - db db", "-", "old", "3 4 5 6")]
    [InlineData("- old old - db", "", "old", "3 4 5")]
    [InlineData("- old old db", "", "old", "3 4")]
    [InlineData("- old old db", "old", "old", "1 3 4")]
    public void Each_source_has_the_rules_to_itself(string owners, string chosen, string retired, string kept)
    {
        static byte[][] Split(string names, char between) =>
            [.. names.Split(between, StringSplitOptions.RemoveEmptyEntries).Select(name => name == "-" ? [] : TestDrive.NameOf(name))];
        VersionInfo[] versions = [.. owners.Split(' ').Select((names, i) =>
            new VersionInfo(i + 1, Now.AddDays(i - 99), VersionKind.Backup, "", null!, default) { Owners = Split(names, '+') })];
        BackupSource[] sources = [.. Split(retired, ' ').Select(name => new BackupSource(name, "", 0, Now) { IsRetired = true })];

        SortedDictionary<int, List<string>> reasons = Retention.Decide(Rule(KeepPeriod.Last, 1), versions, sources, Split(chosen, ' '), Now);

        Assert.Equal(kept, string.Join(' ', reasons.Where(each => each.Value.Count > 0).Select(each => each.Key)));
    }

    private static KeepRules Rule(KeepPeriod period, int count) => new(new Dictionary<KeepPeriod, int> { [period] = count }, null);

    private static string Kept(VersionInfo[] versions, KeepRules rules) =>
        string.Join(' ', Retention.Decide(rules, versions, [], [], Now).Where(each => each.Value.Count > 0).Select(each => each.Key));

    private static VersionInfo[] Versions(params string[] times) =>
        [.. times.Select((time, i) =>
            new VersionInfo(i + 1, DateTimeOffset.Parse(time, CultureInfo.InvariantCulture), VersionKind.Commit, "", null!, default))];
}
