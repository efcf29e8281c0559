using MountDedup.Engine.Basics;
using MountDedup.Engine.Format.Heads;

namespace MountDedup.Engine.Operations.Backup;

/// <summary>A dry run has no <paramref name="Outcome"/>.</summary>
internal sealed record BackupResult(BackupOutcome? Outcome, long Files, Int128 Bytes, Int128 BytesRead);

/// <summary>One backup: all of its sources go into staging together, or none does. A dry run has no target.</summary>
internal sealed class BackupRun(Baseline baseline, IBackupTarget? target, WalkOptions options, WalkFindings findings, Work work)
{
    private readonly SourceWalker _walker = new(baseline, target, options, findings, work);

    /// <inheritdoc cref="BackedUpTree.IsWatched"/>
    public bool IsWatched { get; init; }

    /// <inheritdoc cref="BackedUpTree.Restored"/>
    public int? Restored { get; init; }

    public BackupResult Run(IReadOnlyList<NamedSource> sources, string message, DateTimeOffset? time)
    {
        foreach (NamedSource source in sources)
        {
            SourceGuards.CheckNameIsFree(source, baseline);
            if (source is PathSource path && !options.AllowEmpty) { SourceGuards.CheckDiskIsThere(path, baseline); }
        }

        // What staging holds is the best guess there is at how much there will be.
        work.Begin("Backing up", baseline.State.Draft.Root.Bytes);
        List<BackedUpTree> trees = [];
        foreach (NamedSource source in sources) { trees.Add(TreeOf(source)); }
        work.Pause();
        work.Begin("Finishing");
        BackupOutcome? outcome = target?.Finish(trees, message, time);
        return new(outcome, _walker.Files, _walker.Bytes, _walker.BytesRead);
    }

    private BackedUpTree TreeOf(NamedSource source)
    {
        WalkedSource walked = source is PipeSource pipe
            ? pipe.Read(stream => _walker.ReadStream(stream, source.Name))
            : Walk((PathSource)source);
        if (!options.AllowEmpty) { SourceGuards.CheckNotEmptied(source, walked); }
        BackupSource? earlier = baseline.State.Sources.GetValueOrDefault(BackupSource.KeyOf(source.Name));
        long replacedId = baseline.Staging.Find([source.Name])?.Id ?? 0;
        return new(walked.Scion, source.Origin, replacedId)
        {
            Omissions = findings.TakeOmissions(earlier),
            IsWatched = IsWatched,
            Restored = Restored,
        };
    }

    private WalkedSource Walk(PathSource source) => _walker.Walk(source) ??
        throw new SourceRefusedException(source, SourceRefusal.Unreadable, $"Cannot back up '{source.Path}'. {findings.Remarks[^1].Text}");
}
