using System.Text;
using Microsoft.Win32.SafeHandles;
using MountDedup.Cli.Host.Interop;
using MountDedup.Engine.Operations.Host.Interop;
using MountDedup.Storage.Interop;
using static MountDedup.Cli.Host.Interop.Kernel32Console;
using static MountDedup.Storage.Interop.Win32Error;

namespace MountDedup.Cli.Host;

/// <summary>Streams 0, 1 and 2, and the console. A console gets text whatever its code page, and anything else gets UTF-8.</summary>
internal static class StandardStreams
{
    private const int MaxSecretLength = 4096;

    public static SafeFileHandle Input => HandleOf(0);

    public static bool IsOpen(int stream) => !HandleOf(stream).IsInvalid;

    /// <summary>False if its reader has gone.</summary>
    public static unsafe bool Write(int stream, ReadOnlySpan<byte> bytes)
    {
        using SafeFileHandle handle = HandleOf(stream);
        if (handle.IsInvalid) { return false; }
        if (IsTerminal(stream)) { Show(handle, Encoding.UTF8.GetString(bytes)); }
        else
        {
            for (int count; !bytes.IsEmpty; bytes = bytes[count..])
            {
                if (Kernel32Files.WriteFile(handle, bytes, bytes.Length, out count, null)) { continue; }
                return Last is ERROR_BROKEN_PIPE or ERROR_NO_DATA or ERROR_PIPE_NOT_CONNECTED ? false : throw LastFailure();
            }
        }
        return true;
    }

    public static bool IsTerminal(int stream) => GetConsoleMode(HandleOf(stream), out _);

    public static bool TakesEscapes(int stream) =>
        GetConsoleMode(HandleOf(stream), out uint mode) && SetConsoleMode(HandleOf(stream), mode | ENABLE_VIRTUAL_TERMINAL_PROCESSING);

    /// <summary>Zero if it cannot be told.</summary>
    public static int WidthOf(int stream) =>
        GetConsoleScreenBufferInfo(HandleOf(stream), out ScreenBufferInfo info) ? info.Right - info.Left : 0;

    /// <summary>Reads a line from the console without showing it. Null if nobody is at one.</summary>
    public static byte[]? ReadSecret(string prompt)
    {
        if (!IsTerminal(0) && !IsTerminal(2)) { return null; }
        using SafeFileHandle keys = OpenConsole("CONIN$"), screen = OpenConsole("CONOUT$");
        if (!GetConsoleMode(keys, out uint mode) || !SetConsoleMode(keys, ENABLE_PROCESSED_INPUT | ENABLE_LINE_INPUT)) { return null; }
        char[] typed = new char[MaxSecretLength];
        Show(screen, prompt);
        bool wasRead = ReadConsoleW(keys, typed, typed.Length, out int length, 0);
        SetConsoleMode(keys, mode);
        Show(screen, "\r\n");
        return wasRead ? Encoding.UTF8.GetBytes(typed.AsSpan(0, length).TrimEnd("\r\n").ToArray()) : null;
    }

    /// <summary>Call before starting a process that will outlive this one, or it would hold the caller's pipes open unawares.</summary>
    public static void KeepFromChildren()
    {
        for (int stream = 1; stream <= 2; stream++) { SetHandleInformation(HandleOf(stream), HANDLE_FLAG_INHERIT, 0); }
    }

    /// <summary>Closes all three, and leaves the console, so that closing it does not end this process.</summary>
    public static void Detach()
    {
        nint[] open = [.. Enumerable.Range(0, 3).Where(stream => !IsTerminal(stream)).Select(StandardHandleNumber).Select(GetStdHandle)];
        FreeConsole();
        for (int stream = 0; stream <= 2; stream++) { SetStdHandle(StandardHandleNumber(stream), 0); }
        foreach (nint handle in open.Distinct()) { new SafeFileHandle(handle, ownsHandle: true).Dispose(); }
    }

    private static SafeFileHandle HandleOf(int stream) => new(GetStdHandle(StandardHandleNumber(stream)), ownsHandle: false);

    private static SafeFileHandle OpenConsole(string name) =>
        Kernel32.CreateFileW(name, Kernel32.GENERIC_READ | Kernel32.GENERIC_WRITE, FileShare.ReadWrite, 0, FileMode.Open, 0, 0);

    private static void Show(SafeFileHandle console, ReadOnlySpan<char> text)
    {
        for (int count; !text.IsEmpty; text = text[count..])
        {
            Check(WriteConsoleW(console, text, text.Length, out count, 0) && count > 0);
        }
    }
}
