using System.Text;
using MountDedup.Lab.Measuring;
using static System.Net.WebUtility;

namespace MountDedup.Lab.Reports;

/// <summary>One page that needs no other file: the claims, and for each comparison a table and six charts.</summary>
internal static class ChartPage
{
    private const string Style = """
        body { font: 15px/1.4 system-ui, sans-serif; max-width: 1150px; margin: 2em auto; padding: 0 1em; color: #222; background: #fff }
        table { border-collapse: collapse; margin: 1em 0 } th, td { padding: .2em .7em; border-bottom: 1px solid #ddd; text-align: left }
        .figures td + td, .figures th + th { text-align: right; font-variant-numeric: tabular-nums }
        .charts { display: grid; grid-template-columns: repeat(auto-fill, minmax(330px, 1fr)); gap: 1em }
        figure { margin: 0 } figcaption { font-weight: 600 } svg text { font-size: 11px; fill: #555 }
        polyline { fill: none; stroke-width: 1.8 }
        """;

    private static readonly (string Title, Func<Figures, double?> Figure)[] Measures =
    [
        ("Deduplication ratio", figures => figures.DedupRatio),
        ("Speed factor, MiB for each read", figures => figures.SpeedFactor),
        ("Read amplification", figures => figures.ReadAmplification),
        ("Lookups for each GB", figures => figures.LookupsPerGb),
        ("Index memory, bytes", figures => figures.IndexBytes),
        ("Bytes moved by reclaiming", figures => figures.ReclaimMovedBytes),
    ];

    public static string Render(Notebook notebook)
    {
        var page = new StringBuilder($"""
            <!doctype html><html lang="en"><meta charset="utf-8"><meta name="viewport" content="width=device-width">
            <title>MountDedup lab</title><style>{Style}</style><h1>MountDedup lab</h1>
            """);
        if (notebook.Claims.Count > 0)
        {
            page.Append("<table>").Append(Row("th", ["Paper", "Claim", "Measured", ""])).AppendJoin("", notebook.Claims.Select(claim =>
                Row("td", new[] { claim.Paper, claim.Says, claim.Measured, Summary.Verdict(claim) }.Select(HtmlEncode)!)))
                    .Append("</table>");
        }
        notebook.Comparisons.ForEach(comparison => Append(page, comparison));
        return page.Append("</html>\n").ToString();
    }

    private static void Append(StringBuilder page, Comparison comparison)
    {
        IReadOnlyList<Figures> versions = comparison.Trials[0].Versions;
        page.Append(null, $"<h2>{HtmlEncode(comparison.Title)}</h2><p>{HtmlEncode(comparison.Workload)}: {versions.Count} versions, ")
            .Append(null,
                $"{versions.Sum(figures => figures.GivenBytes) / 1e6:n0} MB in all, chunks of about {comparison.ChunkBytes:n0} bytes, ")
            .Append(null, $"{(comparison.Schedule.Keep is { } keep ? $"the last {keep}" : "all")} kept.</p>")
            .Append("<table class=\"figures\">").Append(Row("th", Summary.Headings));
        foreach ((int place, Trial trial) in comparison.Trials.Index())
        {
            string[] cells = Summary.Of(trial).Cells();
            page.Append(Row("td", [$"{LineChart.Key(place)} {HtmlEncode(cells[0])}", .. cells[1..]]));
        }
        page.Append("</table><div class=\"charts\">");
        foreach ((string title, Func<Figures, double?> figure) in Measures)
        {
            page.Append(null, $"<figure><figcaption>{title}</figcaption>{LineChart.Render(comparison.Trials, figure)}</figure>");
        }
        page.Append("</div>");
    }

    private static string Row(string tag, IEnumerable<string> cells) =>
        $"<tr>{string.Concat(cells.Select(cell => $"<{tag}>{cell}</{tag}>"))}</tr>\n";
}
