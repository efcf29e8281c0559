using System.Diagnostics;
using MountDedup.Storage.Interop;

namespace MountDedup.Storage.Ssh;

internal static class SshCommand
{
    /// <summary>
    /// A program splits its own command line here, so only its name is taken off the user's <paramref name="command"/>. No argument
    /// has a space or a quote.
    /// </summary>
    public static ProcessStartInfo For(string command, IEnumerable<string> arguments)
    {
        string[] parts = command.StartsWith('"') ? command[1..].Split('"', 2) : command.Split(' ', 2);
        return new(parts[0], string.Join(' ', parts.Skip(1).Concat(arguments)))
        {
            // A drive in the background has no console, and ssh would open one.
            CreateNoWindow = Kernel32CodePage.GetConsoleCP() == 0,
        };
    }
}
