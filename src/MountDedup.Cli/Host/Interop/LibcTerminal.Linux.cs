using System.Runtime.InteropServices;
using Microsoft.Win32.SafeHandles;
using MountDedup.Storage.Interop;

namespace MountDedup.Cli.Host.Interop;

internal static partial class LibcTerminal
{
    public const int TIOCGWINSZ = 0x5413;

    [LibraryImport("libc")]
    public static partial int ioctl(int file, nuint request, out WindowSize size);

    /// <summary>Reads a line from the terminal without showing it.</summary>
    [LibraryImport("libc", StringMarshalling = StringMarshalling.Utf8)]
    public static partial nint getpass(string prompt);

    /// <summary>Without a terminal to open, <see cref="getpass"/> would take standard input, which may be a backup's data.</summary>
    public static bool CanPrompt()
    {
        if (LibcProcess.isatty(0) == 1) { return true; }
        try
        {
            using SafeFileHandle terminal = Libc.Open("/dev/tty", OpenFlags.O_RDWR);
            return LibcProcess.isatty(2) == 1;
        }
        catch (IOException)
        {
            return false;
        }
    }

    /// <summary>C's <c>struct winsize</c>.</summary>
    [StructLayout(LayoutKind.Sequential)]
    public struct WindowSize
    {
        public ushort ws_row, ws_col, ws_xpixel, ws_ypixel;
    }
}
