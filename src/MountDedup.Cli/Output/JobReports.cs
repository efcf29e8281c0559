namespace MountDedup.Cli.Output;

/// <summary>A job that was not due has no <paramref name="Steps"/>. <paramref name="NextDue"/> is null if it is due still.</summary>
internal sealed record JobReport(string Job, StepReport[] Steps, DateTimeOffset? NextDue);

/// <summary><paramref name="Output"/> has the last lines that it printed.</summary>
internal sealed record StepReport(string Step, string Outcome, string[] Output);

/// <summary>
/// <paramref name="Scheduler"/> is <c>systemd</c>, <c>windows</c> or <c>cron</c>. <paramref name="Entry"/> is the timer's or the task's
/// name, or the line for a crontab.
/// </summary>
internal sealed record ScheduleReport(string Job, bool On, string Scheduler, string Entry);
