using System.Security;
using System.Text;
using MountDedup.Cli.Output;

namespace MountDedup.Cli.Jobs;

/// <summary>Has the system call a job often, with a task that runs while this user is logged in.</summary>
internal static class Scheduler
{
    private static readonly SystemTool Tasks = new(Path.Join(Environment.SystemDirectory, "schtasks.exe"));

    public static ScheduleReport TurnOn(string job)
    {
        string file = Path.GetTempFileName();
        try
        {
            File.WriteAllText(file, Describe(job), Encoding.Unicode);
            Tasks.Do("/create", "/f", "/tn", TaskOf(job), "/xml", file);
        }
        finally
        {
            File.Delete(file);
        }
        return new(job, On: true, "windows", TaskOf(job));
    }

    public static ScheduleReport TurnOff(string job)
    {
        if (Tasks.Succeeds("/query", "/tn", TaskOf(job))) { Tasks.Do("/delete", "/f", "/tn", TaskOf(job)); }

        return new(job, On: false, "windows", TaskOf(job));
    }

    private static string TaskOf(string job) => $"MountDedup {job}";

    // Only as XML can a task run on batteries and for over three days. Without conhost, each call would open a window.
    private static string Describe(string job) => $"""
        <?xml version="1.0" encoding="UTF-16"?>
        <Task version="1.2" xmlns="http://schemas.microsoft.com/windows/2004/02/mit/task">
          <Triggers>
            <TimeTrigger>
              <Repetition><Interval>PT{Timetable.PollMinutes}M</Interval></Repetition>
              <StartBoundary>{DateTime.Now.AddMinutes(1):s}</StartBoundary>
            </TimeTrigger>
          </Triggers>
          <Settings>
            <MultipleInstancesPolicy>IgnoreNew</MultipleInstancesPolicy>
            <DisallowStartIfOnBatteries>false</DisallowStartIfOnBatteries>
            <StopIfGoingOnBatteries>false</StopIfGoingOnBatteries>
            <StartWhenAvailable>true</StartWhenAvailable>
            <ExecutionTimeLimit>PT0S</ExecutionTimeLimit>
          </Settings>
          <Actions>
            <Exec>
              <Command>{SecurityElement.Escape(Path.Join(Environment.SystemDirectory, "conhost.exe"))}</Command>
              <Arguments>--headless "{SecurityElement.Escape(Environment.ProcessPath)}" run {job} --if-due</Arguments>
            </Exec>
          </Actions>
        </Task>
        """;
}
