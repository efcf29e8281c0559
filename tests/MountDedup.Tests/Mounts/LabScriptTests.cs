using System.Text.Json;

namespace MountDedup.Tests.Mounts;

public sealed class LabScriptTests : ShellTest
{
    private static readonly string Lab = $"TMPDIR=$PWD/scratch '{Scratch.Repository}/scripts/lab'";

    [Fact]
    public void Compare_prints_a_row_for_each_preset_and_leaves_nothing_behind()
    {
        string hash = Shell.Run("""
            mkdir -p scratch v1/a v2/a; noise 1 300000 | tee v1/a/f >v2/a/f; noise 2 100000 >v2/$'\xff'; ln -s /nowhere v2/link
            cat v2/a/f v2/$'\xff' | sha256sum | cut -d' ' -f1
            """);
        JsonElement[] rows = [.. Shell.Json($"{Lab} compare v1 v2").EnumerateArray()];
        Assert.Subset(
            rows.Select(row => row.GetProperty("system").ToString()).ToHashSet(),
            new HashSet<string> { "ddfs", "capping", "har", "sparse-indexing", "pfc-delta", "slimstore", "mfdedup", "mountdedup" });
        Assert.All(rows, row => Assert.Equal(hash, row.GetProperty("restoredSha256").GetString()));
        Assert.Equal((7 / 4.0, 1), (rows[0].GetProperty("dedupRatio").GetDouble(), rows[0].GetProperty("readAmplification").GetDouble()));
        Assert.Empty(Directory.GetDirectories(Shell["scratch"], "mountdedup-*"));
    }

    [Fact]
    public void One_configuration_writes_its_three_files() => Assert.Equal("charts.html\nresults.csv\nresults.json\n4", Shell.Run($"""
        mkdir scratch; {Lab} run ddfs --set rewrite.kind=capping --workload tars --megabytes 1 --versions 3 --out out >/dev/null
        ls out; wc -l <out/results.csv
        """));

    [Theory]
    [InlineData("compare missing", "'missing' does not exist", 1)]
    [InlineData("compare", "either PATHs or --workload", 2)]
    [InlineData("run ddfs --workload tree --megabytes 0", "from 1 to", 2)]
    [InlineData("run ddfs --workload tree --megabytes 1 --json --set containerBytes=0", "containerBytes must be", 1)]
    [InlineData("run mfdedup --workload tree --set restore.cacheBytes=1M", "no effect on mfdedup", 1)]
    public void Mistakes_get_plain_errors(string arguments, string words, int exitCode) =>
        Shell.Refuses($"mkdir scratch; {Lab} {arguments}", words, exitCode);
}
