using System.Diagnostics;
using System.Text;
using System.Text.RegularExpressions;

namespace MountDedup.Cli.Host;

internal static partial class Shell
{
    /// <summary>An environment variable in UTF-8, so that a password is the same on every system. Null if it is not set.</summary>
    public static byte[]? Variable(string name) =>
        Environment.GetEnvironmentVariable(name) is { } text ? Encoding.UTF8.GetBytes(text) : null;

    // With /s it takes off the outer quotes and leaves the line as it is.
    public static ProcessStartInfo Command(string line) => new(Path.Join(Environment.SystemDirectory, "cmd.exe"), $"/d /s /c \"{line}\"");

    /// <summary>As <see cref="Command"/>, for another program to start. The line must have no quotes.</summary>
    public static string[] Words(string line) => [Path.Join(Environment.SystemDirectory, "cmd.exe"), "/d", "/c", line];

    /// <summary>A line that runs the command which a variable holds.</summary>
    public static string LineThatRuns(string variable) => $"%{variable}%";

    /// <summary>The program that a shell would run. Windows looks for it as its own shell does.</summary>
    public static string? FindProgram(string name) => name;

    /// <summary>An example with its paths and quotes as they are typed on this system.</summary>
    public static string Example(string text) => PathOrQuotation().Replace(text, found => found.Value switch
    {
        ['\'', .. var quoted, '\''] => $"\"{quoted}\"",
        var path => path.Replace("~/Backup", "M:").Replace("~/Old", "O:").Replace("~", "C:/Users/me")
            .Replace("/media/disk", "D:").Replace('/', '\\'),
    });

    [GeneratedRegex(@"(?<= )(~?/\S+|'[^']*')")]
    private static partial Regex PathOrQuotation();
}
