using System.Diagnostics;
using MountDedup.Cli.Host;
using MountDedup.Cli.Output;
using MountDedup.Engine.Basics;

namespace MountDedup.Cli.Mounting;

/// <summary>Moves a mount to a process of its own. That process talks through its starter until the drive is ready.</summary>
internal static class Background
{
    private const string Marker = "MOUNTDEDUP_BACKGROUND";

    // The streams' end would not do: what the process has started, such as a password agent, may hold them open for ever.
    private const byte ReadyMark = 0;

    private static readonly TimeSpan LastWords = TimeSpan.FromSeconds(2);

    public static bool IsThisProcess { get; } = Environment.GetEnvironmentVariable(Marker) is not null;

    /// <summary>Runs this program again, and returns when it has reported success, or has ended.</summary>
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
        Task<bool> errors = Task.Run(() => PassOn(child.StandardError.BaseStream, line => Terminal.WriteAside(line)));
        Task<bool> isReady = Task.Run(() => PassOn(child.StandardOutput.BaseStream, line => Terminal.Write(line)));
        Task passedOn = Task.WhenAll(errors, isReady);
        if (Task.WaitAny(passedOn, child.WaitForExitAsync()) != 0) { Task.WaitAny([passedOn], LastWords); }
        if (isReady.IsCompleted && isReady.GetAwaiter().GetResult()) { return ExitCode.Done; }
        child.WaitForExit();
        return child.ExitCode == ExitCode.Failed
            ? ExitCode.Failed
            : throw new StoreException($"The mounting process ended with status {child.ExitCode}.");
    }

    /// <summary>Tells the starter that the drive is ready, and lets go of the streams.</summary>
    public static void Leave()
    {
        try
        {
            Terminal.WriteAside([ReadyMark]);
            Terminal.Write([ReadyMark]);
        }
        finally
        {
            StandardStreams.Detach();
        }
    }

    /// <summary>Says whether it met the mark. It goes by lines, so that no character reaches a console in halves.</summary>
    private static bool PassOn(Stream stream, Action<byte[]> write)
    {
        var line = new List<byte>();
        for (int next; (next = stream.ReadByte()) >= 0;)
        {
            if (next == ReadyMark) { return true; }
            line.Add((byte)next);
            if (next != '\n') { continue; }
            write([.. line]);
            line.Clear();
        }
        return false;
    }
}
