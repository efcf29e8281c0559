using MountDedup.Cli.Control;
using MountDedup.Cli.Host;
using MountDedup.Cli.Input;
using MountDedup.Cli.Output;
using MountDedup.Cli.Stores;
using MountDedup.Engine.Basics;
using MountDedup.Engine.Format.Heads;
using MountDedup.Engine.Format.Records;
using MountDedup.Engine.Operations.Backup;
using MountDedup.Engine.Operations.Host.Patterns;
using MountDedup.Engine.Reading.Files;
using MountDedup.Storage;

namespace MountDedup.Cli.Operations;

/// <summary>With a <see cref="PipeName"/>, <paramref name="Paths"/> are a command to read from, or none for standard input.</summary>
internal sealed record BackupRequest(string Store, string[] Paths)
{
    /// <summary>The name in staging for a single path.</summary>
    public string? Name { get; init; }

    public string? PipeName { get; init; }

    public ExcludeList Excludes { get; init; } = ExcludeList.Empty;

    public WalkOptions Options { get; init; } = new();

    public string Message { get; init; } = "";

    public DateTimeOffset? Time { get; init; }

    public TimeSpan? Wait { get; init; }

    /// <summary>Whether a source that loses much gets its last version pinned, with an alarm.</summary>
    public bool RaisesAlarm { get; init; }

    /// <summary>What a list of paths names, and is not there.</summary>
    public IReadOnlyList<ProblemReport> Missing { get; init; } = [];
}

internal sealed class BackupOperation
{
    private readonly BackupRequest _request;
    private readonly IFrontEnd _frontEnd;
    private readonly NamedSource[] _sources;
    private readonly StoreLocation _location;
    private readonly BackupSummary _summary;

    /// <summary>Refuses all that it can before a store is touched.</summary>
    private BackupOperation(BackupRequest request, IFrontEnd frontEnd, Action<string>? list)
    {
        VersionInfo.CheckMessage(request.Message);
        _request = request;
        _frontEnd = frontEnd;
        _sources = request.PipeName is null
            ? [.. BackupSources.ForPaths(request.Paths, request.Name, request.Options.ReadSpecial, request.Excludes)]
            : [BackupSources.ForPipe(request.PipeName, request.Paths)];
        _location = new(request.Store, frontEnd);
        _summary = new(request.Options.DryRun, list);
    }

    // It goes over the old and the new tree three times, and needs no room for streams. The walk itself takes up to 96 MiB.
    private StoreOptions ForWalking => _location.Options with { PageCacheBytes = (_frontEnd.MemoryBytes - (96L << 20)) / 4 };

    /// <summary><paramref name="list"/> gets a dry run's lines as they come.</summary>
    public static BackupReport Run(BackupRequest request, IFrontEnd frontEnd, Action<string>? list = null)
    {
        Privileges.EnableReadingEverything();
        var backup = new BackupOperation(request, frontEnd, list);
        backup.RefuseStoreAsLastSource();
        BackupReport report = request.Options.DryRun ? backup.Rehearse() : backup.BackUp();
        report = report with { Problems = [.. request.Missing, .. report.Problems] };
        return report with { Sources = Array.ConvertAll(backup._sources, source => NameReport.Of(source.Name)) };
    }

    private void RefuseStoreAsLastSource()
    {
        if (_sources is not [.., PathSource last] || !File.Exists(Path.Join(last.Path, ObjectStores.ConfigNames[1]))) { return; }
        if (_location.IsVacant() || StoreConfig.TryLoad(_location.Objects) is not null) { return; }
        throw new StoreException($"'{_location.Path}' is not a MountDedup store, but '{last.Path}' may be. The store comes first.");
    }

    private BackupReport Rehearse()
    {
        bool hasStore = !_location.IsVacant();
        if (!hasStore) { _frontEnd.Notice($"There is no store at '{_location.Path}', so this is what a first backup would do."); }
        // So that it sees what was just changed in staging.
        if (_location.WritableDrive is { } drive) { ControlClient.Send(drive, new(ControlVerb.Checkpoint)); }
        Baseline baseline = hasStore ? Baseline.Of(_location.Open(ForWalking)) : Baseline.OfNothing(ForWalking);
        return _frontEnd.Run(Wording.NothingChanged, work => Walk(baseline, target: null, work));
    }

    private BackupReport BackUp()
    {
        _location.CreateIfNew();
        Store store = _location.Open(ForWalking);
        using var writer = new WriterLink(_location, store, "backup", _request.Wait);
        writer.Upgrade();
        // Ctrl-C also ends what feeds a pipe. Were the signal put off, the half that came through could pass for the whole.
        string? ifInterrupted = _request.PipeName is null ? "Staging is as it was, and the next run reuses what was stored." : null;
        return _frontEnd.Run(ifInterrupted, work =>
        {
            MendWhatReadsHaveMet(store, writer, work);
            BackupReport report;
            StoreState before;
            byte[][] names = [.. _sources.Select(source => source.Name)];
            using (IBackupTarget target = writer.BeginBackup(names))
            {
                store.Log.Refresh();
                before = store.State;
                report = Walk(Baseline.Of(store), target, work);
                report = BackupNews.Add(report, store, before, _request.RaisesAlarm);
            }
            writer.EndBackup(store, work);
            report = report with { Notices = [.. report.Notices, .. BackupDamage.Healed(store, before)] };
            return report with { Problems = [.. report.Problems, .. BackupDamage.Find(store, before, names)] };
        });
    }

    /// <summary>Once damage is recorded, the walk reads the files that it has hit, and so heals them.</summary>
    private void MendWhatReadsHaveMet(Store store, WriterLink writer, Work work)
    {
        var notes = new HealthNotes(store, _frontEnd.Notice);
        long[] faulty = notes.Unrecorded();
        if (faulty.Length == 0) { return; }

        try
        {
            if (writer.Send(new(ControlVerb.Mend, Suspects: faulty), work).Repair!.Faults.Length == 0) { notes.Clear(faulty); }
        }
        catch (IOException error)
        {
            _frontEnd.Notice($"Cannot mend the damage that earlier reads have met. {error.Message}");
        }
    }

    private BackupReport Walk(Baseline baseline, IBackupTarget? target, Work work)
    {
        WalkOptions options = _request.Options with { Skipped = BackupSources.FoldersToSkip(_location.Path) };
        var run = new BackupRun(baseline, target, options, _summary.Findings, work) { IsWatched = _request.RaisesAlarm };
        BackupResult result = run.Run(_sources, _request.Message, _request.Time);
        return _summary.Report(result, _request.Excludes.RootedOutside(_sources.OfType<PathSource>().Select(source => source.Excludes)));
    }
}
