using System.ComponentModel;
using System.Diagnostics;
using System.Text.Json;
using MountDedup.Engine.Basics;

namespace MountDedup.Engine.Operations.Import;

/// <summary>
/// restic or borg, with the <paramref name="Variables"/> that it gets beside this process's. A null value takes one away.
/// </summary>
internal sealed record PeerProgram(string Name, string Path, IReadOnlyDictionary<string, string?> Variables)
{
    /// <summary>It goes before the arguments of each run.</summary>
    public string[] Options { get; init; } = [];

    /// <summary>With no <paramref name="wrapper"/>, which is a command that runs its further arguments, it gets no input.</summary>
    public PeerRun Start(string[] arguments, string[]? wrapper = null)
    {
        string[] command = [.. wrapper ?? [], Path, .. Options, .. arguments];
        var start = new ProcessStartInfo(command[0], command[1..])
        {
            RedirectStandardInput = true,
            RedirectStandardOutput = true,
            RedirectStandardError = true,
        };
        foreach ((string variable, string? value) in Variables)
        {
            if (value is null) { start.Environment.Remove(variable); }
            else { start.Environment[variable] = value; }
        }

        try
        {
            Process process = Process.Start(start)!;
            if (wrapper is null) { process.StandardInput.Close(); }
            return new(Name, process);
        }
        catch (Win32Exception error)
        {
            throw new StoreException($"Cannot run {Name}: {error.Message}", error);
        }
    }

    /// <summary>Runs it, and returns what it prints.</summary>
    public byte[] Ask(string[] arguments)
    {
        using PeerRun run = Start(arguments);
        using var output = new MemoryStream();
        run.Output.CopyTo(output);
        run.Finish();
        return output.ToArray();
    }

    /// <summary>Runs it, and reads what it prints as JSON.</summary>
    public T Ask<T>(string[] arguments, Func<JsonElement, T> read)
    {
        byte[] output = Ask(arguments);
        return Understand(() => read(JsonElement.Parse(output)));
    }

    /// <summary>For reading what it has printed, which another release of it may lay out otherwise.</summary>
    public T Understand<T>(Func<T> read)
    {
        try
        {
            return read();
        }
        catch (Exception error) when (error is JsonException or KeyNotFoundException or InvalidOperationException or FormatException)
        {
            throw new UnreadableSnapshotException($"What {Name} printed is not as expected: {error.Message}", error);
        }
    }

    /// <summary>The bytes in a repository's folder, or for one elsewhere, what the program says. Null if that fails.</summary>
    public long? Measure(string repository, string[] arguments, Func<JsonElement, long> read)
    {
        try
        {
            var folder = new DirectoryInfo(repository);
            var below = new EnumerationOptions { RecurseSubdirectories = true };
            return folder.Exists ? folder.EnumerateFiles("*", below).Sum(file => file.Length) : Ask(arguments, read);
        }
        catch (IOException)
        {
            return null;
        }
    }
}
