using MountDedup.Lab.Inputs;
using MountDedup.Lab.Measuring;
using MountDedup.Lab.Restoring;
using MountDedup.Lab.SlimStore;
using MountDedup.Lab.Systems;

namespace MountDedup.Lab.Papers;

/// <summary>SLIMSTORE's techniques one by one, on 25 versions of database tables as in the paper.</summary>
internal static class SlimStorePaper
{
    public const string Name = "slimstore";

    // The paper's chunks are 4 KB. Its smallest cache is about the size of one table, as here.
    private const int ChunkBytes = 512, ContainerBytes = 128 << 10, SegmentEntries = 256, TableBytes = 2 << 20, MeanRunBytes = 8 << 10;
    private const int Versions = 25;

    // The paper's tables are 84% duplicates on average, and 95% at most.
    private const double UsualChange = 0.16, LeastChange = 0.05;

    // Prefetching only hides latency, and the paper compares caches without it.
    private static readonly SlimDesign Whole = new() { SegmentEntries = SegmentEntries, Prefetching = false };

    public static void Run(Notebook notebook)
    {
        CompareChunking(notebook);
        CompareRestores(notebook);
        CompareSpace(notebook);
    }

    private static void CompareChunking(Notebook notebook)
    {
        SlimDesign online = Whole with { Compaction = false, ReverseDeduplication = false };
        Design[] designs =
        [
            Slim("plain chunking", online with { SkipChunking = false, Superchunks = false }),
            Slim("skip chunking", online with { Superchunks = false }),
            Slim("skip chunking and superchunks", online),
        ];
        Chunking[] runs =
        [
            .. new[] { Tables(notebook, UsualChange), Tables(notebook, LeastChange) }.DistinctBy(workload => workload.Name)
                .Select(workload => new Chunking(
                    workload.Name, notebook.Compare($"SLIMSTORE's chunking, {workload.Name}", workload, new(), designs))),
        ];
        (Chunking usual, Chunking calm) = (runs[0], runs[^1]);

        Claim("Skip chunking spares most of the chunker's work, and more of it the more duplicates there are.",
            run => $"{run.ScannedShare:0.0%} of the bytes are still scanned",
            runs.All(run => run.ScannedShare < 0.5) && calm.ScannedShare <= usual.ScannedShare);
        Claim("Skip chunking does not harm the ratio.",
            run => $"{run.Skipping.Last().DedupRatio:0.000} against {run.Plain.Last().DedupRatio:0.000}",
            runs.All(run => run.Skipping.Last().DedupRatio >= 0.99 * run.Plain.Last().DedupRatio));
        Claim("Where data changes little, superchunks make a recipe several times shorter.",
            run => $"the last recipe is {run.Shortening:0.00} times shorter", calm.Shortening >= 2);
        Claim("Superchunks miss under 2% of the input as duplicates (1 to 1.5% in the paper), and less where data changes little.",
            run => $"{run.MissedShare:0.00%} missed, and {run.MergedShare:0.0%} stored again to merge",
            runs.All(run => run.MissedShare <= 0.02) && calm.MissedShare <= usual.MissedShare);

        void Claim(string says, Func<Chunking, string> measured, bool holds) =>
            notebook.Claims.Add(new(Name, says, string.Join(". ", runs.Select(run => $"{run.Workload}: {measured(run)}")), holds));
    }

    private static void CompareRestores(Notebook notebook)
    {
        SlimDesign uncompacted = Whole with { Compaction = false };
        Trial[] trials = notebook.Compare(
            "SLIMSTORE's restore", Tables(notebook, UsualChange), new(RestoreEvery: 2),
            Scaled(Presets.Har with { Name = "HAR, optimal cache" }),
            Slim("optimal cache", uncompacted with { FullVisionCache = false }),
            Slim("full vision", uncompacted),
            Slim("full vision, no disk", uncompacted with { DiskCache = false }),
            Slim("full vision, compaction", Whole),
            Slim("full vision, compaction, no superchunks", Whole with { Superchunks = false }),
            Slim("full vision, compaction at HAR's threshold",
                Whole with { SparsePercent = (int)(100 * Presets.Har.Rewrite.HarThreshold) }));
        (Trial har, Trial optimal, Trial vision, Trial noDisk, Trial compacted, Trial unmerged, Trial asHar) =
            (trials[0], trials[1], trials[2], trials[3], trials[4], trials[5], trials[6]);
        int count = har.Versions.Count;
        (Range middle, Range late) = ((count / 3)..(2 * count / 3), (2 * count / 3)..);
        double Speed(Trial trial, Range? versions = null) => trial.Mean(figures => figures.SpeedFactor, versions);
        double Read(Trial trial) => trial.Mean(figures => figures.ReadAmplification, late);
        double Kept(Trial trial) => Speed(trial, late) / Speed(trial, middle);

        notebook.Claims.Add(new(
            Name, "The full-vision cache reads each container once, and so beats the optimal cache of containers.",
            $"{Count(vision, Work.RepeatedReads):0} repeated reads; mean speed factor {Speed(vision):0.0000}, or {Speed(noDisk):0.0000} " +
            $"without its disk, against {Speed(optimal):0.0000}",
            Count(vision, Work.RepeatedReads) == 0 && Speed(vision) > Speed(optimal)));
        notebook.Claims.Add(new(
            Name, "With compaction, the newest version's restore stops getting slower.",
            $"the last third of the versions keeps {Kept(compacted):0%} of the middle third's speed factor, " +
            $"against {Kept(vision):0%} without",
            Kept(compacted) >= 0.9 && Kept(compacted) > Kept(vision)));
        notebook.Claims.Add(new(
            Name, "Compaction with the full-vision cache restores faster than HAR with the optimal cache (in the paper, by 10%).",
            $"speed factor in the last third {Speed(compacted, late):0.0000} against {Speed(har, late):0.0000}; " +
            $"{Speed(unmerged, late):0.0000} without superchunks, {Speed(asHar, late):0.0000} at HAR's threshold; " +
            $"read amplification {Read(compacted):0.00} against {Read(har):0.00}",
            Speed(compacted, late) > Speed(har, late)));
    }

    private static void CompareSpace(Notebook notebook)
    {
        Trial[] trials = notebook.Compare(
            "SLIMSTORE's space", Tables(notebook, UsualChange), new(),
            Scaled(Presets.Ddfs with { Name = "exact" }),
            Slim("online only", Whole with { ReverseDeduplication = false }),
            Slim("reverse deduplication", Whole),
            Slim("online only, no superchunks", Whole with { ReverseDeduplication = false, Superchunks = false }),
            Slim("reverse deduplication, no superchunks", Whole with { Superchunks = false }));
        (Trial exact, Trial reversed) = (trials[0], trials[2]);
        (double gain, double unmergedGain) = (1 - (Stored(reversed) / Stored(trials[1])), 1 - (Stored(trials[4]) / Stored(trials[3])));
        double unmarked = Stored(reversed) - reversed.Counters[SlimSystem.MarkedBytes];

        notebook.Claims.Add(new(
            Name, "Reverse deduplication frees space that the online pass missed: 2.4% or more.",
            $"{gain:0.0%}, and {unmergedGain:0.0%} without superchunks", Math.Min(gain, unmergedGain) >= 0.024));
        notebook.Claims.Add(new(
            Name, "With it, deduplication is exact, but for marked chunks that wait for their container to be rewritten.",
            $"{Stored(reversed) / 1e6:0.0} MB stored, {unmarked / 1e6:0.0} MB without those, against exact {Stored(exact) / 1e6:0.0} MB",
            unmarked <= 1.01 * Stored(exact)));
    }

    private static Workload Tables(Notebook notebook, double writtenShare) => notebook.InPlaceOf(
        DatabaseTables.Workload(notebook.Scale(6, 24), TableBytes, Versions, writtenShare, MeanRunBytes) with { ChunkBytes = ChunkBytes });

    private static Design Slim(string name, SlimDesign slim) => Scaled(Presets.SlimStore with { Name = name, Slim = slim });

    private static Design Scaled(Design design) =>
        design with { ContainerBytes = ContainerBytes, Restore = new(RestoreKind.Optimal, CacheBytes: TableBytes) };

    private static double Count(Trial trial, Work work) => trial.Counters[Tally.NameOf(work)];

    private static double Given(Trial trial) => trial.Versions.Sum(figures => figures.GivenBytes);

    private static double Stored(Trial trial) => trial.Last().StoredBytes;

    private sealed record Chunking(string Workload, Trial[] Trials)
    {
        public Trial Plain => Trials[0];

        public Trial Skipping => Trials[1];

        public Trial Merging => Trials[2];

        public double ScannedShare => Count(Skipping, Work.BytesScanned) / Math.Max(1, Count(Plain, Work.BytesScanned));

        public double Shortening => Skipping.Counters[SlimSystem.NewestRecipeEntries] / Merging.Counters[SlimSystem.NewestRecipeEntries];

        public double MergedShare => Count(Merging, Work.MergedBytes) / Given(Merging);

        public double MissedShare => (Count(Skipping, Work.DuplicateBytes) - Count(Merging, Work.DuplicateBytes)) / Given(Merging);
    }
}
