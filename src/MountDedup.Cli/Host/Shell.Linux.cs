using System.Diagnostics;
using System.Runtime.InteropServices;
using MountDedup.Cli.Host.Interop;
using MountDedup.Storage.Interop;

namespace MountDedup.Cli.Host;

internal static class Shell
{
    /// <summary>An environment variable's exact bytes. Null if it is not set.</summary>
    public static unsafe byte[]? Variable(string name) =>
        LibcProcess.getenv(name) is not 0 and var text ? MemoryMarshal.CreateReadOnlySpanFromNullTerminated((byte*)text).ToArray() : null;

    public static ProcessStartInfo Command(string line) => new("/bin/sh", ["-c", line]);

    /// <summary>For another program to start. A pipe fails if any part of it does, which dash cannot tell.</summary>
    public static string[] Words(string line) => [FindProgram("bash") ?? "/bin/sh", "-o", "pipefail", "-c", line];

    /// <summary>A line that runs the command which a variable holds.</summary>
    public static string LineThatRuns(string variable) => $"eval \"${variable}\"";

    /// <summary>The program that a shell would run. .NET would look beside this program and in the current folder first.</summary>
    public static string? FindProgram(string name)
    {
        string[] folders = name.Contains('/') ? [""] : (Environment.GetEnvironmentVariable("PATH") ?? "/usr/bin:/bin").Split(':');
        return folders.Select(folder => Path.Combine(folder, name))
            .Where(path => File.Exists(path) && Libc.access(path, LibcProcess.X_OK) == 0)
            .Select(path => Path.Combine(Environment.CurrentDirectory, path))
            .FirstOrDefault();
    }

    /// <summary>An example with its paths and quotes as they are typed on this system.</summary>
    public static string Example(string text) => text;
}
