using MountDedup.Lab.Systems;

namespace MountDedup.Lab.Measuring;

/// <summary>
/// A system's figures after one version. The ratio is the kept versions' bytes over the content bytes stored. The speed factor is MiB
/// restored for each read. It and the read amplification are of the newest version, and null where that was not restored.
/// </summary>
internal sealed record Figures(
    int Version, long GivenBytes, long StoredBytes, double DedupRatio, double? SpeedFactor, double? ReadAmplification, double LookupsPerGb,
    double UpdatesPerGb, long IndexBytes, long RewrittenBytes, long ReclaimMovedBytes);

/// <summary>One design's run over one workload. <paramref name="RestoredSha256"/> is of the last version, as it came back.</summary>
internal sealed record Trial(
    Design Design, IReadOnlyList<Figures> Versions, string RestoredSha256, IReadOnlyDictionary<string, double> Counters)
{
    public Figures Last() => Versions[^1];

    /// <summary>The mean over a range of versions, of those that have the figure.</summary>
    public double Mean(Func<Figures, double?> figure, Range? versions = null) =>
        Versions.Take(versions ?? ..).Average(figure) ?? double.NaN;
}

/// <summary>Trials of one workload, which share a set of charts.</summary>
internal sealed record Comparison(string Title, string Workload, int ChunkBytes, Schedule Schedule, IReadOnlyList<Trial> Trials);

/// <summary>
/// Only the last <paramref name="Keep"/> versions are kept. Versions 1, 1 + <paramref name="RestoreEvery"/> and so on are restored and
/// checked while they are the newest, and so is the last.
/// </summary>
internal sealed record Schedule(int? Keep = null, int? RestoreEvery = null);
