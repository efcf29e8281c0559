using System.CommandLine;
using MountDedup.Cli.Jobs;
using MountDedup.Cli.Output;

namespace MountDedup.Cli.Commands;

internal static class RunCommand
{
    public static Argument<string> JobName() => Common.Operand("NAME", OperatingSystem.IsWindows()
        ? @"The job that %LOCALAPPDATA%\MountDedup\config\NAME.conf describes."
        : "The job that ~/.config/mountdedup/NAME.conf describes.");

    public static Command Create()
    {
        Argument<string> name = JobName();
        Option<bool> ifDue = Common.Flag("--if-due", "Do only what is due, and wait for a store that is away until the job is overdue.");
        var command = new Command("run", "Run a job: back up, copy, forget, check, and tell someone of any trouble.") { name, ifDue };
        command.SetAction(parsed =>
        {
            string typedIn = Environment.CurrentDirectory;
            var job = Job.Load(parsed.GetRequiredValue(name));
            var log = new RunLog(job.Secrets, showsOutput: !parsed.GetValue(Results.Json));
            JobReport report = new JobRun(job, new JobCommands(job, parsed, typedIn), log, parsed.GetValue(ifDue)).Run();
            // People have seen each step as it ran.
            Results.Print(parsed, report, () => { });
            return log.ExitCode;
        });
        return command;
    }
}
