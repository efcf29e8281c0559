using System.Runtime.InteropServices;

namespace MountDedup.Cli.Interop;

internal static partial class LibcTerminal
{
    public const int TIOCGWINSZ = 0x5413;

    [LibraryImport("libc")]
    public static partial int ioctl(int file, nuint request, out WindowSize size);

    /// <summary>C's <c>struct winsize</c>.</summary>
    [StructLayout(LayoutKind.Sequential)]
    public struct WindowSize
    {
        public ushort ws_row, ws_col, ws_xpixel, ws_ypixel;
    }
}
