using System.Text;

namespace MountDedup.Cli.Output;

/// <summary>
/// The charts of a report that has versions, as SVG. With many versions, neighbours share a bar or a cell. Places are percentages,
/// so that a chart follows the page's width while its text keeps its size.
/// </summary>
internal sealed class UsageCharts
{
    private const int MaxBins = 48, MaxTicks = 6, HeightPixels = 260, MaxBinsWithFigures = 4;

    private readonly UsageReport _report;
    private readonly VersionUsageReport[][] _bins;

    public UsageCharts(UsageReport report)
    {
        _report = report;
        VersionsPerBin = (report.Versions.Length + MaxBins - 1) / MaxBins;
        _bins = [.. report.Versions.Chunk(VersionsPerBin)];
    }

    public int VersionsPerBin { get; }

    private double Step => 100.0 / _bins.Length;

    // Counted back from the newest version, which is the one that people look for.
    private IEnumerable<int> Ticks =>
        Enumerable.Range(0, _bins.Length).Where(i => (_bins.Length - 1 - i) % ((_bins.Length + MaxTicks - 1) / MaxTicks) == 0);

    public string Growth()
    {
        var svg = new StringBuilder();
        long total = Math.Max(1, _report.Versions.Sum(version => version.AddedBytes)), gridBytes = RoundStep(total / 5.0);
        long top = (total + gridBytes - 1) / gridBytes * gridBytes;
        double Y(long bytes) => 100 * (1 - ((double)bytes / top));
        for (long bytes = 0; bytes <= top; bytes += gridBytes)
        {
            svg.Append(null, $"""<line x2="100%" y1="{Y(bytes):0.##}%" y2="{Y(bytes):0.##}%"/>""");
            svg.Append(LabelAtLeft(Y(bytes), Terminal.Size(bytes).Replace(".0 ", " ", StringComparison.Ordinal)));
        }
        long before = 0;
        foreach ((int i, VersionUsageReport[] bin) in _bins.Index())
        {
            long added = bin.Sum(version => version.AddedBytes);
            double width = Math.Min(Step * 0.8, 16), x = ((i + 0.5) * Step) - (width / 2);
            svg.Append(null, $"<g><title>{Name(i)}, {bin[^1].Time:yyyy-MM-dd}: added {Terminal.Size(added)}</title>");
            svg.Append(null, $"""<rect class="old" {Box(x, Y(before), width, 100 - Y(before))}/>""");
            svg.Append(null, $"<rect {Box(x, Y(before + added), width, 100 - Y(added))}/></g>");
            before += added;
        }
        DateTimeOffset first = _report.Versions.Min(version => version.Time), last = _report.Versions.Max(version => version.Time);
        return Frame(svg, "Growth", $"Version, {first:yyyy-MM-dd}" + (first.Date == last.Date ? "" : $" to {last:yyyy-MM-dd}"));
    }

    public string Categories()
    {
        var svg = new StringBuilder();
        var binOf = _bins.SelectMany((bin, i) => bin.Select(version => (version.Number, i))).ToDictionary();
        var cells = _report.Categories
            .AggregateBy(each => (Born: binOf[each.Born], Last: binOf[each.Last]), 0L, (sum, each) => sum + each.Bytes).ToDictionary();
        double most = cells.Values.Append(1).Max(), side = Step - Math.Min(Step * 0.1, 0.8);
        foreach (((int born, int last), long bytes) in cells)
        {
            // By a root, or one large first backup would wash out all the rest. Figures need paler cells to be read on.
            double opacity = (0.12 + (0.88 * Math.Cbrt(bytes / most))) * (_bins.Length <= MaxBinsWithFigures ? 0.45 : 1);
            svg.Append(null, $"""<rect {Box(born * Step, last * Step, side, side)} opacity="{opacity:0.##}">""");
            svg.Append(null, $"<title>Born in {Name(born)}, last used by {Name(last)}: {Terminal.Size(bytes)}</title></rect>");
            if (_bins.Length > MaxBinsWithFigures) { continue; }
            svg.Append(null, $"""<text x="{(born + 0.5) * Step:0.##}%" y="{(last + 0.5) * Step:0.##}%" dy="4" text-anchor="middle" """);
            svg.Append(null, $"""style="fill: var(--ink)">{Terminal.Size(bytes)}</text>""");
        }
        foreach (int i in Ticks) { svg.Append(LabelAtLeft((i + 0.5) * Step, $"{_bins[i][^1].Number}")); }
        svg.Append(null, $"""<text transform="translate(-52 {HeightPixels / 2}) rotate(-90)" text-anchor="middle">Last used by</text>""");
        return Frame(svg, "Categories", "Born in version");
    }

    /// <summary>The next of 1, 2, 5, 10, 20 and so on.</summary>
    private static long RoundStep(double atLeast)
    {
        double power = Math.Pow(10, Math.Floor(Math.Log10(Math.Max(1, atLeast))));
        return (long)(power * (atLeast / power) switch { <= 1 => 1, <= 2 => 2, <= 5 => 5, _ => 10 });
    }

    private static string Box(double x, double y, double width, double height) =>
        FormattableString.Invariant($"x=\"{x:0.##}%\" y=\"{y:0.##}%\" width=\"{width:0.##}%\" height=\"{height:0.##}%\"");

    private static string LabelAtLeft(double y, string text) =>
        FormattableString.Invariant($"""<text x="-8" y="{y:0.##}%" dy="4" text-anchor="end">{text}</text>""");

    private string Name(int bin) =>
        _bins[bin] is [var only] ? $"version {only.Number}" : $"versions {_bins[bin][0].Number} to {_bins[bin][^1].Number}";

    private string Frame(StringBuilder svg, string title, string axis)
    {
        foreach (int i in Ticks)
        {
            svg.Append(null, $"""<text x="{(i + 0.5) * Step:0.##}%" y="100%" dy="16" text-anchor="middle">{_bins[i][^1].Number}</text>""");
        }
        svg.Append(null, $"""<text x="50%" y="100%" dy="36" text-anchor="middle">{axis}</text>""");
        return $"""<figure><svg height="{HeightPixels}" role="img" aria-label="{title}">{svg}</svg></figure>""";
    }
}
