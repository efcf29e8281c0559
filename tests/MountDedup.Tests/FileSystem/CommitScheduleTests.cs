using MountDedup.Engine.Format.Heads;
using MountDedup.FileSystem;

namespace MountDedup.Tests.FileSystem;

/// <summary>The schedule over a real staging, with a look for each second of made-up time.</summary>
public sealed class CommitScheduleTests : IDisposable
{
    private const int TenMinutes = 600;

    private readonly TestDrive _drive = new(TestDrive.NewStore());
    private readonly List<int> _versionSeconds = [];

    public void Dispose() => _drive.Dispose();

    [Theory]
    [InlineData(0)]
    [InlineData(10)]
    [InlineData(900)]
    public void A_version_is_made_when_staging_has_been_quiet(int quietSeconds)
    {
        _drive.Put("staging/done", "whole");

        Run(quietSeconds, seconds: 2000, _ => { });

        Assert.Equal([quietSeconds], _versionSeconds);
    }

    [Theory]
    [InlineData(10, 500, TenMinutes)]
    [InlineData(3600, 3600, 3600)]
    public void Lines_that_keep_coming_put_a_version_off_only_so_long(int quietSeconds, int earliest, int latest)
    {
        _drive.Put("staging/done", "whole");

        Run(quietSeconds, seconds: latest + 1, now =>
        {
            if (now % 5 == 0) { Append("staging/log").Close(); }
        });

        Assert.InRange(Assert.Single(_versionSeconds), earliest, latest);
        Assert.Equal(["done", "log"], _drive.List("versions/1"));
    }

    [Fact]
    public void Never_means_never()
    {
        _drive.Put("staging/done", "whole");

        Run(quietSeconds: null, seconds: 5000, _ => { });

        Assert.Empty(_versionSeconds);
    }

    [Fact]
    public void A_file_that_stays_open_gets_no_version_and_keeps_no_other_from_one()
    {
        OpenFile open = Append("staging/open");

        Run(quietSeconds: 10, seconds: 3000, now =>
        {
            TestDrive.Write(open, now, "x"u8);
            if (now == 1000) { _drive.Put("staging/done", "whole"); }
        });

        Assert.InRange(Assert.Single(_versionSeconds), 1500, 1000 + TenMinutes);
        Assert.Equal(["done"], _drive.List("versions/1"));
    }

    [Fact]
    public void A_long_copy_gets_a_checkpoint_every_few_seconds_and_a_version_every_ten_minutes()
    {
        OpenFile? copying = null;

        List<Chore> chores = Run(quietSeconds: 10, seconds: 2 * TenMinutes, now =>
        {
            copying?.Close();
            copying = Append($"staging/{now}");
        });

        Assert.Equal(2, _versionSeconds.Count);
        Assert.All(chores.Chunk(6), moments => Assert.Contains(moments, chore => chore != Chore.None));
    }

    [Fact]
    public void A_file_that_was_open_again_for_its_version_gets_one_at_its_next_close()
    {
        Append("staging/log").Close();
        _drive.Put("staging/done", "whole");
        OpenFile reopened = Append("staging/log");

        Run(quietSeconds: 10, seconds: 800, now =>
        {
            _drive.Put("staging/busy", $"{now}");
            if (now == 700) { reopened.Close(); }
        });

        Assert.Equal([590, 700], _versionSeconds);
        Assert.Equal("xx", _drive.ReadText("versions/2/log"));
    }

    [Theory]
    [InlineData(1)]
    [InlineData(2)]
    [InlineData(3)]
    [InlineData(4)]
    public void Every_close_is_in_a_version_within_ten_minutes_though_the_file_is_mostly_open(int seed)
    {
        var random = new Random(seed);
        if (seed % 2 == 0) { Append("staging/always open"); }
        OpenFile? log = null;
        var closes = new List<(int Second, long Size)>();

        Run(quietSeconds: 10, seconds: 3 * TenMinutes, now =>
        {
            if (log is null) { log = Append("staging/log"); }
            else if (random.Next(5) == 0)
            {
                log.Close();
                log = null;
                closes.Add((now, _drive.Stat("staging/log").Size));
            }
        });

        Assert.InRange(_versionSeconds.Count, 3, 4);
        closes.RemoveAll(close => close.Second >= 2 * TenMinutes);
        Assert.NotEmpty(closes);
        Assert.All(closes, close =>
        {
            int newest = _versionSeconds.Count(second => second <= close.Second + TenMinutes);
            Assert.InRange(_drive.Stat($"versions/{newest}/log").Size, close.Size, long.MaxValue);
        });
    }

    private OpenFile Append(string path)
    {
        OpenFile file = _drive.Open(path);
        TestDrive.Write(file, _drive.Stat(path).Size, "x"u8);
        return file;
    }

    private List<Chore> Run(int? quietSeconds, int seconds, Action<int> work)
    {
        var schedule = new CommitSchedule(quietSeconds is { } quiet ? TimeSpan.FromSeconds(quiet) : null, TimeSpan.FromSeconds(5));
        var chores = new List<Chore>();
        for (int now = 0; now < seconds; now++)
        {
            work(now);
            chores.Add(schedule.Look(TimeSpan.FromSeconds(now), StagingView.Of(_drive.Writer)));
            if (chores[^1] != Chore.Commit) { continue; }
            Assert.NotNull(_drive.Commit(VersionKind.Automatic));
            _versionSeconds.Add(now);
        }
        return chores;
    }
}
