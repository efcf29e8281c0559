using System.Diagnostics;
using System.Text;
using MountDedup.Cli.Output;
using MountDedup.Engine;

namespace MountDedup.Cli.Mounting;

/// <summary>Moves a mount to a process of its own. That process talks through its starter until the drive is ready.</summary>
internal static class Background
{
    private const string Marker = "MOUNTDEDUP_BACKGROUND";

    public static bool IsThisProcess { get; } = Environment.GetEnvironmentVariable(Marker) is not null;

    /// <summary>Runs this program again, and returns when it has reported success and let go of its streams, or has ended.</summary>
    public static int Start(IEnumerable<string> arguments)
    {
        var start = new ProcessStartInfo(Environment.ProcessPath!, arguments)
        {
            RedirectStandardOutput = true,
            RedirectStandardError = true,
            Environment = { [Marker] = "1" },
        };
        StandardStreams.KeepFromChildren();
        using Process child = Process.Start(start)!;
        var errors = new Thread(() => PassOnErrors(child.StandardError.BaseStream));
        errors.Start();
        using var output = new MemoryStream();
        child.StandardOutput.BaseStream.CopyTo(output);
        errors.Join();
        // It writes to standard output only when the drive is ready.
        if (output.Length > 0)
        {
            Terminal.Write(output.ToArray());
            return ExitCode.Done;
        }
        child.WaitForExit();
        return child.ExitCode == ExitCode.Failed
            ? ExitCode.Failed
            : throw new StoreException($"The mounting process ended with status {child.ExitCode}.");
    }

    private static void PassOnErrors(Stream errors)
    {
        // By lines, so that no character reaches a console in halves.
        using var lines = new StreamReader(errors);
        while (lines.ReadLine() is { } line) { Terminal.WriteAside(Encoding.UTF8.GetBytes(line + "\n")); }
    }
}
