using System.CommandLine;
using System.CommandLine.Parsing;
using System.Diagnostics;
using MountDedup.Cli.Host;
using MountDedup.Cli.Input;
using MountDedup.Cli.Output;
using MountDedup.Engine.Basics;

namespace MountDedup.Cli.Jobs;

/// <summary>
/// The command lines of a job's steps. Each runs as a process of its own, so it takes all that its command takes, and the job outlives
/// its crash. Options that every command has, such as a password, reach every step from wherever they are given.
/// </summary>
internal sealed class JobCommands
{
    // Other users can read a command line, and these commands may hold secrets.
    private const string DumpVariable = "MOUNTDEDUP_JOB_DUMP", PasswordVariable = "MOUNTDEDUP_JOB_PASSWORD";

    private readonly Job _job;
    private readonly ParseResult _own;
    private readonly Given[] _shared;

    /// <summary><paramref name="own"/> is this process's command line, which was typed in <paramref name="typedIn"/>.</summary>
    public JobCommands(Job job, ParseResult own, string typedIn)
    {
        _job = job;
        _own = own;
        string[] backup = ["backup", "--json", "--alarm", job.Store, .. job.Paths, .. job.BackupOptions];
        List<Given> shared = [.. SharedIn(own).Select(given => given.From(typedIn))];
        if (job.PasswordFile is { } file) { shared.Add(new(Passwords.FileOption, file)); }
        if (job.PasswordCommand is not null) { shared.Add(new(Passwords.CommandOption, Shell.LineThatRuns(PasswordVariable))); }

        _shared = [.. shared, .. SharedIn(Parse(backup))];

        // Without PATHS, the options may name the sources themselves.
        bool hasPaths = job.Paths.Length > 0 || (job.BackupOptions.Length > 0 && (job.DumpName is null || MistakeIn(backup) is null));
        if (hasPaths) { Backups[Step.Backup] = With(_shared, backup); }
        if (job.DumpName is null) { return; }

        string[] dump = ["--stdin", job.DumpName, "--", .. Shell.Words(Shell.LineThatRuns(DumpVariable))];
        Backups[Step.Dump] = With(_shared, ["backup", "--json", job.Store, .. hasPaths ? [] : job.BackupOptions, .. dump]);
    }

    /// <summary>By step. A job that only looks after a drive has none.</summary>
    public Dictionary<string, string[]> Backups { get; } = [];

    public string[] Status() => With(_shared, ["status", "--json", _job.Store]);

    public string[] Copy(bool mayMirror) =>
        With(_shared, ["copy", _job.Store, _job.Replica!, .. _job.CopyOptions.Where(word => mayMirror || word != "--mirror")]);

    public string[] Forget(string[] sources) => With(_shared, ["forget", _job.Store, .. Groups(sources), .. _job.Keep]);

    public string[] ForgetOnReplica(string[] sources)
    {
        ParseResult copy = Parse(Copy(mayMirror: false));
        IEnumerable<Given> ownPassword = ValuesIn(copy).Where(given => given.Option.Name == "--other-password-file")
            .Select(given => given with { Option = Passwords.FileOption });
        return With([.. ownPassword, .. SharedIn(copy)], ["forget", _job.Replica!, .. Groups(sources), .. _job.CopyKeep]);
    }

    public string[] Verify(TimeSpan time) => With(_shared, ["verify", _job.Store, "--for", InSeconds(time)]);

    public string[] Compress(TimeSpan time) => With(_shared, ["optimize", _job.Store, "--compress", "--for", InSeconds(time)]);

    /// <summary>What the commands would refuse in the file's options.</summary>
    public IEnumerable<string> Mistakes()
    {
        List<(string Key, string[] Line)> lines = [.. Backups.Values.Select(line => ("BACKUP_OPTIONS", line))];
        if (_job.Keep.Length > 0) { lines.Add(("KEEP", Forget(["any"]))); }
        if (_job.Replica is not null) { lines.Add(("COPY_OPTIONS", Copy(mayMirror: true))); }
        if (_job.Replica is not null && _job.CopyKeep.Length > 0) { lines.Add(("COPY_KEEP", ForgetOnReplica(["any"]))); }

        foreach ((string key, string[] line) in lines)
        {
            if (MistakeIn(line) is { } mistake) { yield return $"{_job.FilePath}: {key}: {_job.Secrets.HideIn(mistake)}"; }
        }
    }

    public ProcessStartInfo ToStart(string[] line)
    {
        var start = new ProcessStartInfo(Environment.ProcessPath!, Terminal.IsQuiet ? ["--quiet", .. line] : line);
        start.Environment[JobBackup.Variable] = "1";
        if (_job.DumpCommand is { } dump) { start.Environment[DumpVariable] = dump; }
        if (_job.PasswordCommand is { } password) { start.Environment[PasswordVariable] = password; }

        return start;
    }

    private static string InSeconds(TimeSpan time) => $"{Math.Ceiling(time.TotalSeconds)}s";

    private static IEnumerable<Given> ValuesIn(ParseResult parsed) => parsed.CommandResult.Children.OfType<OptionResult>()
        .Where(result => result.Tokens.Count > 0).Select(result => new Given(result.Option, result.Tokens[^1].Value));

    private static IEnumerable<Given> SharedIn(ParseResult parsed) => ValuesIn(parsed).Where(given => given.Option.Recursive);

    private string[] Groups(string[] sources)
    {
        // With no group named, the rules would take other jobs' versions too.
        Invariant.Holds(sources.Length > 0 || _job.HasDrive, "a job forgets only its own versions");
        List<string> groups = [.. sources.Select(name => $"--source={name}")];
        if (_job.HasDrive) { groups.Add("--drive"); }

        return [.. groups];
    }

    /// <summary>Adds those options that the line lacks. Of two for one purpose, the first counts.</summary>
    private string[] With(Given[] options, string[] line)
    {
        IEnumerable<Given> lacking = options.ExceptBy(SharedIn(Parse(line)).Select(given => given.Purpose), given => given.Purpose);
        return [line[0], .. lacking.SelectMany(given => new[] { given.Option.Name, given.Value }), .. line[1..]];
    }

    private string? MistakeIn(string[] line) => UsageMistake.In(Parse(line));

    private ParseResult Parse(string[] line) => _own.RootCommandResult.Command.Parse(line, _own.Configuration);

    private sealed record Given(Option Option, string Value)
    {
        public Option Purpose => Option == Passwords.CommandOption ? Passwords.FileOption : Option;

        public Given From(string folder) => Option == Passwords.FileOption ? this with { Value = Path.Combine(folder, Value) } : this;
    }
}
