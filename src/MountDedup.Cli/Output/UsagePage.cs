using System.Net;

namespace MountDedup.Cli.Output;

/// <summary>One page that needs nothing else: no script, font or request.</summary>
internal static class UsagePage
{
    private const string Style = """
        :root { color-scheme: light dark; }
        :root { --ink: #1d2430; --soft: #5b6573; --line: #d9dee5; --paper: #fff; --bar: #2563c9; --old: #b9cdf0; }
        @media (prefers-color-scheme: dark) {
          :root { --ink: #e6eaf0; --soft: #9aa5b4; --line: #343c49; --paper: #14181f; --bar: #7db1ff; --old: #2f4c78; }
        }
        body { font: 15px/1.5 system-ui, sans-serif; color: var(--ink); background: var(--paper); }
        body { max-width: 1100px; margin: 1.5em auto; padding: 0 1em; }
        h1 { font-size: 1.4em; margin: 0; overflow-wrap: anywhere; }
        h2 { font-size: 1.1em; margin: 1.4em 0 0; }
        p { color: var(--soft); margin: .2em 0 .8em; }
        table { border-collapse: collapse; width: 100%; font-variant-numeric: tabular-nums; }
        th, td { border-bottom: 1px solid var(--line); padding: .2em 0; }
        th { font-weight: normal; text-align: left; width: 18em; }
        td { text-align: right; white-space: nowrap; width: 5.5em; }
        td + td { width: auto; padding-left: 1em; }
        td div { height: .7em; background: var(--bar); }
        td div.saved { background: var(--old); }
        main { display: grid; grid-template-columns: repeat(auto-fit, minmax(min(100%, 420px), 1fr)); gap: 0 3em; }
        section { display: grid; grid-row: span 3; grid-template-rows: subgrid; }
        figure { margin: 10px 8px 48px 66px; }
        svg { display: block; width: 100%; overflow: visible; }
        text { fill: var(--soft); font-size: 12px; }
        line { stroke: var(--line); }
        rect { fill: var(--bar); }
        rect.old { fill: var(--old); }
        @media (max-width: 560px) { th { width: auto; } td + td { display: none; } }
        """;

    public static string Render(UsageReport report)
    {
        string store = WebUtility.HtmlEncode(Terminal.Printable(report.Store));
        return $"""
            <!doctype html>
            <html lang="en"><meta charset="utf-8"><meta name="viewport" content="width=device-width"><title>Space in {store}</title>
            <style>{Style}</style>
            <h1>Space in {store}</h1>
            <p>{Terminal.Count(report.Versions.Length, "version")} in {Terminal.Size(report.StoreBytes)}. {report.Forecast()}</p>
            <table>{string.Concat(report.Totals().Select(total => Row(report, total)))}</table>
            {(report.Versions.Length == 0 ? "" : Charts(new UsageCharts(report)))}
            </html>

            """;
    }

    private static string Row(UsageReport report, (string Label, Int128 Bytes) total)
    {
        double share = (double)total.Bytes / Math.Max(1, Math.Max((double)report.LogicalBytes, report.StoreBytes));
        // A roomy disk is off this scale, and gets no bar.
        string bar = share > 1 ? "" : FormattableString.Invariant(
            $"""<div class="{(report.Savings().Contains(total) ? "saved" : "taken")}" style="width: {100 * share:0.#}%"></div>""");
        return $"<tr><th>{total.Label}<td>{Terminal.Size(total.Bytes)}<td>{bar}";
    }

    private static string Charts(UsageCharts charts)
    {
        string sharing = charts.VersionsPerBin > 1 ? $" Each column stands for up to {charts.VersionsPerBin} versions." : "";
        return $"""
            <main>
            <section><h2>Growth</h2>
            <p>The room that the kept versions up to each one take. The strong part is what it added.{sharing}</p>
            {charts.Growth()}</section>
            <section><h2>Categories</h2>
            <p>Stored bytes by the version that brought them and the last that uses them. Stronger cells hold more.</p>
            {charts.Categories()}</section>
            </main>
            """;
    }
}
