using MountDedup.Lab.Inputs;
using MountDedup.Lab.Measuring;
using MountDedup.Lab.Reclaiming;
using MountDedup.Lab.Restoring;
using MountDedup.Lab.Rewriting;
using MountDedup.Lab.Systems;

namespace MountDedup.Lab.Papers;

/// <summary>Capping and forward assembly against plain LRU, on the 2year recipe with thirty backups kept.</summary>
internal static class CappingPaper
{
    public const string Name = "capping";

    private const int ChunkBytes = 256, MeanFileBytes = 2 << 10, ContainerBytes = 32 << 10, FirstBytes = 4 << 20;

    // As many containers as the paper's 128 MB and 1 GB hold.
    private const int SmallMemory = 32, LargeMemory = 256;

    // The paper smooths its figures over twenty backups. Every twentieth is a full one, and so is the last.
    private const int Kept = 30, Period = 4 * TwoYear.DaysInWeek;

    private static readonly int[] Levels = [50, 40, 30, 20, 10];

    public static void Run(Notebook notebook)
    {
        int versions = notebook.Scale(9 * Period, TwoYear.PaperVersions) + 1;
        Workload workload = TwoYear.Workload(FirstBytes, versions, MeanFileBytes) with { ChunkBytes = ChunkBytes };
        var schedule = new Schedule(Kept, Period);
        Trial[] capping = notebook.Compare(
            "Capping levels", workload, schedule,
            [Uncapped(RestoreKind.Lru, SmallMemory), .. Levels.Select(level => Capped(RestoreKind.Lru, level))]);
        Trial[] assembly = notebook.Compare(
            "Forward assembly", workload, schedule,
            [.. Methods(SmallMemory), .. Methods(LargeMemory), Capped(RestoreKind.RollingAssembly, Presets.Capping.Rewrite.CappingLevel)]);

        (Trial plain, Trial[] capped) = (capping[0], capping[1..]);
        Restores small = new(assembly[0], assembly[1], assembly[2]), large = new(assembly[3], assembly[4], assembly[5]);
        Trial both = assembly[^1], cappedOnly = capped.Single(trial => trial.Design.Rewrite == both.Design.Rewrite);

        Claim("Restoring the newest backup gets at least 4 times slower with age (in the paper, 11 to 18 times over 480 backups).",
            AtBothSizes(each => $"{Slowdown(each.Lru):0.0} times slower") + $", after {plain.Versions.Count} backups",
            Slowdown(small.Lru) >= 4 && Slowdown(large.Lru) >= 4);
        Claim("Reads for each MB grow in a straight line over time, with R² above 0.96.",
            AtBothSizes(each => $"R² {Linearity(each.Lru):0.00}"), Linearity(small.Lru) > 0.96 && Linearity(large.Lru) > 0.96);
        Claim("Eight times the LRU cache restores at least 2.2 times as fast (up to 4.7 in the paper).",
            $"{Gain(large.Lru, small.Lru):0.0} times", Gain(large.Lru, small.Lru) >= 2.2);
        Claim("Capping gives up 8 to 23% of the deduplication ratio to restore 1.7 to 8.8 times as fast.",
            string.Join(", ", capped.Select(trial =>
                $"cap {trial.Design.Rewrite.CappingLevel}: {Loss(trial, plain):0%} for {Gain(trial, plain):0.0} times")),
            capped.Any(trial => Loss(trial, plain) <= 0.23 && Gain(trial, plain) >= 1.7));
        Claim("In the same memory, rolling forward assembly restores at least twice as fast as LRU: 3.3 to 4.3 times on 2year.",
            AtBothSizes(each => $"{Gain(each.Rolling, each.Lru):0.0} times"),
            Gain(small.Rolling, small.Lru) >= 2 && Gain(large.Rolling, large.Lru) >= 2);
        Claim("A rolling area is at least 7% faster than a fixed one (up to 23% in the paper).",
            AtBothSizes(each => $"{Gain(each.Rolling, each.Fixed) - 1:0%} faster"),
            Gain(small.Rolling, small.Fixed) >= 1.07 && Gain(large.Rolling, large.Fixed) >= 1.07);
        Claim("Capping and assembly together beat either alone, though assembly adds less once there is a cap.",
            $"{Gain(both, plain):0.0} times plain LRU, against {Gain(cappedOnly, plain):0.0} for cap {both.Design.Rewrite.CappingLevel} " +
            $"and {Gain(small.Rolling, plain):0.0} for assembly; under the cap assembly adds {Gain(both, cappedOnly):0.0} times",
            Gain(both, cappedOnly) > 1 && Gain(both, small.Rolling) > 1 && Gain(both, cappedOnly) < Gain(small.Rolling, plain));

        void Claim(string says, string measured, bool holds) => notebook.Claims.Add(new(Name, says, measured, holds));

        string AtBothSizes(Func<Restores, string> figure) =>
            $"{figure(small)} with memory for {SmallMemory} containers, {figure(large)} with {LargeMemory}";
    }

    private static Design Uncapped(RestoreKind kind, int memoryContainers) => new($"{kind} {memoryContainers}")
    {
        ContainerBytes = ContainerBytes,
        // The paper's index always names the newest copy of a chunk, which a cache of fingerprints may not.
        Index = new() { CacheSlots = 0 },
        Restore = new(kind, (long)memoryContainers * ContainerBytes),
        Reclaim = new(ReclaimKind.SweepInPlace),
    };

    private static Design Capped(RestoreKind kind, int level) => Uncapped(kind, SmallMemory) with
    {
        Name = $"{kind} {SmallMemory}, cap {level}",
        Rewrite = new(RewriteKind.Capping) { CappingLevel = level },
    };

    private static IEnumerable<Design> Methods(int memoryContainers) =>
        new[] { RestoreKind.Lru, RestoreKind.FixedAssembly, RestoreKind.RollingAssembly }.Select(kind => Uncapped(kind, memoryContainers));

    private static double Gain(Trial trial, Trial over) => trial.Last().SpeedFactor!.Value / over.Last().SpeedFactor!.Value;

    private static double Slowdown(Trial trial) => trial.Versions[0].SpeedFactor!.Value / trial.Last().SpeedFactor!.Value;

    private static double Loss(Trial trial, Trial plain) =>
        1 - (trial.Mean(figures => figures.DedupRatio, ^Period..) / plain.Mean(figures => figures.DedupRatio, ^Period..));

    /// <summary>R² of reads for each MB against the version, or zero if either never varies.</summary>
    private static double Linearity(Trial trial)
    {
        (double X, double Y)[] points = [.. trial.Versions
            .Where(figures => figures.SpeedFactor is not null).Select(figures => (figures.Version, 1 / figures.SpeedFactor!.Value))];
        (double meanX, double meanY) = (points.Average(point => point.X), points.Average(point => point.Y));
        double spread = points.Sum(point => Math.Pow(point.X - meanX, 2)) * points.Sum(point => Math.Pow(point.Y - meanY, 2));
        return spread == 0 ? 0 : Math.Pow(points.Sum(point => (point.X - meanX) * (point.Y - meanY)), 2) / spread;
    }

    private sealed record Restores(Trial Lru, Trial Fixed, Trial Rolling);
}
