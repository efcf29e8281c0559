using MountDedup.Lab;
using MountDedup.Lab.Commands;
using MountDedup.Lab.Inputs;
using MountDedup.Lab.Measuring;
using MountDedup.Lab.Reports;
using MountDedup.Lab.Restoring;
using MountDedup.Lab.Systems;

namespace MountDedup.Tests.Lab;

public sealed class MeasuringTests
{
    // The containers are AB, CD and E. The second version reads all three, 500 bytes, for its 300.
    private static readonly Workload TwoVersions = new("two", 2, new[] { "ABCD", "ACE" }.Select(letters => OnPaper.Backup(letters).Files));
    private static readonly Design InPairs = new("<pairs>") { ContainerBytes = 2 * OnPaper.ChunkBytes };

    [Fact]
    public void The_figures_are_those_worked_out_on_paper()
    {
        Figures last = Runner.Run(TwoVersions, [InPairs], new())[0].Last();
        Assert.Equal((700 / 500.0, 500 / 300.0, 100.0 / (1 << 20)), (last.DedupRatio, last.ReadAmplification, last.SpeedFactor));
        last = Runner.Run(TwoVersions, [InPairs], new(Keep: 1))[0].Last();
        Assert.Equal((1, 1, 200), (last.DedupRatio, last.ReadAmplification, last.ReclaimMovedBytes));
    }

    [Fact]
    public void The_engine_stores_a_skipping_duplicate_again_and_only_as_shipped_takes_deltas()
    {
        byte[] bytes = Seeded.Bytes(1, 100_000);
        MemoryFile first = new("a", bytes), other = new("b", Seeded.Bytes(2, 100_000)), edited = new("a", [.. bytes[..^1], (byte)~bytes[^1]]);
        Trial[] trials = Runner.Run(new("skips", 4, [[first], [other], [first], [edited]]), [Presets.MfDedup, Presets.MountDedup], new());
        Assert.All(trials, trial => Assert.Equal(300_000, trial.Versions[2].StoredBytes));
        Assert.InRange(trials[1].Last().StoredBytes, 300_001, trials[0].Last().StoredBytes - 1);
        Assert.InRange(trials[0].Last().ReadAmplification!.Value, 1, 1.01);
    }

    [Fact]
    public void Containers_that_follow_each_other_take_one_seek() =>
        Assert.Equal(1, Runner.Run(TwoVersions, [InPairs], new())[0].Counters[IBackupSystem.RestoreSeeks]);

    [Fact]
    public void The_page_has_six_charts_and_names_stay_text()
    {
        var notebook = new Notebook(isQuick: true, named: null, (_, _, _) => { });
        notebook.Compare("a & b", TwoVersions, new(), InPairs);
        string page = ChartPage.Render(notebook);
        Assert.Equal(6, page.Split("<figure>").Length - 1);
        Assert.Contains("&lt;pairs&gt;", page, StringComparison.Ordinal);
        Assert.DoesNotMatch("<pairs>|NaN|Infinity", page);
    }

    [Fact]
    public void Parameters_are_set_by_name()
    {
        Design design = new[] { "restore.kind=rolling-assembly", "restore.cacheBytes=1.5G" }.Aggregate(Presets.Har, Parameters.Set);
        Assert.Equal(
            Presets.Har with { Restore = Presets.Har.Restore with { Kind = RestoreKind.RollingAssembly, CacheBytes = 3L << 29 } }, design);
        Assert.All(Presets.All, preset => Assert.Equal(preset, Parameters.Set(preset, $"containerBytes={preset.ContainerBytes}")));
    }

    [Theory]
    [InlineData("restore.kind=fast", "one of lru, optimal")]
    [InlineData("restore.kind=1", "one of lru, optimal")]
    [InlineData("rewrite.kind=cfl,cbr", "one of none, cfl")]
    [InlineData("restore=lru", "no parameter 'restore'")]
    [InlineData("containerBytes=-1", "whole number")]
    [InlineData("containerBytes=8G", "whole number")]
    [InlineData("containerBytes", "name=value")]
    public void A_bad_setting_is_explained(string setting, string words) =>
        Assert.Contains(words, Assert.Throws<LabException>(() => Parameters.Set(Presets.Ddfs, setting)).Message, StringComparison.Ordinal);
}
