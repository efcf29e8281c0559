using System.Text.RegularExpressions;
using MountDedup.Cli.Host;
using MountDedup.Cli.Input;
using MountDedup.Engine.Basics;

namespace MountDedup.Cli.Jobs;

/// <summary>What NAME.conf says. With any <see cref="Mistakes"/>, it is fit only for telling someone.</summary>
internal sealed partial class Job
{
    public Job(string name, string path, JobFile file)
    {
        Name = name;
        FilePath = path;
        Store = file.Place("STORE") ?? "";
        Paths = file.Words("PATHS");
        BackupOptions = file.WordsWithHome("BACKUP_OPTIONS", Home);
        Keep = file.Words("KEEP");
        HasDrive = file.Text("DRIVE") is not null;
        // Only the drive's unit uses it.
        _ = file.Text("MOUNT_OPTIONS");
        DumpName = file.Place("DUMP_NAME");
        DumpCommand = file.Command("DUMP_COMMAND");
        PasswordFile = file.Place("PASSWORD_FILE");
        PasswordCommand = file.Command("PASSWORD_COMMAND");
        TimeSpan every = file.Duration("EVERY", mayBeZero: false) ?? TimeSpan.FromDays(1);
        Timetable = new(every, file.TimeOfDay("AT") ?? new(2, 0), file.Duration("OVERDUE", mayBeZero: true) ?? 3 * every);
        Before = file.Command("BEFORE");
        After = file.Command("AFTER");
        Replica = file.Place("COPY_TO");
        CopyOptions = file.Words("COPY_OPTIONS");
        CopyKeep = file.Words("COPY_KEEP");
        Upkeep = file.Duration("UPKEEP", mayBeZero: true) ?? TimeSpan.FromMinutes(10);
        OnFailure = file.Command("ON_FAILURE");
        Ping = file.Url("PING");
        Variables = file.Variables();
        if (file.Mistakes.Count == 0 && WhatIsMissing() is { } missing) { file.Refuse(missing); }

        Mistakes = file.Mistakes;
        Notices = file.Notices;
        Secrets = new(Variables, Ping);
    }

    public static string Home =>
        Environment.GetFolderPath(Environment.SpecialFolder.UserProfile, Environment.SpecialFolderOption.DoNotVerify);

    public string Name { get; }

    public string FilePath { get; }

    public string Store { get; }

    public string[] Paths { get; }

    public string[] BackupOptions { get; }

    public string[] Keep { get; }

    public bool HasDrive { get; }

    public string? DumpName { get; }

    public string? DumpCommand { get; }

    public string? PasswordFile { get; }

    public string? PasswordCommand { get; }

    public Timetable Timetable { get; }

    public string? Before { get; }

    public string? After { get; }

    public string? Replica { get; }

    public string[] CopyOptions { get; }

    public string[] CopyKeep { get; }

    public TimeSpan Upkeep { get; }

    public string? OnFailure { get; }

    public Uri? Ping { get; }

    public IReadOnlyDictionary<string, string> Variables { get; }

    public IReadOnlyList<string> Mistakes { get; }

    public IReadOnlyList<string> Notices { get; }

    public Secrets Secrets { get; }

    /// <summary>It moves this process to the home folder, where the file's relative paths start.</summary>
    public static Job Load(string name)
    {
        if (name == "" || name != Path.GetFileName(name))
        {
            throw new StoreException($"'{name}' is no job's name. Give that of a file in '{LocalPaths.ConfigFolder}', without .conf.");
        }
        string path = Path.Join(LocalPaths.ConfigFolder, $"{name}.conf");
        byte[] content;
        try
        {
            content = File.ReadAllBytes(path);
        }
        catch (Exception error) when (error is FileNotFoundException or DirectoryNotFoundException)
        {
            string advice = name.EndsWith(".conf", StringComparison.Ordinal)
                ? "Give its name without .conf."
                : $"Describe it in '{path}', with STORE= and PATHS= at least.";
            throw new StoreException($"There is no job '{name}'. {advice}", error);
        }
        Directory.SetCurrentDirectory(Home);
        return new(name, path, new JobFile(path, content, hasEscapes: !OperatingSystem.IsWindows()));
    }

    /// <summary>It would pass for any other variable, and a new store would have no encryption.</summary>
    private string? MisspeltPassword()
    {
        bool hasPassword = Variables.ContainsKey(Passwords.Variable) || PasswordFile is not null || PasswordCommand is not null ||
            BackupOptions.Any(word => word.StartsWith("--password-", StringComparison.Ordinal));
        return hasPassword ? null : Variables.Keys.FirstOrDefault(key => LikePassword().IsMatch(key));
    }

    private string? WhatIsMissing()
    {
        if (Store == "") { return "STORE is missing."; }
        if ((DumpName is null) != (DumpCommand is null)) { return "DUMP_NAME and DUMP_COMMAND go together."; }
        if (PasswordFile is not null && PasswordCommand is not null) { return "Give PASSWORD_FILE or PASSWORD_COMMAND, not both."; }

        if (MisspeltPassword() is { } key) { return $"Unknown key '{key}'. For a password, give {Passwords.Variable} or PASSWORD_FILE."; }

        bool hasSource = Paths.Length + BackupOptions.Length > 0 || DumpName is not null || HasDrive;
        return hasSource ? null : "There is nothing to back up. Give PATHS, or DUMP_NAME and DUMP_COMMAND.";
    }

    [GeneratedRegex("^MOUNTDEDUP_(?:.*PAS|PSS|PW|KEY|SECRET|ENCRYPT)", RegexOptions.IgnoreCase)]
    private static partial Regex LikePassword();
}
