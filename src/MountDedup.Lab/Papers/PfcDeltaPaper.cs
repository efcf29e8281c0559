using MountDedup.Lab.Inputs;
using MountDedup.Lab.Measuring;
using MountDedup.Lab.PfcDelta;
using MountDedup.Lab.Restoring;
using MountDedup.Lab.Rewriting;
using MountDedup.Lab.Systems;

namespace MountDedup.Lab.Papers;

/// <summary>Three rewriters, each alone and with PFC-delta, on tars of small files and on the same files unpacked.</summary>
internal static class PfcDeltaPaper
{
    public const string Name = "pfc-delta";

    // The paper's 8 KB chunks, 4 MB containers and Odess's sampling, each at a quarter. A small file is about one chunk.
    private const int ChunkBytes = 2 << 10, ContainerBytes = 1 << 20, SampleEvery = 32, MeanFileBytes = ChunkBytes;
    private const int RestoreCacheContainers = 256, LastVersions = 20;

    // Odd, because deltas and whole chunks take turns.
    private const int RestoreEvery = 3;

    private static readonly RewriteKind[] Rewriters = [RewriteKind.Cbr, RewriteKind.Capping, RewriteKind.Har];

    public static void Run(Notebook notebook)
    {
        (long bytes, int versions) = notebook.Scale((20_000_000, 60), (48_000_000, 100));
        Workload tars = notebook.InPlaceOf(TarSeries.Workload(bytes, versions, MeanFileBytes) with { ChunkBytes = ChunkBytes });
        Workload tree = notebook.InPlaceOf(FileTree.Workload(bytes, versions, MeanFileBytes) with { ChunkBytes = ChunkBytes });
        Pair[] packed = Compare(notebook, tars);

        Claim("On packed data most rewritten chunks were rewritten the time before too (over 90% on one of its data sets).",
            pair => $"{Share(pair.Alone, DeltaStage.RepeatedRewrites, DeltaStage.RewrittenChunks):0.0%} " +
                $"({Share(pair.Alone, DeltaStage.DeclaredPfcs, DeltaStage.RewrittenChunks):0.0%} as judged by container ids)",
            pair => Share(pair.Alone, DeltaStage.RepeatedRewrites, DeltaStage.RewrittenChunks) > 0.5);
        Claim("It compresses 1.3 to 2.5 times as well as deduplication with the same rewriter.",
            pair => $"{pair.RatioGain:0.00} times ({pair.Alone.Last().DedupRatio:0.00} to {pair.WithDelta.Last().DedupRatio:0.00})",
            pair => pair.RatioGain >= 1.3);
        Claim("It raises the speed factor 1.2 to 2.06 times, since the bases lie in containers that are read anyway.",
            pair => $"{pair.SpeedGain:0.00} times ({Speed(pair.Alone):0.00} to {Speed(pair.WithDelta):0.00}, with " +
                $"{Share(pair.WithDelta, DeltaStage.NeededOnlyForBases, DeltaStage.NeededContainers):0%} " +
                "of containers read only for bases)",
            pair => pair.SpeedGain >= 1.2);
        Claim("Most similar pairs are not shifted, so the hash-less encoder takes them.",
            pair => $"{Share(pair.WithDelta, DeltaStage.HashLessDeltas, DeltaStage.Deltas):0.0%} of " +
                $"{pair.WithDelta.Counters[DeltaStage.Deltas]:0} deltas",
            pair => Share(pair.WithDelta, DeltaStage.HashLessDeltas, DeltaStage.Deltas) > 0.5);

        // A user's own series has no second form.
        if (tree.Name == tars.Name) { return; }
        Pair[] unpacked = Compare(notebook, tree);
        notebook.Claims.Add(new(
            Name, "The gain comes from the changing headers: the same files unpacked gain less than 1.3 times, and less than the tars.",
            Each(unpacked, pair => $"ratio {pair.RatioGain:0.00} times, speed factor {pair.SpeedGain:0.00} times, " +
                $"{Share(pair.Alone, DeltaStage.RepeatedRewrites, DeltaStage.RewrittenChunks):0.0%} of rewrites repeated"),
            unpacked.Zip(packed).All(both => both.First.RatioGain < Math.Min(1.3, both.Second.RatioGain))));

        void Claim(string says, Func<Pair, string> measured, Func<Pair, bool> holds) =>
            notebook.Claims.Add(new(Name, says, Each(packed, measured), packed.All(holds)));
    }

    private static Pair[] Compare(Notebook notebook, Workload workload) =>
    [
        .. notebook.Compare($"PFC-delta, {workload.Name}", workload, new(RestoreEvery: RestoreEvery), [.. Rewriters.SelectMany(Designs)])
            .Chunk(2).Select(trials => new Pair(trials[0], trials[1])),
    ];

    /// <summary>The paper lifts the limits on rewriting. With no cache of bases, the stage only counts what the rewriter does.</summary>
    private static Design[] Designs(RewriteKind rewriter)
    {
        string name = $"{rewriter}".ToLowerInvariant();
        var design = new Design($"{name}+pfc-delta")
        {
            ContainerBytes = ContainerBytes,
            Rewrite = new(rewriter) { CbrLimit = 1, HarLimit = 1 },
            Delta = new(DeltaKind.Pfc) { SampleEvery = SampleEvery },
            Restore = new(RestoreKind.Lru, RestoreCacheContainers * ContainerBytes),
        };
        return [design with { Name = name, Delta = design.Delta with { BaseCacheContainers = 0 } }, design];
    }

    private static string Each(Pair[] pairs, Func<Pair, string> measured) =>
        string.Join("; ", pairs.Select(pair => $"{pair.Alone.Design.Name} {measured(pair)}"));

    private static double Share(Trial trial, string part, string whole) => trial.Counters[part] / Math.Max(1, trial.Counters[whole]);

    private static double Speed(Trial trial) => trial.Mean(figures => figures.SpeedFactor, ^LastVersions..);

    private sealed record Pair(Trial Alone, Trial WithDelta)
    {
        public double RatioGain => WithDelta.Last().DedupRatio / Alone.Last().DedupRatio;

        public double SpeedGain => Speed(WithDelta) / Speed(Alone);
    }
}
