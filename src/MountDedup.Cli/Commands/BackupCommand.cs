using System.CommandLine;
using MountDedup.Cli.Host;
using MountDedup.Cli.Input;
using MountDedup.Cli.Jobs;
using MountDedup.Cli.Operations;
using MountDedup.Cli.Output;

namespace MountDedup.Cli.Commands;

internal static class BackupCommand
{
    public static Command Create()
    {
        var arguments = new BackupArguments();
        Command command = arguments.CreateCommand();
        Option<bool> alarm = Common.Flag("--alarm", "If much of a source is removed or rewritten, pin its last version and exit with 3.");
        command.Add(alarm);
        command.SetAction(parsed =>
        {
            // Lists of patterns are read with the arguments, and may need the privilege too.
            Privileges.EnableReadingEverything();
            return Run(parsed, arguments.Read(parsed) with { RaisesAlarm = parsed.GetValue(alarm) });
        });
        return command;
    }

    private static int Run(ParseResult parsed, BackupRequest request)
    {
        // Only a job's backup of its paths watches for an alarm. A dump's command may run a backup of its own.
        bool isInJob = request.RaisesAlarm && JobBackup.IsThisProcess;
        (BackupReport report, bool hasLeftOut) = isInJob
            ? JobBackup.Run(request, TerminalFrontEnd.Instance)
            : (BackupOperation.Run(request, TerminalFrontEnd.Instance, parsed.GetValue(Results.Json) ? null : Terminal.Line), false);

        // cron mails whatever a job prints.
        foreach (ProblemReport notice in report.Notices.Where(each => report.DryRun || !each.IsRoutine)) { Terminal.Notice($"{notice}"); }
        foreach (ProblemReport problem in report.Problems) { Terminal.Error($"{problem}"); }

        // A job's next step names all alarms.
        foreach (AlarmReport alarm in isInJob ? [] : report.Alarms) { Terminal.Error($"{alarm}"); }
        if (report is { Number: null, DryRun: false } && (request.Message != "" || request.Time is not null))
        {
            Terminal.Notice("With no new version, the message and the time are not recorded.");
        }
        Results.Print(parsed, report, () => BackupLines.Of(report).ForEach(Terminal.Line));
        if (hasLeftOut) { return ExitCode.Failed; }

        return report is { Problems: [], Alarms: [] } ? ExitCode.Done : ExitCode.DoneExceptNamedFiles;
    }
}
