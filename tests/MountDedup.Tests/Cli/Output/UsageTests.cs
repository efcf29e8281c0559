using MountDedup.Cli.Output;
using MountDedup.Engine.Operations.Forget;
using MountDedup.Engine.Operations.Usage;

namespace MountDedup.Tests.Cli.Output;

public sealed class UsageTests : IDisposable
{
    private const int MB = 1_000_000;

    private readonly MemoryObjectStore _objects = TestDrive.NewStore();
    private readonly ManualClock _clock = new();
    private readonly TestDrive _drive;

    public UsageTests() => _drive = new TestDrive(_objects, TestDrive.Options with { Clock = _clock });

    public void Dispose() => _drive.Dispose();

    [Fact]
    public void Each_version_is_charged_what_it_added_and_what_only_it_holds()
    {
        _drive.Put("staging/stays", Seeded.Bytes(0, 3 * MB));
        for (int day = 1; day <= 3; day++, _clock.Now += TimeSpan.FromDays(1))
        {
            _drive.Put("staging/changes", Seeded.Bytes(day, MB));
            _drive.Commit();
        }
        _drive.Put("staging/unversioned", Seeded.Bytes(9, 2 * MB));
        _drive.Drive.Sync();

        UsageReport report = UsageReport.Of("store", SpaceUsage.Measure(_drive.Store), availableBytes: 105 * MB / 10);

        Assert.Equal([(4, 1, 1), (1, 1, 1), (1, 1, 4)],
            report.Versions.Select(each => (InMB(each.AddedBytes), InMB(each.OwnBytes), InMB(each.VolumeBytes))));
        Assert.Equal([(1, 1, 1), (2, 2, 1), (1, 3, 3), (3, 3, 1)],
            report.Categories.Select(each => (each.Born, each.Last, InMB(each.Bytes))));
        Assert.Equal((12 * MB, 6 * MB, 2, 10),
            (report.LogicalBytes, report.SavedByDeduplicationBytes, InMB(report.StagingOnlyBytes), report.DaysUntilFull));
        Assert.InRange(_objects.TotalBytes - report.StoreBytes, 0, 5000);
        Assert.InRange(report.Versions[1].OwnBytes - Forgetter.Forecast(_drive.Store, [2], purge: true).FreedBytes, -500, 500);
    }

    // Each version adds 1 MB, and the first 5 MB more. The days count from the first version, and today is day 100.
    [Theory]
    [InlineData(new[] { 0, 0 }, null)]
    [InlineData(new[] { 0, 97, 98, 99 }, 1000)]
    [InlineData(new[] { 0, 50, 100 }, 20)]
    [InlineData(new[] { 98, 99, 500 }, 1000)]
    [InlineData(new[] { 98, 500, 99, 100 }, 1000)]
    [InlineData(new[] { 99, 90, 100 }, 100)]
    public void Growth_is_not_misled_by_rare_backups_or_a_wrong_clock(int[] days, int? kilobytesPerDay)
    {
        DateTimeOffset start = _clock.Now;
        _drive.Put("staging/stays", Seeded.Bytes(99, 5 * MB));
        foreach ((int i, int day) in days.Index())
        {
            _clock.Now = start.AddDays(day);
            _drive.Put("staging/changes", Seeded.Bytes(i, MB));
            _drive.Commit();
        }
        _clock.Now = start.AddDays(100);

        long? growth = SpaceUsage.Measure(_drive.Store).GrowthPerDay();

        if (kilobytesPerDay is not { } expected) { Assert.Null(growth); }
        else { Assert.InRange(growth!.Value, expected * 990, expected * 1020); }
    }

    [Theory]
    [InlineData(0)]
    [InlineData(1)]
    [InlineData(3)]
    [InlineData(200)]
    public void The_page_stays_small_asks_for_nothing_and_keeps_a_path_as_text(int versions)
    {
        for (int i = 0; i < versions; i++)
        {
            _drive.Put($"staging/{i % 17}", $"{i}");
            _drive.Commit();
        }
        string page = UsagePage.Render(UsageReport.Of("/<script>&", SpaceUsage.Measure(_drive.Store), 0));
        Assert.Contains("/&lt;script&gt;&amp;", page, StringComparison.Ordinal);
        Assert.DoesNotMatch("<script|http|NaN|Infinity", page);
        Assert.InRange(page.Length, 1000, 300_000);
    }

    private static int InMB(long bytes) => (int)Math.Round((double)bytes / MB);
}
