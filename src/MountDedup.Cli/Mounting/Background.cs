using System.Diagnostics;
using Microsoft.Win32.SafeHandles;
using MountDedup.Cli.Interop;
using MountDedup.Engine;
using MountDedup.Storage.Interop;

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
        using Process child = Process.Start(start)!;
        var errors = new Thread(() => child.StandardError.BaseStream.CopyTo(Console.OpenStandardError()));
        errors.Start();
        using var output = new MemoryStream();
        child.StandardOutput.BaseStream.CopyTo(output);
        errors.Join();
        // It writes to standard output only when the drive is ready.
        if (output.Length > 0)
        {
            Output.Terminal.Write(output.ToArray());
            return ExitCode.Done;
        }
        child.WaitForExit();
        return child.ExitCode == ExitCode.Failed
            ? ExitCode.Failed
            : throw new StoreException($"The mounting process ended with status {child.ExitCode}.");
    }

    /// <summary>Leaves the terminal's session, so that closing the terminal does not end the drive.</summary>
    public static void LeaveSession() => _ = LibcProcess.setsid();

    public static void CloseStandardStreams()
    {
        using SafeFileHandle nothing = Libc.Open("/dev/null", OpenFlags.O_RDWR);
        for (int stream = 0; stream <= 2; stream++) { Errno.Check(LibcProcess.dup2(nothing, stream)); }
    }
}
