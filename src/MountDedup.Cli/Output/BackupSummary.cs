using MountDedup.Engine.Operations.Backup;
using MountDedup.Engine.Operations.Host.Patterns;

namespace MountDedup.Cli.Output;

/// <summary>Turns what a backup finds into its report. A dry run for people prints its lines as they come.</summary>
internal sealed class BackupSummary
{
    private readonly List<ExclusionReport> _excluded = [];
    private readonly bool _isDryRun;

    public BackupSummary(bool isDryRun, bool asJson)
    {
        _isDryRun = isDryRun;
        Findings = (isDryRun, asJson) switch
        {
            (false, _) => new(),
            (true, true) => new() { Excluding = (path, line) => _excluded.Add(ExclusionReport.Of(path, line)) },
            (true, false) => new()
            {
                Reading = path => Terminal.Line(Terminal.Name(path)),
                Excluding = (path, line) => Terminal.Line($"{ExclusionReport.Of(path, line)}"),
            },
        };
    }

    public WalkFindings Findings { get; }

    public static void Print(BackupReport report)
    {
        string seen = $"{Terminal.Count(report.Files, "file")}, {Terminal.Size(report.Bytes)}", read = Terminal.Size(report.BytesRead);
        if (report.SavedAs is { } saved)
        {
            Terminal.Line($"Made version {saved} first, since this backup replaces changes in staging that no version held.");
        }
        if (report.DryRun) { Terminal.Line($"Would read {read} of {seen}."); }
        else if (report.Number is null) { Terminal.Line($"Nothing has changed in {seen}, so there is no new version."); }
        else { Terminal.Line($"Made version {report.Number}: {seen}; read {read}, stored {Terminal.Size(report.StoredBytes)}."); }
    }

    /// <summary><paramref name="idle"/> are the rooted patterns that lie in no source.</summary>
    public BackupReport Report(SourceWalker walker, BackupOutcome? outcome, IReadOnlyList<PatternLine> idle)
    {
        ILookup<bool, ProblemReport> remarks =
            Findings.Remarks.ToLookup(each => each.IsProblem, each => ProblemReport.Of(each.Path, each.Text));
        ProblemReport[] notices =
        [
            .. remarks[false],
            .. OneFor(Findings.NewlyExcluded, "It was stored before, and is excluded now."),
            .. OneFor(Findings.Flagged, "Its chattr flags (immutable, append-only or no-dump) are not stored."),
            .. OneFor([.. idle.Select(line => line.Text)], "This pattern starts at the root and lies in no source, so it matches nothing."),
        ];
        return new(
            outcome?.Number, walker.Files, walker.Bytes, walker.BytesRead, outcome?.StoredBytes ?? 0, [.. remarks[true]], notices,
            _isDryRun, outcome?.SavedAs, _isDryRun ? [.. _excluded] : null);
    }

    private static IEnumerable<ProblemReport> OneFor(List<byte[]> paths, string text)
    {
        if (paths.Count == 0) { return []; }
        string others = Wording.Some([.. paths.Skip(1).Select(path => $"'{Terminal.Name(path)}'")]);
        return [ProblemReport.Of(paths[0], others == "" ? text : $"{text} The same goes for {others}.")];
    }
}
