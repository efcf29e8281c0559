using System.CommandLine;
using MountDedup.Cli.Host;
using MountDedup.Cli.Input;
using MountDedup.Cli.Operations;
using MountDedup.Cli.Output;

namespace MountDedup.Cli.Commands;

internal static class BackupCommand
{
    public static Command Create()
    {
        var arguments = new BackupArguments();
        Command command = arguments.CreateCommand();
        command.SetAction(parsed =>
        {
            // Lists of patterns are read with the arguments, and may need the privilege too.
            Privileges.EnableReadingEverything();
            return Run(parsed, arguments.Read(parsed));
        });
        return command;
    }

    private static int Run(ParseResult parsed, BackupRequest request)
    {
        BackupReport report = BackupOperation.Run(request, TerminalFrontEnd.Instance, parsed.GetValue(Results.Json) ? null : Terminal.Line);

        // cron mails whatever a job prints.
        foreach (ProblemReport notice in report.Notices.Where(each => report.DryRun || !each.IsRoutine)) { Terminal.Notice($"{notice}"); }
        foreach (ProblemReport problem in report.Problems) { Terminal.Error($"{problem}"); }
        if (report is { Number: null, DryRun: false } && (request.Message != "" || request.Time is not null))
        {
            Terminal.Notice("With no new version, the message and the time are not recorded.");
        }
        Results.Print(parsed, report, () => Describe(report));
        return report.Problems.Length == 0 ? ExitCode.Done : ExitCode.DoneExceptNamedFiles;
    }

    private static void Describe(BackupReport report)
    {
        string seen = $"{Terminal.Count(report.Files, "file")}, {Terminal.Size(report.Bytes)}", read = Terminal.Size(report.BytesRead);
        if (report.SavedAs is { } saved)
        {
            Terminal.Line($"Made version {saved} first, since this backup replaces changes in staging that no version held.");
        }
        if (report.DryRun) { Terminal.Line($"Would read {read} of {seen}."); }
        else if (report.Number is null) { Terminal.Line($"Nothing has changed in {seen}, so there is no new version."); }
        else { Terminal.Line($"Made version {report.Number}: {seen}; read {read}, stored {Terminal.Size(report.StoredBytes)}."); }
        if (report.Number is not null) { DescribeChanges(report); }
    }

    private static void DescribeChanges(BackupReport report)
    {
        if (report.Added is { } added) { Terminal.Line($"{Terminal.Count(added, "file")} added, {report.Modified:n0} modified, {report.Removed:n0} removed."); }
        if (report.Largest.Length == 0) { return; }

        Terminal.Line($"Most room went to {string.Join(", ", report.Largest.Select(each => $"'{each.Path}' ({Terminal.Size(each.StoredBytes)})"))}.");
        foreach (RoomReport file in report.Largest.Where(each => each.Compressed))
        {
            Terminal.Line($"'{file.Path}' is compressed, and changed whole. Uncompressed, its next versions would take far less room.");
        }
    }
}
