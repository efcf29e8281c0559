using MountDedup.Lab.Inputs;
using MountDedup.Lab.Measuring;
using MountDedup.Lab.Reclaiming;
using MountDedup.Lab.Systems;

namespace MountDedup.Lab.Papers;

/// <summary>MFDedup against exact deduplication, Capping and HAR, keeping twenty versions as the paper does.</summary>
internal static class MfDedupPaper
{
    public const string Name = "mfdedup";

    // The paper's 8 KB chunks and 4 MB containers, each an eighth of the size.
    private const int ChunkBytes = 1 << 10, ContainerBytes = 512 << 10, Kept = 20;

    public static void Run(Notebook notebook)
    {
        (long bytes, int versions) = notebook.Scale((16_000_000, 50), (48_000_000, 100));
        Design[] designs = [.. new[] { Presets.Ddfs, Presets.Capping, Presets.Har, Presets.MfDedup, Presets.MountDedup }
            .Select(design => design with { ContainerBytes = ContainerBytes, Reclaim = new(ReclaimKind.MarkAndSweep) })];
        Outcome[] outcomes =
        [
            .. new[] { FileTree.Workload(bytes, versions), DiskImage.Workload(bytes, versions), TarSeries.Workload(bytes, versions) }
                .Select(workload => notebook.InPlaceOf(workload with { ChunkBytes = ChunkBytes })).DistinctBy(workload => workload.Name)
                .Select(workload => new Outcome(
                    workload.Name,
                    notebook.Compare($"MFDedup, {workload.Name}", workload, new(Kept, RestoreEvery: 7), designs),
                    DuplicateCensus.Of(workload.Backups()))),
        ];

        Claim("Under 0.5% of duplicates skip a version, so deduplicating against the neighbour alone loses little.",
            each => $"{each.Census.SkipShare:0.000%}", each => each.Census.SkipShare < 0.005);
        Claim("Its ratio is within 3% of the exact one, and 1.12 times or more that of Capping and HAR (up to 2.19 in the paper).",
            each => $"{Ratio(each.MfDedup):0.0}, against exact {Ratio(each.Exact):0.0}, " +
                $"Capping {Ratio(each.Capping):0.0}, HAR {Ratio(each.Har):0.0}; as shipped {Ratio(each.Shipped):0.0}",
            each => Ratio(each.MfDedup) >= Math.Max(0.97 * Ratio(each.Exact), 1.12 * Math.Max(Ratio(each.Capping), Ratio(each.Har))));
        Claim("A restore reads only what it needs, and so less than Capping or HAR (in the paper, 48% and 65% as much).",
            each => $"read amplification {Read(each.MfDedup):0.00}, against Capping {Read(each.Capping):0.00}, HAR {Read(each.Har):0.00}",
            each => Read(each.MfDedup) <= 1.02 && Read(each.MfDedup) < Math.Min(Read(each.Capping), Read(each.Har)));
        Claim("A restore takes about as many seeks as there are kept versions, and fewer than Capping or HAR.",
            each => $"{Seeks(each.MfDedup):0} seeks, against Capping {Seeks(each.Capping):0}, HAR {Seeks(each.Har):0}",
            each => Seeks(each.MfDedup) <= Kept && Seeks(each.MfDedup) < Math.Min(Seeks(each.Capping), Seeks(each.Har)));
        Claim("Deleting the oldest version moves no data; the work goes into arranging instead.",
            each => $"{Moved(each.MfDedup):0.0} MB moved, against {Moved(each.Exact):0} MB by mark and sweep; arranging wrote " +
                $"{Arranged(each.MfDedup):0} MB, and {Arranged(each.Shipped):0} MB as shipped",
            each => Moved(each.MfDedup) < 0.01 * Moved(each.Exact) || Moved(each.MfDedup) == 0);

        void Claim(string says, Func<Outcome, string> measured, Func<Outcome, bool> holds) => notebook.Claims.Add(
            new(Name, says, string.Join(". ", outcomes.Select(each => $"{each.Workload}: {measured(each)}")), outcomes.All(holds)));
    }

    private static double Ratio(Trial trial) => trial.Last().DedupRatio;

    private static double Read(Trial trial) => trial.Last().ReadAmplification!.Value;

    private static double Seeks(Trial trial) => trial.Counters[IBackupSystem.RestoreSeeks];

    private static double Moved(Trial trial) => trial.Versions.Sum(figures => figures.ReclaimMovedBytes) / 1e6;

    private static double Arranged(Trial trial) => trial.Versions.Sum(figures => figures.RewrittenBytes) / 1e6;

    private sealed record Outcome(string Workload, Trial[] Trials, DuplicateCensus Census)
    {
        public Trial Exact => Trials[0];

        public Trial Capping => Trials[1];

        public Trial Har => Trials[2];

        public Trial MfDedup => Trials[3];

        public Trial Shipped => Trials[4];
    }
}
