using MountDedup.Cli.Host;
using MountDedup.Cli.Output;
using MountDedup.Cli.Stores;

namespace MountDedup.Cli.Jobs;

/// <summary>
/// The order of a run's steps, and what each needs of the ones before. With <paramref name="isPatient"/>, a store or replica that is
/// away is no failure until the job is overdue.
/// </summary>
internal sealed class JobSteps(Job job, JobCommands commands, JobState state, RunLog log, StepRunner runner, bool isPatient)
{
    // Checking a large store takes all the time that it is given.
    private const double ShareForChecking = 0.75;

    // Under a day, so that a nightly job does it every night.
    private static readonly TimeSpan UpkeepInterval = TimeSpan.FromHours(20);

    private string[] Sources => [.. commands.Backups.Keys.SelectMany(step => state.Sources.GetValueOrDefault(step, []))];

    /// <summary>The hooks enclose all else, since they may mount and unmount the store's disk.</summary>
    public void RunAll(string[] backups, Action announce)
    {
        string? away = ExcuseForStore();
        if (away is not null && job.Before is null)
        {
            log.Pass(Step.Backup, Outcome.Postponed, away);
            return;
        }
        try
        {
            if (away is null) { announce(); }
            if (!runner.Hook(Step.Before, job.Before, away is null ? null : ExcuseForStore)) { return; }
            if (away is not null)
            {
                if (ExcuseForStore() is { } stillAway)
                {
                    log.Pass(Step.Backup, Outcome.Postponed, stillAway);
                    return;
                }
                announce();
            }

            bool hasBackedUp = false;
            foreach (string backup in backups) { hasBackedUp |= BackUp(backup); }
            if (!hasBackedUp) { return; }

            CopyAndForget();
            KeepUp();
        }
        finally
        {
            runner.Hook(Step.After, job.After);
        }
    }

    /// <summary>Between backups, for a replica that has missed the last one.</summary>
    public void CatchUp()
    {
        string? away = runner.WhyAway(job.Store) ?? ExcuseForReplica();
        if (away is null) { CopyAndForget(); }
        else { log.Pass(Step.Copy, Outcome.Postponed, away); }
    }

    private bool BackUp(string step)
    {
        if (!commands.Backups.TryGetValue(step, out string[]? line))
        {
            log.Pass(step, Outcome.Done, "The drive makes this job's versions.");
            return true;
        }

        // Before, since a disk may come back during the run.
        string[] away = step == Step.Backup ? Array.FindAll(job.Paths, JobBackup.IsAway) : [];
        (int code, BackupReport? report) = runner.Ask(line, ReportJson.Default.BackupReport);
        if (report is { DryRun: true })
        {
            log.Error("BACKUP_OPTIONS has --dry-run, so nothing is backed up.");
            code = ExitCode.Failed;
        }
        else if (report is not null)
        {
            foreach (string text in BackupLines.Of(report)) { log.Line(text); }

            state.Sources[step] = [.. report.Sources.Select(AsTyped)];
            if (step == Step.Backup) { state.Awaited = code == ExitCode.Failed ? away : []; }
        }
        if (step == Step.Backup) { state.HasBackupFailed = code is not (ExitCode.Done or ExitCode.DoneExceptNamedFiles); }

        if (report is { DryRun: false } && code == ExitCode.Failed)
        {
            // It has stored some sources, and refused others.
            log.FailInPart(step, $"only {string.Join('/', state.Sources[step])}");
            return true;
        }
        if (report is not { Alarms.Length: > 0 }) { return runner.End(step, code, ExcuseForStore); }

        log.End(step, Outcome.Alarm);
        return true;
    }

    private static string AsTyped(NameReport name) =>
        name.NameBase64 is null ? name.Name : RawArguments.FromBytes(Convert.FromBase64String(name.NameBase64));

    private void CopyAndForget()
    {
        CheckStatus();
        if (job.Replica is not null)
        {
            if (ExcuseForReplica() is { } away) { log.Pass(Step.Copy, Outcome.Postponed, away); }
            else { runner.Command(Step.Copy, commands.Copy(mayMirror: WhyKeepAll() is null), ExcuseForReplica); }
        }
        string? reason = WhyKeepAll();
        if (job.Keep.Length > 0) { Forget(Step.Forget, commands.Forget, reason); }
        if (job.Replica is not null && job.CopyKeep.Length > 0) { Forget(Step.ForgetOnReplica, commands.ForgetOnReplica, reason); }
    }

    private void Forget(string step, Func<string[], string[]> command, string? whyNot)
    {
        if (Sources.Length == 0 && !job.HasDrive) { whyNot ??= "this job has no versions yet"; }

        if (whyNot is null) { runner.Command(step, command(Sources)); }
        else { log.Pass(step, Outcome.Skipped, $"Nothing is forgotten{(step == Step.Forget ? "" : " on the replica")}, since {whyNot}."); }
    }

    private string? WhyKeepAll()
    {
        if (log.Has(Outcome.Alarm)) { return "an alarm stands"; }
        if (log.Has(Outcome.Failed)) { return "a step has failed"; }

        // A run that only catches up, or only dumps, must not forget what the last backup was not allowed to.
        if (state.HasBackupFailed && commands.Backups.ContainsKey(Step.Backup)) { return "the last backup failed"; }

        if (log.Steps.Exists(step => step is { Step: Step.Copy, Outcome: Outcome.Incomplete })) { return "some files are damaged"; }

        return log.Has(Outcome.Postponed) ? "the store or its replica is away" : null;
    }

    private void CheckStatus()
    {
        (int code, StatusReport? status) = runner.Ask(commands.Status(), ReportJson.Default.StatusReport);
        if (status is null)
        {
            runner.End(Step.Status, code, ExcuseForStore);
            return;
        }
        OmissionReport[] unread = [.. LongUnread(status)];
        foreach (OmissionReport path in unread)
        {
            log.Error($"'{path.Path}' is overdue: {Wording.LastRead(path)}. {path.Reason}");
            log.Troubles.Add(new(Step.Status, $"unread {path.Path}"));
        }
        log.Troubles.AddRange(status.Alarms.Select(alarm => new Trouble(Step.Status, $"alarm {alarm.Version} {alarm.Source}")));

        if (status is not { Faults: [], Damaged: [], Incomplete: [] })
        {
            log.Fail(Step.Status, $"damage to {DamageReport.CountPaths(status.Damaged)}");
        }
        else if (status.Alarms.Length > 0) { log.End(Step.Status, Outcome.Alarm); }
        else { log.End(Step.Status, unread.Length > 0 ? Outcome.Incomplete : Outcome.Done); }
    }

    /// <summary>A backup that misses a file is routine. One that keeps missing it is worth telling of.</summary>
    private IEnumerable<OmissionReport> LongUnread(StatusReport status) => status.Sources
        .Where(source => Sources.Contains(AsTyped(new(source.Name, source.NameBase64))))
        .SelectMany(source => source.Omitted)
        .Where(path => path.Stale && DateTimeOffset.Now - (path.LastRead ?? state.Since) > job.Timetable.Overdue);

    private void KeepUp()
    {
        TimeSpan? age = DateTimeOffset.Now - state.LastOf(Step.Upkeep);
        if (job.Upkeep == TimeSpan.Zero || (age >= TimeSpan.Zero && age < UpkeepInterval)) { return; }

        // A remote store would send all its data both ways again, and may keep the old packs too. A troubled one is best left alone.
        bool compresses = !StorePlaces.IsRemote(job.Store) && WhyKeepAll() is null;
        long start = TimeProvider.System.GetTimestamp();
        TimeSpan forChecking = compresses ? job.Upkeep * ShareForChecking : job.Upkeep;
        if (!runner.Command(Step.Upkeep, commands.Verify(forChecking), ExcuseForStore) || !compresses) { return; }

        TimeSpan left = job.Upkeep - TimeProvider.System.GetElapsedTime(start);
        if (left > TimeSpan.Zero) { runner.Command(Step.Compress, commands.Compress(left), ExcuseForStore); }
    }

    private string? ExcuseForStore() => Excuse(job.Store, state.LastOf(Step.Backup, Step.Dump));

    private string? ExcuseForReplica() => Excuse(job.Replica!, state.LastOf(Step.Copy));

    private string? Excuse(string place, DateTimeOffset? last)
    {
        if (!isPatient || !job.Timetable.Excuses(last, DateTimeOffset.Now) || runner.WhyAway(place) is not { } away) { return null; }

        return $"{away} The job tries again, and fails from {(last + job.Timetable.Overdue)?.ToLocalTime():yyyy-MM-dd HH:mm} on.";
    }
}
