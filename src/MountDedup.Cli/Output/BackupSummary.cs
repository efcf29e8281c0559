using MountDedup.Engine.Operations.Backup;
using MountDedup.Engine.Operations.Host.Patterns;

namespace MountDedup.Cli.Output;

/// <summary>Turns what a backup finds into its report.</summary>
internal sealed class BackupSummary
{
    private readonly List<ExclusionReport> _excluded = [];
    private readonly bool _isDryRun;

    /// <summary>With <paramref name="list"/>, a dry run's lines go there as they come, and not into the report.</summary>
    public BackupSummary(bool isDryRun, Action<string>? list)
    {
        _isDryRun = isDryRun;
        if (!isDryRun)
        {
            Findings = new(BackupWords.Terms);
        }
        else if (list is null)
        {
            Findings = new(BackupWords.Terms) { Excluding = (path, line) => _excluded.Add(ExclusionReport.Of(path, line)) };
        }
        else
        {
            Findings = new(BackupWords.Terms)
            {
                Reading = path => list(Terminal.Name(path)),
                Excluding = (path, line) => list($"{ExclusionReport.Of(path, line)}"),
            };
        }
    }

    public WalkFindings Findings { get; }

    /// <summary><paramref name="idle"/> are the rooted patterns that lie in no source.</summary>
    public BackupReport Report(BackupResult result, IReadOnlyList<PatternLine> idle)
    {
        ILookup<bool, ProblemReport> remarks = Findings.Remarks.ToLookup(
            each => each.Kind == RemarkKind.Problem,
            each => ProblemReport.Of(each.Path, each.Text) with { IsRoutine = each.Kind == RemarkKind.Routine });
        ProblemReport[] notices =
        [
            .. remarks[false],
            .. OneFor(Findings.NewlyExcluded, "It was stored before, and is excluded now."),
            .. OneFor(Findings.Flagged, "Its chattr flags (immutable, append-only or no-dump) are not stored."),
            .. OneFor([.. idle.Select(line => line.Text)], "This pattern starts at the root and lies in no source, so it matches nothing."),
        ];
        BackupOutcome? outcome = result.Outcome;
        return new(
            outcome?.Number, result.Files, result.Bytes, result.BytesRead, outcome?.StoredBytes ?? 0, [.. remarks[true]], notices,
            _isDryRun, outcome?.SavedAs, _isDryRun ? [.. _excluded] : null);
    }

    private static IEnumerable<ProblemReport> OneFor(List<byte[]> paths, string text)
    {
        if (paths.Count == 0) { return []; }
        string others = Wording.Some([.. paths.Skip(1).Select(path => $"'{Terminal.Name(path)}'")]);
        return [ProblemReport.Of(paths[0], others == "" ? text : $"{text} The same goes for {others}.")];
    }
}
