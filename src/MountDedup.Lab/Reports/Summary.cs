using System.Text;
using MountDedup.Lab.Measuring;

namespace MountDedup.Lab.Reports;

/// <summary>A trial in one row: its figures at the last version, but the mean of its lookups and the sum of what it moved.</summary>
internal sealed record Summary(
    string System, double DedupRatio, double? ReadAmplification, string RestoredSha256, double? SpeedFactor, double LookupsPerGb,
    long IndexBytes, long RewrittenBytes, long ReclaimMovedBytes)
{
    public static string[] Headings { get; } =
        ["System", "Ratio", "Speed factor", "Read ampl.", "Lookups/GB", "Index kB", "Rewritten MB", "Reclaim MB"];

    public static Summary Of(Trial trial) => new(
        trial.Design.Name, trial.Last().DedupRatio, trial.Last().ReadAmplification, trial.RestoredSha256, trial.Last().SpeedFactor,
        trial.Mean(figures => figures.LookupsPerGb), trial.Last().IndexBytes, trial.Versions.Sum(figures => figures.RewrittenBytes),
        trial.Versions.Sum(figures => figures.ReclaimMovedBytes));

    public static string Text(Notebook notebook)
    {
        var text = new StringBuilder();
        foreach (Comparison comparison in notebook.Comparisons)
        {
            string[][] rows = [Headings, .. comparison.Trials.Select(trial => Of(trial).Cells())];
            int[] widths = [.. Headings.Select((_, column) => rows.Max(row => row[column].Length))];
            text.AppendLine().AppendLine(comparison.Title);
            foreach (string[] row in rows)
            {
                text.AppendJoin("  ", row.Select((cell, column) => column == 0 ? cell.PadRight(widths[0]) : cell.PadLeft(widths[column])))
                    .AppendLine();
            }
        }
        foreach (Claim claim in notebook.Claims)
        {
            text.AppendLine().AppendLine(null, $"{claim.Paper}: {claim.Says}").AppendLine(null, $"  {Verdict(claim)}: {claim.Measured}");
        }
        return text.ToString().Trim();
    }

    public static string Verdict(Claim claim) => claim.Holds ? "Holds" : "Does not hold";

    public string[] Cells() =>
    [
        System, $"{DedupRatio:0.00}", $"{SpeedFactor:0.000}", $"{ReadAmplification:0.00}", $"{LookupsPerGb:n0}", $"{IndexBytes / 1e3:n0}",
        $"{RewrittenBytes / 1e6:n1}", $"{ReclaimMovedBytes / 1e6:n1}",
    ];
}
