using System.Net;
using System.Text;
using MountDedup.Lab.Measuring;

namespace MountDedup.Lab.Reports;

/// <summary>One figure against the version, with a line for each trial, as SVG.</summary>
internal static class LineChart
{
    private const int Left = 46, Right = 348, Top = 10, Bottom = 190, GridLines = 4;

    // Okabe and Ito's, which stay apart for the colour-blind. Dashes tell the later lines from the earlier.
    private static readonly string[] Colours = ["#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#56b4e9", "#000000"];

    /// <summary>A sample of a trial's line.</summary>
    public static string Key(int place) => $"""<svg width="26" height="8"><polyline points="0,4 26,4" {Stroke(place)}/></svg>""";

    public static string Render(IReadOnlyList<Trial> trials, Func<Figures, double?> figure)
    {
        int versions = trials[0].Versions.Count;
        double step = RoundUp((trials.SelectMany(trial => trial.Versions).Max(figure) ?? 0) / GridLines);
        double X(int version) => Left + ((Right - Left) * (version - 1.0) / Math.Max(1, versions - 1));
        double Y(double value) => Bottom - ((Bottom - Top) * value / (step * GridLines));

        var svg = new StringBuilder("""<svg viewBox="0 0 360 222" role="img">""");
        for (int line = 0; line <= GridLines; line++)
        {
            double y = Y(line * step);
            svg.Append(null, $"""<line x1="{Left}" x2="{Right}" y1="{y:0.#}" y2="{y:0.#}" stroke="#ddd"/>""")
                .Append(Label(Left - 5, y + 4, "end", Short(line * step)));
        }
        foreach (int version in new[] { 1, (versions + 1) / 2, versions }.Distinct())
        {
            svg.Append(Label(X(version), Bottom + 14, "middle", $"{version}"));
        }
        svg.Append(Label((Left + Right) / 2.0, Bottom + 28, "middle", "Version"));
        foreach ((int place, Trial trial) in trials.Index())
        {
            (double X, double Y)[] points =
                [.. trial.Versions.Where(each => figure(each) is not null).Select(each => (X(each.Version), Y(figure(each)!.Value)))];
            svg.Append(null, $"<g {Stroke(place)}><title>{WebUtility.HtmlEncode(trial.Design.Name)}</title>")
                .Append(null, $"""<polyline points="{string.Join(' ', points.Select(point => $"{point.X:0.#},{point.Y:0.#}"))}"/>""")
                .Append(null, $"""<circle cx="{points[^1].X:0.#}" cy="{points[^1].Y:0.#}" r="2" fill="#fff"/></g>""");
        }
        return svg.Append("</svg>").ToString();
    }

    private static string Stroke(int place) =>
        $"stroke=\"{Colours[place % Colours.Length]}\"{(place < Colours.Length ? "" : " stroke-dasharray=\"5 3\"")}";

    private static string Label(double x, double y, string anchor, string text) =>
        $"""<text x="{x:0.#}" y="{y:0.#}" text-anchor="{anchor}">{text}</text>""";

    private static double RoundUp(double step)
    {
        double unit = step > 0 ? Math.Pow(10, Math.Floor(Math.Log10(step))) : 1;
        return unit * new[] { 1, 1.5, 2, 2.5, 3, 4, 5, 7.5 }.FirstOrDefault(factor => factor * unit >= step, 10);
    }

    private static string Short(double value) =>
        value >= 1e9 ? $"{value / 1e9:0.##}G"
        : value >= 1e6 ? $"{value / 1e6:0.##}M"
        : value >= 1e3 ? $"{value / 1e3:0.##}k"
        : $"{value:0.####}";
}
