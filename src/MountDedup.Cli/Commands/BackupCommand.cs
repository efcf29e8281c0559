using System.CommandLine;
using MountDedup.Cli.Control;
using MountDedup.Cli.Input;
using MountDedup.Cli.Output;
using MountDedup.Cli.Stores;
using MountDedup.Engine.Basics;
using MountDedup.Engine.Format.Heads;
using MountDedup.Engine.Format.Records;
using MountDedup.Engine.Operations.Backup;
using MountDedup.Engine.Operations.Host.Patterns;
using MountDedup.Engine.Reading.Files;

namespace MountDedup.Cli.Commands;

internal sealed class BackupCommand
{
    private readonly BackupArguments _arguments;
    private readonly ParseResult _parsed;
    private readonly NamedSource[] _sources;
    private readonly BackupPipe? _pipe;
    private readonly ExcludeList _excludes;
    private readonly bool _isDryRun;
    private readonly string _message;

    /// <summary>Refuses all that it can before a store is touched.</summary>
    private BackupCommand(BackupArguments arguments, ParseResult parsed)
    {
        _arguments = arguments;
        _parsed = parsed;
        _isDryRun = parsed.GetValue(arguments.DryRun);
        _message = parsed.GetValue(arguments.Message) ?? "";
        VersionInfo.CheckMessage(_message);
        _excludes = ExcludeOptions.Read(parsed);
        string[] operands = parsed.GetValue(arguments.Paths) ?? [];
        if (parsed.GetValue(arguments.Stdin) is { } name)
        {
            _sources = [BackupSources.ForPipe(name)];
            _pipe = new(operands);
        }
        else
        {
            _sources = BackupSources.ForPaths(operands, parsed.GetValue(arguments.As), parsed.GetValue(arguments.ReadSpecial));
        }
    }

    public static Command Create()
    {
        var arguments = new BackupArguments();
        Command command = arguments.CreateCommand();
        command.SetAction(parsed => new BackupCommand(arguments, parsed).Run());
        return command;
    }

    private int Run()
    {
        var location = new StoreLocation(_parsed.GetRequiredValue(_arguments.Store));
        if (_sources is [.., { Path: { } last }] && File.Exists(Path.Join(last, "config.copy")) && !location.Objects.IsVacant() &&
            StoreConfig.TryLoad(location.Objects) is null)
        {
            throw new StoreException($"'{location.Path}' is not a MountDedup store, but '{last}' may be. The store comes first.");
        }
        // It goes over the old and the new tree three times, and needs no room for streams.
        var options = new StoreOptions { PageCacheBytes = StoreOptions.DefaultMemoryBytes / 5 };
        BackupReport report = _isDryRun ? Rehearse(location, options) : BackUp(location, options);

        foreach (ProblemReport notice in report.Notices) { Terminal.Notice($"{notice}"); }
        foreach (ProblemReport problem in report.Problems) { Terminal.Error($"{problem}"); }
        if (report is { Number: null, DryRun: false } && (_message != "" || _parsed.GetValue(_arguments.Time) is not null))
        {
            Terminal.Notice("With no new version, the message and the time are not recorded.");
        }
        Results.Print(_parsed, report, () => BackupSummary.Print(report));
        return report.Problems.Length == 0 ? ExitCode.Done : ExitCode.DoneExceptNamedFiles;
    }

    private BackupReport Rehearse(StoreLocation location, StoreOptions options)
    {
        bool hasStore = !location.Objects.IsVacant();
        if (!hasStore) { Terminal.Notice($"There is no store at '{location.Path}', so this is what a first backup would do."); }
        // So that it sees what was just changed in staging.
        if (location.WritableDrive is { } drive) { ControlClient.Send(drive, new(ControlVerb.Checkpoint)); }
        Baseline baseline = hasStore ? Baseline.Of(location.Open(options)) : Baseline.OfNothing(options);
        return LongWork.Run("Nothing has changed.", work => Walk(location, baseline, target: null, work));
    }

    private BackupReport BackUp(StoreLocation location, StoreOptions options)
    {
        location.CreateIfNew();
        Store store = location.Open(options);
        using var writer = new WriterLink(location, store, "backup", _parsed.GetValue(_arguments.Wait));
        // Ctrl-C also ends what feeds a pipe. Were the signal put off, the half that came through could pass for the whole.
        string? ifInterrupted = _pipe is null ? "Staging is as it was, and the next run reuses what was stored." : null;
        return LongWork.Run(ifInterrupted, work =>
        {
            BackupReport report;
            using (IBackupTarget target = writer.BeginBackup([.. _sources.Select(source => source.Name)]))
            {
                store.Log.Refresh();
                report = Walk(location, Baseline.Of(store), target, work);
            }
            writer.TidyBriefly(work);
            return report;
        });
    }

    private BackupReport Walk(StoreLocation location, Baseline baseline, IBackupTarget? target, Work work)
    {
        foreach (NamedSource source in _sources) { BackupSources.CheckNameIsFree(source, baseline); }
        WalkOptions options = _arguments.ReadWalkOptions(_parsed, location.Path);
        var summary = new BackupSummary(_isDryRun, _parsed.GetValue(Results.Json));
        var walker = new SourceWalker(baseline, target, options, summary.Findings, work);
        List<BackedUpTree> trees = [];
        List<SourceExcludes> excludes = [];

        // What staging holds is the best guess there is at how much there will be.
        work.Begin("Backing up", baseline.State.Draft.Root.Bytes);
        foreach (NamedSource source in _sources)
        {
            WalkedSource walked;
            if (source.Path is null)
            {
                walked = _pipe!.Read(stream => walker.ReadStream(stream, source.Name));
            }
            else
            {
                WalkSource toWalk = BackupSources.ToWalk(source, _excludes);
                excludes.Add(toWalk.Excludes);
                walked = walker.Walk(toWalk) ?? throw new StoreException(
                    $"Cannot back up '{source.Path}', so nothing has changed. {summary.Findings.Remarks[^1].Text}");
            }
            if (walked.IsEmptied && !options.AllowEmpty)
            {
                throw new StoreException($"{BackupSources.Emptied(source, walked.Scion.Node)} Nothing has changed.");
            }
            BackupSource? earlier = baseline.State.Sources.GetValueOrDefault(BackupSource.KeyOf(source.Name));
            trees.Add(new(walked.Scion, source.Origin, baseline.Staging.Find([source.Name])?.Id ?? 0)
            {
                Omissions = summary.Findings.TakeOmissions(earlier),
            });
        }
        work.Pause();
        work.Begin("Finishing");
        BackupOutcome? outcome = target?.Finish(trees, _message, _parsed.GetValue(_arguments.Time));
        return summary.Report(walker, outcome, _excludes.RootedOutside(excludes));
    }
}
