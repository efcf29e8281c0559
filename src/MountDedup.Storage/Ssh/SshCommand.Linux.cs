using System.Diagnostics;

namespace MountDedup.Storage.Ssh;

internal static class SshCommand
{
    /// <summary>A shell splits the user's own <paramref name="command"/>, as for git's. The arguments reach it as they are.</summary>
    public static ProcessStartInfo For(string command, IEnumerable<string> arguments) =>
        new("/bin/sh", ["-c", $"exec {command} \"$@\"", "sh", .. arguments]);
}
