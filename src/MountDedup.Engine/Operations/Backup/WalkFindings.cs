using MountDedup.Engine.Basics;
using MountDedup.Engine.Format.Heads;
using MountDedup.Engine.Format.Trees;
using MountDedup.Engine.Operations.Host.Patterns;

namespace MountDedup.Engine.Operations.Backup;

internal enum RemarkKind
{
    /// <summary>It comes at every backup, and asks nothing of anyone.</summary>
    Routine,
    Notice,

    /// <summary>The backup is not complete.</summary>
    Problem,
}

/// <summary>Something that users should know of a path.</summary>
internal sealed record BackupRemark(byte[] Path, string Text, RemarkKind Kind);

/// <summary>
/// The front end's names for a backup and for <see cref="Filters.OneFileSystem"/>, and its way to add a remedy to a finding. They are
/// needed during the walk, since an omission is stored as users will read it.
/// </summary>
internal sealed record BackupTerms(string Backup, string OneFileSystem, Func<string, Remedy, string> WithRemedy);

/// <summary>Collects what users should know of a backup: now, and from <c>status</c> until it is mended.</summary>
internal sealed class WalkFindings(BackupTerms terms)
{
    private readonly List<(Omission Omission, bool WasStored)> _omissions = [];

    public List<BackupRemark> Remarks { get; } = [];

    /// <summary>What staging had, and this backup excludes.</summary>
    public List<byte[]> NewlyExcluded { get; } = [];

    public long ExcludedCount { get; private set; }

    /// <summary>What has flags that are not stored.</summary>
    public List<byte[]> Flagged { get; } = [];

    /// <summary>In a dry run, it is called with the path of each file whose content would be read.</summary>
    public Action<byte[]>? Reading { get; init; }

    public Action<byte[], PatternLine>? Excluding { get; init; }

    public void Notice(SourceEntry entry, string text, Remedy remedy = Remedy.None) =>
        Remarks.Add(new(entry.Path, terms.WithRemedy(text, remedy), RemarkKind.Notice));

    public void Skip(SourceEntry entry, SkippedFolder folder) =>
        Remarks.Add(new(entry.Path, $"Skipped: {folder.Reason}.", folder.IsRoutine ? RemarkKind.Routine : RemarkKind.Notice));

    public void Omit(SourceEntry entry, OmissionKind kind, string finding, Remedy remedy = Remedy.None)
    {
        string reason = terms.WithRemedy(finding, remedy);
        Remarks.Add(new(entry.Path, reason, kind == OmissionKind.OtherFilesystem ? RemarkKind.Notice : RemarkKind.Problem));
        _omissions.Add((new(entry.PathBelowSource, kind, reason), entry.Old is not null));
    }

    public void OmitFilesystem(SourceEntry entry) =>
        Omit(entry, OmissionKind.OtherFilesystem, $"It is another filesystem, which {terms.OneFileSystem} leaves out.");

    public void Exclude(SourceEntry entry)
    {
        ExcludedCount++;
        if (entry.Old is not null) { NewlyExcluded.Add(entry.Path); }
        Excluding?.Invoke(entry.Path, entry.Exclusion!);
    }

    /// <summary>The omissions since the last call, to be recorded in the place of a source's <paramref name="earlier"/> ones.</summary>
    public List<Omission> TakeOmissions(BackupSource? earlier)
    {
        List<Omission> dated =
            _omissions.ConvertAll(each => each.Omission with { LastRead = each.WasStored ? LastRead(each.Omission, earlier) : null });
        _omissions.Clear();
        return Bounded(dated);
    }

    private static DateTimeOffset? LastRead(Omission omission, BackupSource? earlier)
    {
        if (earlier is null) { return null; }
        DateTimeOffset lastRead = earlier.LastSuccess;
        foreach (Omission before in earlier.Omissions.Where(before => before.GoesStale))
        {
            if (!Names.IsWithin(omission.Path, before.Path) && !Names.IsWithin(before.Path, omission.Path)) { continue; }
            if (before.LastRead is not { } time) { return null; }
            lastRead = time < lastRead ? time : lastRead;
        }
        return lastRead;
    }

    /// <summary>Every snapshot repeats them, so past a few, one of each kind stands for the rest. The stalest are named.</summary>
    private List<Omission> Bounded(List<Omission> all)
    {
        const int MaxNamed = 100;
        if (all.Count <= MaxNamed) { return all; }
        Omission[] stalestFirst = [.. all.OrderBy(omission => (!omission.GoesStale, omission.LastRead))];
        IEnumerable<Omission> rest = stalestFirst.Skip(MaxNamed).GroupBy(omission => omission.Kind).Select(kind =>
            kind.First() with { Path = [], Reason = $"So it is with {kind.Count()} more below it, which {terms.Backup} names." });
        return [.. stalestFirst.Take(MaxNamed), .. rest];
    }
}
