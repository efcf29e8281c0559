using System.Runtime.InteropServices;
using Microsoft.Win32.SafeHandles;
using MountDedup.Cli.Host.Interop;
using MountDedup.Storage.Interop;

namespace MountDedup.Cli.Host;

/// <summary>
/// Streams 0, 1 and 2, and the terminal. .NET's console hides a reader that has gone, and keeps copies that a background mount could
/// not close.
/// </summary>
internal static class StandardStreams
{
    public static SafeFileHandle Input => new(0, ownsHandle: false);

    /// <summary>
    /// The number of a stream that was closed goes to the next file that this process opens. Only an inherited one stays open on exec.
    /// </summary>
    public static bool IsOpen(int stream) => LibcProcess.fcntl(stream, LibcProcess.F_GETFD) == 0;

    /// <summary>False if its reader has gone, as <c>head</c> does.</summary>
    public static bool Write(int stream, ReadOnlySpan<byte> bytes)
    {
        if (!IsOpen(stream)) { throw Errno.Failure(LibcProcess.EBADF); }
        while (!bytes.IsEmpty)
        {
            nint count = LibcProcess.write(stream, bytes, bytes.Length);
            if (count >= 0) { bytes = bytes[(int)count..]; }
            else if (Errno.Last == LibcProcess.EPIPE) { return false; }
            else if (Errno.Last is Errno.EAGAIN or Errno.EINTR) { Thread.Sleep(1); }
            else { throw Errno.LastFailure(); }
        }
        return true;
    }

    public static bool IsTerminal(int stream) => LibcProcess.isatty(stream) == 1;

    public static bool TakesEscapes(int stream) =>
        IsTerminal(stream) && Environment.GetEnvironmentVariable("TERM") is not (null or "" or "dumb");

    /// <summary>Zero if it cannot be told.</summary>
    public static int WidthOf(int stream) => LibcTerminal.ioctl(stream, LibcTerminal.TIOCGWINSZ, out var size) == 0 ? size.ws_col : 0;

    /// <summary>Reads a line from the terminal without showing it. Null if there is no terminal.</summary>
    public static unsafe byte[]? ReadSecret(string prompt) => LibcTerminal.CanPrompt() && LibcTerminal.getpass(prompt) is not 0 and var text
        ? MemoryMarshal.CreateReadOnlySpanFromNullTerminated((byte*)text).ToArray()
        : null;

    /// <summary>Call before starting a process that will outlive this one. Here a child has only the streams that it is given.</summary>
    public static void KeepFromChildren()
    {
    }

    /// <summary>Closes all three, and leaves the terminal's session, so that closing the terminal does not end this process.</summary>
    public static void Detach()
    {
        _ = LibcProcess.setsid();
        using SafeFileHandle nothing = Libc.Open("/dev/null", OpenFlags.O_RDWR);
        for (int stream = 0; stream <= 2; stream++) { Errno.Check(LibcProcess.dup2(nothing, stream)); }
    }
}
