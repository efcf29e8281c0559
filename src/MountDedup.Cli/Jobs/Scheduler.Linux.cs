using MountDedup.Cli.Host;
using MountDedup.Cli.Output;

namespace MountDedup.Cli.Jobs;

/// <summary>Has a job called often: by a timer of this user's systemd, or for root of the system's, and else by cron.</summary>
internal static class Scheduler
{
    // Under the timer, the job must find the same files and programs as in this shell.
    private static readonly string[] Inherited = ["PATH", "XDG_CONFIG_HOME", "XDG_STATE_HOME", "XDG_CACHE_HOME"];

    private static bool IsForSystem => Environment.IsPrivilegedProcess && Directory.Exists("/run/systemd/system");

    private static string UnitFolder =>
        IsForSystem ? "/etc/systemd/system" : Path.Join(Path.GetDirectoryName(LocalPaths.ConfigFolder), "systemd/user");

    private static Dictionary<string, string> Variables => Inherited
        .Where(name => Environment.GetEnvironmentVariable(name) is { Length: > 0 })
        .ToDictionary(name => name, name => Environment.GetEnvironmentVariable(name)!);

    public static ScheduleReport TurnOn(string job)
    {
        if (FindSystemd() is not { } systemctl) { return new(job, On: false, "cron", CronLine(job)); }

        (string service, string timer) = UnitsOf(job);
        Directory.CreateDirectory(UnitFolder);
        File.WriteAllText(Path.Join(UnitFolder, service), Service(Environment.ProcessPath!, Variables));
        File.WriteAllText(Path.Join(UnitFolder, timer), Template("timer"));
        // By their paths, since systemd may have another XDG_CONFIG_HOME than this shell.
        systemctl.Do("link", "--force", Path.Join(UnitFolder, service));
        systemctl.Do("enable", "--force", Path.Join(UnitFolder, timer));
        systemctl.Do("restart", timer);
        if (!IsForSystem && !File.Exists($"/var/lib/systemd/linger/{Environment.UserName}"))
        {
            Terminal.Notice("It runs only while you are logged in. To have it run at other times too, run 'loginctl enable-linger'.");
        }
        return new(job, On: true, "systemd", timer);
    }

    public static ScheduleReport TurnOff(string job)
    {
        if (FindSystemd() is not { } systemctl) { return new(job, On: false, "cron", CronLine(job)); }

        (string service, string timer) = UnitsOf(job);
        if (systemctl.Succeeds("is-active", timer)) { systemctl.Do("stop", timer); }
        foreach (string unit in new[] { timer, service })
        {
            if (systemctl.Succeeds("cat", unit)) { systemctl.Do("disable", unit); }
            if (File.Exists(Path.Join(UnitFolder, unit))) { File.Delete(Path.Join(UnitFolder, unit)); }
        }
        systemctl.Do("daemon-reload");
        return new(job, On: false, "systemd", timer);
    }

    /// <summary>The shipped unit, as the installer fills it in, and with some variables.</summary>
    public static string Service(string program, Dictionary<string, string> variables) =>
        Template("service").Replace("@PROGRAM@", ForSystemd(program).Replace("$", "$$")) +
        string.Concat(variables.Select(each => $"Environment=\"{each.Key}={ForSystemd(each.Value)}\"\n"));

    private static SystemTool? FindSystemd()
    {
        if (Shell.FindProgram("systemctl") is not { } program) { return null; }

        var systemctl = new SystemTool(program, IsForSystem ? "--system" : "--user");
        return systemctl.Succeeds("show-environment") ? systemctl : null;
    }

    private static (string Service, string Timer) UnitsOf(string job) =>
        ($"mountdedup-backup@{job}.service", $"mountdedup-backup@{job}.timer");

    private static string Template(string kind)
    {
        using var reader = new StreamReader(typeof(Scheduler).Assembly.GetManifestResourceStream($"mountdedup-backup@.{kind}")!);
        return reader.ReadToEnd();
    }

    private static string CronLine(string job)
    {
        string variables = string.Concat(Variables.Select(each => $"{each.Key}={ForCron(each.Value)} "));
        return $"*/{Timetable.PollMinutes} * * * * {variables}{ForCron(Environment.ProcessPath!)} run {job} --if-due --quiet";
    }

    private static string ForSystemd(string text) =>
        text.Replace(@"\", @"\\").Replace("\"", "\\\"").Replace("\n", @"\n").Replace("%", "%%");

    // cron reads a percent sign as the end of the line, also in quotes.
    private static string ForCron(string text) => $"'{text.Replace("'", @"'\''").Replace("%", @"'\%'")}'";
}
