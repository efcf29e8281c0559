using System.ComponentModel;
using System.Diagnostics;
using System.Net.Http.Headers;
using System.Security.Cryptography;
using System.Text;
using System.Text.RegularExpressions;

namespace MountDedup.Storage.Rclone;

/// <summary>
/// One run of rclone, whose remote control listens on loopback for a password that only this process knows. Its command only waits for
/// the end of its standard input, so it ends with this process, however that ends.
/// </summary>
internal sealed partial class RcloneProcess : IDisposable
{
    private const string User = "mountdedup";

    private static readonly TimeSpan StartPatience = TimeSpan.FromMinutes(2);

    private static readonly string[] Arguments =
    [
        "md5sum", "--rc", "--rc-addr=127.0.0.1:0", "--rc-serve", "--ask-password=false", "--buffer-size=0",

        // Otherwise a move deletes its target first.
        "--no-check-dest",

        // Below the cutoff, an upload that breaks off passes for a whole one.
        "--streaming-upload-cutoff=0",
    ];

    // With its own defaults, rclone would try for far longer than a store waits.
    private static readonly (string Name, string Value)[] Defaults =
        [("RCLONE_CONTIMEOUT", "30s"), ("RCLONE_TIMEOUT", "1m"), ("RCLONE_LOW_LEVEL_RETRIES", "3")];

    private readonly Process _process;
    private readonly TaskCompletionSource<Uri?> _address = new();
    private volatile string _lastWords = "";

    /// <param name="alias">The name by which requests call the <paramref name="target"/>, which then needs no escaping.</param>
    /// <param name="target">A remote and a path, as rclone writes them.</param>
    /// <param name="variables">Added to its environment.</param>
    public RcloneProcess(string alias, string target, IReadOnlyDictionary<string, string> variables)
    {
        var start = new ProcessStartInfo("rclone", Arguments)
        {
            RedirectStandardInput = true,
            RedirectStandardOutput = true,
            RedirectStandardError = true,
            StandardErrorEncoding = Encoding.UTF8,
            CreateNoWindow = true,
        };
        IDictionary<string, string?> environment = start.Environment;
        foreach ((string name, string value) in Defaults) { environment.TryAdd(name, value); }

        foreach ((string name, string value) in variables) { environment[name] = value; }

        foreach (string name in environment.Keys.Where(name => Unwanted().IsMatch(name)).ToArray()) { environment.Remove(name); }

        // Not as arguments, which every user can see.
        string password = RandomNumberGenerator.GetHexString(64);
        environment["RCLONE_RC_USER"] = User;
        environment["RCLONE_RC_PASS"] = password;
        environment[RcloneRemote.VariableOf(alias, "type")] = "alias";
        environment[RcloneRemote.VariableOf(alias, "remote")] = target;
        Authorization = new("Basic", Convert.ToBase64String(Encoding.ASCII.GetBytes($"{User}:{password}")));
        try { _process = Process.Start(start)!; }
        catch (Win32Exception error) { throw new RcloneException("rclone cannot be started. Install it, and put it on the PATH", error); }

        new Thread(Listen) { Name = "rclone", IsBackground = true }.Start();
        if (!_address.Task.Wait(StartPatience) || _address.Task.Result is not { } address)
        {
            Dispose();
            throw new RcloneException($"rclone did not start: {LastWords}");
        }

        Address = address;
    }

    public Uri Address { get; }

    public AuthenticationHeaderValue Authorization { get; }

    public bool HasEnded => _process.HasExited;

    public string LastWords => _lastWords;

    public void Dispose()
    {
        _process.Kill();
        _process.WaitForExit();
        _process.Dispose();
    }

    /// <summary>Its log must be read for as long as it runs, or it would block.</summary>
    private void Listen()
    {
        using StreamReader log = _process.StandardError;
        while (log.ReadLine() is { } line)
        {
            if (Announcement().Match(line) is { Success: true } match) { _address.TrySetResult(new(match.Groups[1].Value)); }
            else if (line.Length > 0) { _lastWords = Date().Replace(line, ""); }
        }

        _address.TrySetResult(null);
    }

    [GeneratedRegex(@"Serving remote control on (http://127\.0\.0\.1:[0-9]+/)")]
    private static partial Regex Announcement();

    [GeneratedRegex("^[0-9/]+ [0-9:]+ ")]
    private static partial Regex Date();

    /// <summary>
    /// What rclone has no use for, and its own settings that would open the channel, hide the log, filter listings, or skip writes.
    /// </summary>
    [GeneratedRegex("^(MOUNTDEDUP_.*|JOURNAL_STREAM|LISTEN_.*|RCLONE_(RC|METRICS|LOG|SYSLOG|USE_JSON_LOG|QUIET|VERBOSE|PROGRESS|DUMP|" +
        "INCLUDE|EXCLUDE|FILTER|FILES_FROM0?|HASH_FILTER|METADATA|M(IN|AX)_(AGE|SIZE)|MAX_(DEPTH|DELETE|TRANSFER|DURATION)|" +
        "DRY_RUN|INTERACTIVE|IGNORE_EXISTING|IMMUTABLE|BACKUP_DIR|SUFFIX|COMPARE_DEST|COPY_DEST|NAME_TRANSFORM)(_.*)?)$",
        RegexOptions.IgnoreCase | RegexOptions.CultureInvariant)]
    private static partial Regex Unwanted();
}
