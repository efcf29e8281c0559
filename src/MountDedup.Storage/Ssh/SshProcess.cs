using System.ComponentModel;
using System.Diagnostics;

namespace MountDedup.Storage.Ssh;

/// <summary>Carries bytes to a server and back. Disposing it wakes whoever reads or writes.</summary>
internal interface IServerLine : IDisposable
{
    Stream Requests { get; }

    Stream Answers { get; }

    /// <summary>What the carrier has said, in one line. If it <paramref name="isEnding"/>, this waits a moment for the rest.</summary>
    string Words(bool isEnding);
}

/// <summary>The system's ssh, with a server at its other end. It ends with this process, since its input then does.</summary>
internal sealed class SshProcess : IServerLine
{
    private const string CommandVariable = "MOUNTDEDUP_SSH";
    private const int KeptLength = 1500, CommandNotFound = 127;

    // A shared connection's master may keep the stream of errors open for ever.
    private static readonly TimeSpan LastWords = TimeSpan.FromSeconds(2);

    private readonly Process _process;
    private readonly Thread _listener;
    private volatile string _said = "";

    public SshProcess(SshAddress address, Bandwidth bandwidth)
    {
        string command = Environment.GetEnvironmentVariable(CommandVariable)?.Trim() is { Length: > 0 } chosen ? chosen : "ssh";
        ProcessStartInfo start = SshCommand.For(command, address.Arguments());
        start.RedirectStandardInput = true;
        start.RedirectStandardOutput = true;
        start.RedirectStandardError = true;
        // ssh can be set to send its variables along.
        start.Environment.Remove("MOUNTDEDUP_PASSWORD");
        try { _process = Process.Start(start)!; }
        catch (Win32Exception error)
        {
            throw new OutageException($"{error.Message.TrimEnd('.')}. Install OpenSSH, or check {CommandVariable}.", mayPass: false);
        }
        Requests = bandwidth.Limit(_process.StandardInput.BaseStream);
        Answers = bandwidth.Limit(_process.StandardOutput.BaseStream);
        StreamReader errors = _process.StandardError;
        _listener = new(() => Listen(errors)) { Name = "ssh errors", IsBackground = true };
        _listener.Start();
    }

    public Stream Requests { get; }

    public Stream Answers { get; }

    public string Words(bool isEnding)
    {
        bool hasEnded = isEnding && _listener.Join(LastWords) && _process.WaitForExit(LastWords);
        string[] lines = _said.Split(['\r', '\n'], StringSplitOptions.RemoveEmptyEntries | StringSplitOptions.TrimEntries);
        string words = string.Join(' ', lines.Select(line => line.Trim('@', ' ')).Where(line => line.Length > 0));
        if (!hasEnded || _process.ExitCode != CommandNotFound) { return words; }
        return $"{words}. This machine needs ssh, and the server needs mountdedup on its PATH or as the key's forced command.";
    }

    public void Dispose()
    {
        try { _process.Kill(); }
        catch (Exception error) when (error is Win32Exception or InvalidOperationException) { /* It is ending by itself. */ }
        Requests.Dispose();
        Answers.Dispose();
        _process.Dispose();
    }

    private void Listen(StreamReader errors)
    {
        using (errors)
        {
            char[] buffer = new char[KeptLength];
            try
            {
                for (int count; (count = errors.Read(buffer)) > 0;)
                {
                    string said = string.Concat(_said, buffer.AsSpan(0, count));
                    _said = said[Math.Max(0, said.Length - KeptLength)..];
                }
            }
            catch (IOException) { /* It has no more to say. */ }
        }
    }
}
