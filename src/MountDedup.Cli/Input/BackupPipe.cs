using System.ComponentModel;
using System.Diagnostics;
using System.IO.Pipes;
using System.Runtime.InteropServices;
using System.Text.Unicode;
using Microsoft.Win32.SafeHandles;
using MountDedup.Cli.Host;
using MountDedup.Engine.Basics;

namespace MountDedup.Cli.Input;

/// <summary>What <c>backup --stdin</c> reads: a command's output, or with no command, standard input.</summary>
internal sealed class BackupPipe
{
    private readonly string[] _command;

    public BackupPipe(string[] command)
    {
        _command = command;
        if (command.Length == 0 && !StandardStreams.IsOpen(0))
        {
            throw new StoreException("Standard input is closed, so there is nothing to store. Nothing has changed.");
        }
        if (!command.All(word => Utf8.IsValid(RawArguments.ToBytes(word))))
        {
            throw new StoreException("The command has an argument that is not UTF-8. Put it in a script, and name that.");
        }
    }

    /// <summary>Throws if the command fails, since what it gave may then be only a part.</summary>
    public T Read<T>(Func<SafeFileHandle, T> readToEnd)
    {
        if (_command.Length == 0) { return readToEnd(StandardStreams.Input); }
        using Process process = Start();
        Stream output = process.StandardOutput.BaseStream;
        SafeHandle pipe = output is FileStream file ? file.SafeFileHandle : ((PipeStream)output).SafePipeHandle;
        T result = readToEnd(new SafeFileHandle(pipe.DangerousGetHandle(), ownsHandle: false));
        process.WaitForExit();
        return process.ExitCode == 0
            ? result
            : throw new StoreException($"'{_command[0]}' failed with status {process.ExitCode}, so nothing has changed.");
    }

    private Process Start()
    {
        string refusal = $"Cannot run '{_command[0]}', so nothing has changed. Check its name.";
        var start = new ProcessStartInfo(Shell.FindProgram(_command[0]) ?? throw new StoreException(refusal), _command[1..])
        {
            RedirectStandardOutput = true,
        };
        start.Environment.Remove(Passwords.Variable);
        try { return Process.Start(start)!; }
        catch (Exception error) when (error is Win32Exception or InvalidOperationException) { throw new StoreException(refusal, error); }
    }
}
