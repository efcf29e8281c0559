using System.Diagnostics;
using System.Text.Json;
using System.Text.RegularExpressions;

namespace MountDedup.Tests.Support;

internal sealed record ShellResult(int ExitCode, string Output, string Errors);

/// <summary>Shell commands run in it, with the released program on the path. It unmounts what they leave.</summary>
internal sealed partial class Scratch
{
    // It only ends a script that hangs, so it allows for a machine that is several times slower than usual.
    private const int PatienceSeconds = 240;

    public bool AsRoot { get; init; }

    /// <summary>Each as NAME=value.</summary>
    public string[] Variables { get; set; } = [];

    /// <summary>Runs a bash script, which stops at the first command that fails.</summary>
    public ShellResult Try(string script)
    {
        Assert.False(NegatedStatement().IsMatch(script), $"bash -e never stops at '! command'. Write 'fails command' in:\n{script}");
        string programs = Path.Join(Repository, "artifacts", "bin");
        Assert.True(File.Exists(Path.Join(programs, "mountdedup")), "Run scripts/build first, or use scripts/test.");
        string[] command =
        [
            .. AsRoot && !Environment.IsPrivilegedProcess ? new[] { "sudo", "--non-interactive" } : [],
            "env", "--default-signal", "--unset=MOUNTDEDUP_PASSWORD", "--unset=AWS_PROFILE", "--unset=AWS_ENDPOINT_URL_S3",
            "AWS_EC2_METADATA_DISABLED=true", .. Variables,
            $"PATH={programs}:{Environment.GetEnvironmentVariable("PATH")}:/usr/sbin:/sbin", $"XDG_STATE_HOME={this[".state"]}",
            $"XDG_CACHE_HOME={this[".cache"]}", "LC_ALL=C", "TZ=UTC",
            "timeout", "-k", "5", $"{PatienceSeconds}", "bash", "-euo", "pipefail", "-c",
                $"source '{Repository}/tests/helpers.sh'\n{script}",
        ];
        var start = new ProcessStartInfo(command[0], command[1..])
        {
            WorkingDirectory = Folder,
            RedirectStandardInput = true,
            RedirectStandardOutput = true,
            RedirectStandardError = true,
        };
        using Process process = Process.Start(start)!;
        process.StandardInput.Close();
        Task<string> output = process.StandardOutput.ReadToEndAsync(), errors = process.StandardError.ReadToEndAsync();
        Assert.True(Task.WaitAll([output, errors], TimeSpan.FromSeconds(PatienceSeconds + 10)),
            $"Something kept the streams of this script open:\n{script}");
        process.WaitForExit();
        return new(process.ExitCode, output.Result.TrimEnd('\n'), errors.Result.TrimEnd('\n'));
    }

    /// <summary>
    /// Returns the output of a script in which every command must succeed, but for conditions. That includes those whose status bash
    /// drops, as in <c>test -z "$(command)"</c> or <c>cmp &lt;(command)</c>.
    /// </summary>
    public string Run(string script)
    {
        // A file, since the script may have sent standard error elsewhere.
        string notes = this[$".failed-{Guid.NewGuid():N}"];
        ShellResult result = Try($"set -o errtrace; trap 'echo \"Failed: $BASH_COMMAND\" >>\"{notes}\"' ERR\n{script}");
        string failed = File.Exists(notes) ? File.ReadAllText(notes) : "";
        Assert.True(
            result.ExitCode == 0 && failed == "", $"{failed}Exit {result.ExitCode} from:\n{script}\n{result.Output}\n{result.Errors}");
        return result.Output;
    }

    public JsonElement Json(string command) => JsonDocument.Parse(Run($"{command} --json")).RootElement;

    /// <summary>Checks that a script fails with one plain message that holds some words.</summary>
    public void Refuses(string script, string words, int exitCode = 1)
    {
        ShellResult result = Try(script);
        Assert.Contains(words, result.Errors, StringComparison.Ordinal);
        Assert.Equal(exitCode, result.ExitCode);
        Assert.DoesNotMatch(@"Exception|   at |\n.*\n.*\n", result.Errors);
    }

    public void Dispose()
    {
        ShellResult result = Try($"clean_up '{Folder}'");
        Assert.False(Directory.Exists(Folder), $"Cannot remove {Folder}.\n{result.Errors}");
    }

    [GeneratedRegex(@"(^|[;({]|\b(do|then|else)\s)\s*! ", RegexOptions.Multiline)]
    private static partial Regex NegatedStatement();
}
