using System.Diagnostics;
using System.Text.Json;

namespace MountDedup.Engine.Operations.Import;

/// <summary>One process of a <see cref="PeerProgram"/>.</summary>
internal sealed class PeerRun : IDisposable
{
    private const int KeptLines = 4, MaxLineLength = 500;

    // It is first left to end by itself, so that it gives up its lock on the repository.
    private static readonly TimeSpan Patience = TimeSpan.FromSeconds(10);

    private readonly string _name;
    private readonly Process _process;
    private readonly Task<string> _lastWords;

    public PeerRun(string name, Process process)
    {
        _name = name;
        _process = process;
        Output = process.StandardOutput.BaseStream;
        _lastWords = ReadLastWordsAsync(process.StandardError);
    }

    public Stream Output { get; }

    /// <summary>Whether it has closed its standard error, as it does when it ends.</summary>
    public bool IsSilent => _lastWords.IsCompleted;

    /// <summary>Why it has ended, as it says itself.</summary>
    public string Complaint =>
        _lastWords.Wait(Patience) && _lastWords.Result is [_, ..] words ? $"{_name} says: {words}" : $"{_name} has failed.";

    /// <summary>Waits for its end, and throws if it has failed.</summary>
    public void Finish()
    {
        Output.CopyTo(Stream.Null);
        _process.WaitForExit();
        if (_process.ExitCode != 0) { throw new UnreadableSnapshotException(Complaint); }
    }

    public void Dispose()
    {
        _process.StandardInput.Close();
        Output.Dispose();
        if (!_process.WaitForExit(Patience)) { _process.Kill(entireProcessTree: true); }
        _process.Dispose();
    }

    private static async Task<string> ReadLastWordsAsync(StreamReader errors)
    {
        Queue<string> lines = [];
        while (await errors.ReadLineAsync().ConfigureAwait(false) is { } line)
        {
            if (string.IsNullOrWhiteSpace(line)) { continue; }
            if (lines.Count == KeptLines) { lines.Dequeue(); }
            string words = WordsOf(line).Trim();
            lines.Enqueue(words[..Math.Min(words.Length, MaxLineLength)]);
        }

        return string.Join(' ', lines);
    }

    /// <summary>When restic is asked for JSON, it complains in JSON too.</summary>
    private static string WordsOf(string line)
    {
        try { return line.StartsWith('{') && JsonElement.Parse(line).TryGetProperty("message", out JsonElement text) ? $"{text}" : line; }
        catch (JsonException) { return line; }
    }
}
