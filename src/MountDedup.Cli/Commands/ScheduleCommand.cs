using System.CommandLine;
using MountDedup.Cli.Jobs;
using MountDedup.Cli.Output;

namespace MountDedup.Cli.Commands;

internal static class ScheduleCommand
{
    public static Command Create()
    {
        Argument<string> name = RunCommand.JobName();
        name.Validators.Add(result =>
        {
            // It becomes a part of a unit's name and of command lines.
            if (result.Tokens is [{ Value: var text }] && (text is "" or ['-', ..] || !text.All(IsPlain)))
            {
                result.AddError("The name of a job to schedule has only the letters a to z, digits, '_', '.' and '-'. Rename its file.");
            }
        });
        Option<bool> off = Common.Flag("--off", "Stop that. The job's file and its store stay.");
        var command = new Command("schedule", "Have the system run a job whenever it is due.") { name, off };
        command.SetAction(parsed =>
        {
            string job = parsed.GetRequiredValue(name);
            bool isOff = parsed.GetValue(off);
            if (!isOff && !IsReady(Job.Load(job), parsed)) { return ExitCode.Failed; }

            ScheduleReport report = isOff ? Scheduler.TurnOff(job) : Scheduler.TurnOn(job);
            if (report.Scheduler == "cron")
            {
                Terminal.Notice($"No systemd answers here, so {(isOff ? "remove" : "add")} this line yourself, with 'crontab -e':");
            }
            Results.Print(parsed, report, () => Terminal.Line(Describe(report)));
            return ExitCode.Done;
        });
        return command;
    }

    private static bool IsPlain(char letter) => char.IsAsciiLetterOrDigit(letter) || letter is '_' or '.' or '-';

    /// <summary>Names all that is wrong with the file now, while someone is there to read it.</summary>
    private static bool IsReady(Job job, ParseResult parsed)
    {
        string[] mistakes = [.. job.Mistakes.Count > 0 ? job.Mistakes : new JobCommands(job, parsed, Job.Home).Mistakes()];
        Array.ForEach(mistakes, Terminal.Error);
        foreach (string notice in job.Notices) { Terminal.Notice(notice); }

        if (job.Secrets.AreThere) { MakePrivate(job.FilePath); }

        return mistakes.Length == 0;
    }

    private static void MakePrivate(string file)
    {
        // A Windows profile is closed to others already.
        if (OperatingSystem.IsWindows()) { return; }
        if ((File.GetUnixFileMode(file) & (UnixFileMode.GroupRead | UnixFileMode.OtherRead)) == 0) { return; }

        try
        {
            File.SetUnixFileMode(file, UnixFileMode.UserRead | UnixFileMode.UserWrite);
            Terminal.Notice($"'{file}' holds a secret, and other users could read it. It is now closed to them.");
        }
        catch (Exception error) when (error is IOException or UnauthorizedAccessException)
        {
            Terminal.Notice($"'{file}' holds a secret, and cannot be closed to other users. {error.Message}");
        }
    }

    private static string Describe(ScheduleReport report)
    {
        if (report.Scheduler == "cron") { return report.Entry; }

        return report.On
            ? $"Scheduled the job '{report.Job}' as '{report.Entry}'. It starts within a minute if it is due."
            : $"The job '{report.Job}' is not scheduled any more.";
    }
}
