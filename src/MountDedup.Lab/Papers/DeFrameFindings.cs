using MountDedup.Lab.Measuring;

namespace MountDedup.Lab.Papers;

internal sealed record AgedTrials(Trial Edpl, Trial Edll, Trial UnsampledEdll, Trial HarEdpl, Trial[] HarOthers, Trial HarUncached);

internal sealed record RestoreTrials(Trial Lru, Trial Optimal, Trial Assembly);

internal sealed record NearExactTrials(
    string Workload, Trial Exact, Trial Uniform, Trial Random, Trial SmallCache, Trial Base, Trial PrefetchingBase, Trial Top1,
    Trial Top4, Trial PrefetchingTop4)
{
    /// <summary>A trial's deduplication ratio, as a percentage of the exact one.</summary>
    public double Percent(Trial trial) => 100 * trial.Last().DedupRatio / Exact.Last().DedupRatio;
}

/// <summary>DeFrame's eight findings, each with the test that it has to pass.</summary>
internal static class DeFrameFindings
{
    /// <summary>Lookups that grow by no more than this count as sustained.</summary>
    private const double SustainedGrowth = 1.2;

    private const double PaperChunkBytes = 4096, DollarsPerMemoryByte = 80.0 / (8L << 30), DollarsPerDiskByte = 60.0 / (1L << 40);

    // The first version looks up next to nothing, and writes everything.
    private static readonly Range AfterFirst = 1..;

    public static Claim LogicalLocalityLasts(AgedTrials aged)
    {
        int tenth = Math.Max(1, aged.Edpl.Versions.Count / 10);
        double Growth(Trial trial) => Lookups(trial, ^tenth..) / Lookups(trial, 1..(1 + tenth));
        double Sampled(Func<Figures, double?> figure) => aged.Edll.Mean(figure, AfterFirst) / aged.UnsampledEdll.Mean(figure, AfterFirst);
        (double physical, double logical) = (Growth(aged.Edpl), Growth(aged.Edll));
        (double updates, double lookups) = (Sampled(figures => figures.UpdatesPerGb), Sampled(figures => figures.LookupsPerGb));
        return Finding(
            1, "An exact index needs ever more lookups with physical locality, but not with logical, where sampling cheaply saves updates.",
            $"From the first tenth of the versions to the last, lookups grow {physical:F2}x in EDPL and {logical:F2}x in EDLL. " +
            $"Sampling 256:1 leaves {100 * updates:F1}% of EDLL's updates, for {lookups:F2}x the lookups.",
            physical >= 1.5 && logical <= SustainedGrowth && updates <= 0.1 && lookups <= 1.1);
    }

    public static Claim UniformSamplingWins(NearExactTrials tree, NearExactTrials image)
    {
        static string Measured(NearExactTrials of) =>
            $"uniform {of.Percent(of.Uniform):F1}%, random {of.Percent(of.Random):F1}%, " +
            $"uniform with a sixteenth of the cache {of.Percent(of.SmallCache):F1}%";
        static bool Holds(NearExactTrials of) =>
            of.Percent(of.Uniform) > of.Percent(of.Random) && of.Percent(of.SmallCache) >= 0.9 * of.Percent(of.Uniform);
        return Finding(
            2, "In NDPL uniform sampling deduplicates better than random, and the size of the cache matters little.",
            $"Of the exact ratio, on the {tree.Workload}: {Measured(tree)}. On the {image.Workload}: {Measured(image)}.",
            Holds(tree) && Holds(image));
    }

    public static Claim SelfReferenceMisleads(NearExactTrials tree, NearExactTrials image)
    {
        static string Measured(NearExactTrials of) =>
            $"Base {of.Percent(of.Base):F1}%, Top-1 {of.Percent(of.Top1):F1}%, NDPL {of.Percent(of.Uniform):F1}%";
        return Finding(
            3, "Self-reference puts NDLL's Base procedure behind NDPL, and reading only the most similar segment is worse still.",
            $"Of the exact ratio, on the {tree.Workload}: {Measured(tree)}. On the {image.Workload}: {Measured(image)}.",
            tree.Percent(tree.Base) > tree.Percent(tree.Uniform) && image.Percent(image.Base) < image.Percent(image.Uniform) &&
            image.Percent(image.Top1) < image.Percent(image.Base));
    }

    public static Claim BaseSuffices(NearExactTrials tree) => Finding(
        4, "Without self-reference, NDLL's Base procedure is enough for a high ratio.",
        $"On the {tree.Workload} Base reaches {tree.Percent(tree.Base):F1}% of the exact ratio, and " +
        $"{tree.Percent(tree.PrefetchingBase):F1}% when it prefetches 4 segments. " +
        $"Top-4 with the same prefetching reaches {tree.Percent(tree.PrefetchingTop4):F1}%.",
        tree.Percent(tree.PrefetchingBase) >= 90);

    public static Claim SimilarityIsNeeded(NearExactTrials image)
    {
        (double plain, double prefetching) = (image.Percent(image.Top4), image.Percent(image.PrefetchingTop4));
        (double plainBase, double prefetchingBase) = (image.Percent(image.Base), image.Percent(image.PrefetchingBase));
        double saving = Lookups(image.Top4, AfterFirst) / Lookups(image.PrefetchingTop4, AfterFirst);
        return Finding(
            5, "With self-reference NDLL needs similarity detection, and segment prefetching complements Top-k.",
            $"On the {image.Workload} Top-4 reaches {plain:F1}% of the exact ratio, and Base {plainBase:F1}%. " +
            $"Prefetching 4 segments makes that {prefetching:F1}% and {prefetchingBase:F1}%, and divides Top-4's lookups by {saving:F2}.",
            plain > plainBase && prefetching > prefetchingBase && prefetching >= plain && saving >= 1.5);
    }

    public static Claim RewritingSustainsEdpl(AgedTrials aged)
    {
        // HAR has nothing to rewrite until containers have thinned out, so the first third says little.
        int third = Math.Max(1, aged.Edpl.Versions.Count / 3);
        double Growth(Trial trial) => Lookups(trial, ^third..) / Lookups(trial, third..^third);
        (double with, double without, double ratio) = (Growth(aged.HarEdpl), Growth(aged.Edpl), aged.HarEdpl.Last().DedupRatio);
        IEnumerable<string> ratios =
            aged.HarOthers.Prepend(aged.HarEdpl).Append(aged.HarUncached).Select(of => $"{of.Last().DedupRatio:F2} ({of.Design.Name})");
        return Finding(
            6, "Rewriting stops EDPL's lookups from growing, and with it EDPL deduplicates better than the other indexes.",
            $"From the middle third of the versions to the last, EDPL's lookups grow {with:F2}x with HAR and {without:F2}x without. " +
            $"The ratios are {string.Join(", ", ratios)}.",
            with <= SustainedGrowth && with < without && aged.HarOthers.All(other => ratio > other.Last().DedupRatio));
    }

    public static Claim RestoreDependsOnRewriting(RestoreTrials plain, RestoreTrials rewritten)
    {
        // In containers' worth for each read, so that the figure does not depend on the scale.
        static double Speed(Trial trial) =>
            trial.Mean(figures => figures.SpeedFactor, (trial.Versions.Count / 2)..) * (1 << 20) / trial.Design.ContainerBytes;
        static string Measured(RestoreTrials of) =>
            $"LRU {Speed(of.Lru):F3}, optimal {Speed(of.Optimal):F3}, assembly {Speed(of.Assembly):F3}";
        return Finding(
            7, "Forward assembly restores fastest without rewriting, and the optimal cache with it.",
            $"Containers' worth restored for each read, over the later half: {Measured(plain)}. With HAR: {Measured(rewritten)}.",
            Speed(plain.Assembly) > Math.Max(Speed(plain.Lru), Speed(plain.Optimal)) &&
            Speed(rewritten.Optimal) > Math.Max(Speed(rewritten.Lru), Speed(rewritten.Assembly)));
    }

    public static Claim NearExactSavesNoMoney(NearExactTrials tree, NearExactTrials image)
    {
        // The index's memory goes by the count of chunks, so each is priced at the paper's size.
        static double Dollars(Figures figures) =>
            (figures.IndexBytes * DollarsPerMemoryByte) +
            (figures.StoredBytes * PaperChunkBytes / DeFramePaper.ChunkBytes * DollarsPerDiskByte);
        static (string Name, double Memory, double Cost) Row(NearExactTrials of, string name, Trial trial) => (
            $"{name} on the {of.Workload}", 100.0 * trial.Last().IndexBytes / of.Exact.Last().IndexBytes,
            100 * Dollars(trial.Last()) / Dollars(of.Exact.Last()));
        (string Name, double Memory, double Cost)[] rows =
        [
            Row(tree, "NDPL", tree.Uniform), Row(tree, "NDLL", tree.PrefetchingTop4),
            Row(image, "NDPL", image.Uniform), Row(image, "NDLL", image.PrefetchingTop4),
        ];
        return Finding(
            8, "Near-exact indexes save memory, but the duplicates that they store cost more than that saves.",
            "Memory and total cost against an exact index, at the paper's prices: " +
            $"{string.Join("; ", rows.Select(row => $"{row.Name} {row.Memory:F0}% and {row.Cost:F1}%"))}.",
            rows.All(row => row.Memory < 100 && row.Cost >= 100));
    }

    private static double Lookups(Trial trial, Range versions) => trial.Mean(figures => figures.LookupsPerGb, versions);

    private static Claim Finding(int number, string says, string measured, bool holds) =>
        new(DeFramePaper.Name, $"Finding {number}: {says}", measured, holds);
}
