using System.Net;
using System.Text;

namespace MountDedup.Cli.Output;

/// <summary>One page that needs nothing else: no script, font or request. With many versions, neighbours share a bar or a cell.</summary>
internal static class UsagePage
{
    private const int MaxBins = 48, Width = 720, Left = 72, Top = 12, Bottom = 44, GrowthHeight = 220, TriangleHeight = 380;

    private const string Style = """
        :root { color-scheme: light dark; --ink: #1d2430; --soft: #5b6573; --line: #d9dee5; --paper: #fff; --bar: #2563c9; --old: #a9c2ec; }
        @media (prefers-color-scheme: dark) { :root { --ink: #e6eaf0; --soft: #9aa5b4; --line: #343c49; --paper: #14181f; --bar: #7db1ff; --old: #2f4c78; } }
        body { font: 15px/1.5 system-ui, sans-serif; color: var(--ink); background: var(--paper); max-width: 760px; margin: 2em auto; padding: 0 1em; }
        h1 { font-size: 1.4em; overflow-wrap: anywhere; } h2 { font-size: 1.1em; margin: 1.6em 0 0; } p { color: var(--soft); margin: .2em 0 .6em; }
        table { border-collapse: collapse; width: 100%; } td { border-bottom: 1px solid var(--line); padding: .2em 0; } td + td { text-align: right; }
        svg { width: 100%; } text { fill: var(--soft); font-size: 12px; } line { stroke: var(--line); } rect { fill: var(--bar); } rect.old { fill: var(--old); }
        """;

    public static string Render(UsageReport report)
    {
        VersionUsageReport[][] bins = [.. report.Versions.Chunk(Math.Max(1, (report.Versions.Length + MaxBins - 1) / MaxBins))];
        string store = WebUtility.HtmlEncode(Terminal.Printable(report.Store));
        string charts = bins.Length == 0 ? "<p>There are no versions yet.</p>" : $"""
            <h2>Growth</h2>
            <p>The room that the kept versions up to each one take. The strong part is what it added.</p>
            {Growth(bins)}
            <h2>Categories</h2>
            <p>Stored bytes by the version that brought them (across) and the last that uses them (down). Each row is a volume. Stronger cells hold more.</p>
            {Triangle(bins, report.Categories)}
            """;
        return $"""
            <!doctype html>
            <html lang="en"><meta charset="utf-8"><meta name="viewport" content="width=device-width"><title>Space in {store}</title>
            <style>{Style}</style>
            <h1>Space in {store}</h1>
            <table>{string.Concat(report.Totals().Select(row => $"<tr><td>{row.Label}<td>{row.Value}"))}</table>
            {charts}
            </html>

            """;
    }

    private static string Name(VersionUsageReport[] bin) =>
        bin.Length == 1 ? $"version {bin[0].Number}" : $"versions {bin[0].Number} to {bin[^1].Number}";

    private static string Growth(VersionUsageReport[][] bins)
    {
        var svg = new StringBuilder();
        double total = Math.Max(1, bins.Sum(bin => bin.Sum(version => version.AddedBytes))), step = (double)(Width - Left) / bins.Length;
        double Y(double bytes) => Top + (GrowthHeight * (1 - (bytes / total)));
        foreach (double bytes in new[] { 0, total / 2, total })
        {
            svg.Append(null, $"""<line x1="{Left}" x2="{Width}" y1="{Y(bytes):0.#}" y2="{Y(bytes):0.#}"/>""");
            svg.Append(null, $"""<text x="{Left - 8}" y="{Y(bytes) + 4:0.#}" text-anchor="end">{Terminal.Size((long)bytes)}</text>""");
        }
        long before = 0;
        foreach ((int i, VersionUsageReport[] bin) in bins.Index())
        {
            long added = bin.Sum(version => version.AddedBytes);
            string place = $"""x="{Left + (i * step) + (step * 0.1):0.#}" width="{step * 0.8:0.#}" """;
            svg.Append(null, $"""<g><title>{Name(bin)}, {bin[^1].Time:yyyy-MM-dd}: added {Terminal.Size(added)}</title>""");
            svg.Append(null, $"""<rect class="old" {place}y="{Y(before):0.#}" height="{Y(0) - Y(before):0.#}"/>""");
            svg.Append(null, $"""<rect {place}y="{Y(before + added):0.#}" height="{Y(0) - Y(added):0.#}"/></g>""");
            before += added;
        }
        return Frame(svg, bins, GrowthHeight, "Version");
    }

    private static string Triangle(VersionUsageReport[][] bins, CategoryReport[] categories)
    {
        var svg = new StringBuilder();
        var binOf = bins.SelectMany((bin, i) => bin.Select(version => (version.Number, i))).ToDictionary();
        var cells = categories.AggregateBy(each => (Born: binOf[each.Born], Last: binOf[each.Last]), 0L, (sum, each) => sum + each.Bytes)
            .ToDictionary();
        (double across, double down, double most) =
            ((double)(Width - Left) / bins.Length, (double)TriangleHeight / bins.Length, cells.Values.Append(1).Max());
        foreach (((int born, int last), long bytes) in cells)
        {
            // By the square root, or one large first backup would wash out all the rest.
            svg.Append(null, $"""<rect x="{Left + (born * across):0.#}" y="{Top + (last * down):0.#}" width="{across - 1:0.#}" height="{down - 1:0.#}" """);
            svg.Append(null, $"""opacity="{0.12 + (0.88 * Math.Sqrt(bytes / most)):0.##}">""");
            svg.Append(null, $"<title>Born in {Name(bins[born])}, last used by {Name(bins[last])}: {Terminal.Size(bytes)}</title></rect>");
        }
        foreach (int i in Ticks(bins))
        {
            svg.Append(null, $"""<text x="{Left - 8}" y="{Top + ((i + 0.5) * down) + 4:0.#}" text-anchor="end">{bins[i][^1].Number}</text>""");
        }
        return Frame(svg, bins, TriangleHeight, "Born in version");
    }

    private static IEnumerable<int> Ticks(VersionUsageReport[][] bins) =>
        Enumerable.Range(0, bins.Length).Where(i => i % ((bins.Length + 7) / 8) == 0);

    private static string Frame(StringBuilder svg, VersionUsageReport[][] bins, int height, string axis)
    {
        foreach (int i in Ticks(bins))
        {
            double x = Left + ((i + 0.5) * (Width - Left) / bins.Length);
            svg.Append(null, $"""<text x="{x:0.#}" y="{Top + height + 16}" text-anchor="middle">{bins[i][^1].Number}</text>""");
        }
        svg.Append(null, $"""<text x="{(Left + Width) / 2}" y="{Top + height + 36}" text-anchor="middle">{axis}</text>""");
        return $"""<svg viewBox="0 0 {Width} {Top + height + Bottom}" role="img">{svg}</svg>""";
    }
}
