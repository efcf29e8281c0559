using System.ComponentModel;
using System.Diagnostics;
using System.Text;

namespace MountDedup.Cli.Jobs;

/// <summary>Runs a program to its end, and hands on what it prints line by line, from other threads.</summary>
internal sealed record ChildProcess(ProcessStartInfo Start, Action<string> Output, Action<string> Errors)
{
    private const int NotStarted = 127;

    // What it has started, such as a server or an agent, may hold its streams open for ever.
    private static readonly TimeSpan LastWords = TimeSpan.FromSeconds(3);

    // Ctrl-C and systemd signal the child too, and it should have time to end tidily.
    private static readonly TimeSpan Grace = TimeSpan.FromSeconds(5);

    public string Input { get; init; } = "";

    /// <summary>Returns its exit code.</summary>
    public int Run(CancellationToken stop = default)
    {
        Start.RedirectStandardInput = Start.RedirectStandardOutput = Start.RedirectStandardError = true;
        Start.StandardInputEncoding = Start.StandardOutputEncoding = Start.StandardErrorEncoding = new UTF8Encoding(false);
        using var process = new Process { StartInfo = Start };
        try
        {
            process.Start();
        }
        catch (Win32Exception error)
        {
            Errors(error.Message);
            return NotStarted;
        }
        StreamWriter input = process.StandardInput;
        StreamReader output = process.StandardOutput, errors = process.StandardError;
        Task[] streams = [Aside(() => Feed(input)), Aside(() => PassOn(output, Output)), Aside(() => PassOn(errors, Errors))];
        try
        {
            process.WaitForExitAsync(stop).GetAwaiter().GetResult();
        }
        catch (OperationCanceledException)
        {
            if (!process.WaitForExit(Grace)) { process.Kill(entireProcessTree: true); }
            process.WaitForExit();
        }
        Task.WaitAny([Task.WhenAll(streams)], LastWords);
        return process.ExitCode;
    }

    private static Task Aside(Action work) =>
        Task.Factory.StartNew(work, CancellationToken.None, TaskCreationOptions.LongRunning, TaskScheduler.Default);

    private static void PassOn(StreamReader stream, Action<string> take)
    {
        using (stream)
        {
            while (stream.ReadLine() is { } line) { take(line); }
        }
    }

    private void Feed(StreamWriter stream)
    {
        try
        {
            using (stream) { stream.Write(Input); }
        }
        catch (IOException) { /* It need not read its input. */ }
    }
}
