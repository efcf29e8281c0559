using Microsoft.Win32.SafeHandles;
using MountDedup.Cli.Host;
using MountDedup.Cli.Mounting;
using MountDedup.Cli.Output;
using MountDedup.Engine.Basics;
using MountDedup.Storage.Folders;

namespace MountDedup.Cli.Jobs;

/// <summary>One run of a job: whether it is due, and what is remembered and told of it.</summary>
internal sealed class JobRun(Job job, JobCommands commands, RunLog log, bool ifDue)
{
    private const string Folder = "jobs";

    private readonly NoteFiles<JobState> _files = new(Folder, JobStateJson.Default.JobState, (failure, _) =>
        Terminal.Notice($"{failure}, so the job may run, and tell of its troubles, more often than it should."));

    private readonly Messenger _messenger = new(job);

    /// <summary>Each is due by its own last success, so that a failing dump does not repeat the backup of the paths.</summary>
    private string[] Backups => commands.Backups.Count > 0 ? [.. commands.Backups.Keys] : [Step.Backup];

    public JobReport Run()
    {
        foreach ((string name, string value) in job.Variables) { Environment.SetEnvironmentVariable(name, value); }

        // A system service has no HOME.
        Environment.SetEnvironmentVariable("HOME", Environment.GetEnvironmentVariable("HOME") ?? Job.Home);
        Environment.SetEnvironmentVariable("PWD", Job.Home);

        string statePath = Path.Join(LocalPaths.CreateInState(Folder), LocalPaths.Digest(LocalPaths.Resolve(job.FilePath)));
        using SafeFileHandle? turn = DurableFiles.TryLock($"{statePath}.lock");
        if (turn is null)
        {
            string busy = $"The job '{job.Name}' is running already.";
            if (!ifDue) { throw new StoreException($"{busy} Try again when it has ended."); }

            log.Line(busy);
            return new(job.Name, [], null);
        }
        JobState state = Recall(statePath);
        // Never disposed, since a signal's handler may still be running at the end.
        var stop = new CancellationTokenSource();
        using (new StopSignals(stop.Cancel)) { RunSteps(state, stop.Token); }

        if (stop.IsCancellationRequested) { NoteInterruption(state); }
        if (log.Steps.Count == 0 && state.Undelivered is null) { return Report(state); }

        DateTimeOffset end = DateTimeOffset.Now;
        foreach (string step in log.Succeeded) { state.Successes[step] = end; }

        // First, since telling may take long.
        _files.Write(statePath, state);
        _messenger.Tell(log, state);
        _files.Write(statePath, state);
        return Report(state);
    }

    private JobState Recall(string path)
    {
        string places = LocalPaths.Digest($"{job.Store}\n{job.Replica}");
        JobState? known = _files.Read(path);
        return known is not null && (known.Places == places || job.Mistakes.Count > 0) ? known : new(places, DateTimeOffset.Now);
    }

    private void RunSteps(JobState state, CancellationToken stop)
    {
        if (job.Mistakes.Count > 0)
        {
            foreach (string mistake in job.Mistakes) { log.Error(mistake); }

            log.Fail(Step.File, job.Mistakes[0]);
            return;
        }
        var steps = new JobSteps(job, commands, state, log, new StepRunner(commands, log, stop), isPatient: ifDue);
        string[] due = [.. Backups.Where(step => !ifDue || IsDue(state, step))];
        if (due.Length > 0)
        {
            foreach (string notice in job.Notices) { Terminal.Notice(notice); }

            steps.RunAll(due, _messenger.Announce);
        }
        else if (job.Replica is not null && !(state.LastOf(Step.Copy) >= state.LastOf(Backups))) { steps.CatchUp(); }
        else { log.Line($"The job '{job.Name}' is not due until {NextDue(state):yyyy-MM-dd HH:mm}."); }
    }

    /// <summary>A shutdown is no trouble, unless the job never gets to its end.</summary>
    private void NoteInterruption(JobState state)
    {
        // The signal may have ended a step before it came here.
        log.Troubles.RemoveAll(trouble => trouble.Step != Step.After);
        log.Error("The job was interrupted. The next run goes on from here.");
        string[] needed = job.Replica is null ? Backups : [.. Backups, Step.Copy];
        DateTimeOffset oldest = needed.Min(step => state.LastOf(step) ?? state.Since);
        if (job.Timetable.Excuses(oldest, DateTimeOffset.Now)) { log.End(Step.Run, Outcome.Failed); }
        else { log.Fail(Step.Run, "interrupted"); }
    }

    private bool IsDue(JobState state, string step) => job.Timetable.IsDue(state.LastOf(step), DateTimeOffset.Now, TimeZoneInfo.Local) ||
        (step == Step.Backup && !state.Awaited.All(JobBackup.IsAway));

    private DateTimeOffset? NextDue(JobState state) => Backups.Any(step => IsDue(state, step))
        ? null
        : Backups.Min(step => job.Timetable.NextAfter(state.Successes[step], TimeZoneInfo.Local));

    private JobReport Report(JobState state) => new(job.Name, [.. log.Steps], NextDue(state));
}
