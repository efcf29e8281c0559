using System.Runtime.InteropServices;
using Microsoft.Win32.SafeHandles;
using static MountDedup.Storage.Interop.Kernel32;

[assembly: DefaultDllImportSearchPaths(DllImportSearchPath.System32)]

namespace MountDedup.Cli.Host.Interop;

internal static partial class Kernel32Console
{
    public const uint ENABLE_PROCESSED_INPUT = 1, ENABLE_LINE_INPUT = 2, ENABLE_VIRTUAL_TERMINAL_PROCESSING = 4, HANDLE_FLAG_INHERIT = 1;

    /// <summary>Windows' number for stream 0, 1 or 2.</summary>
    public static int StandardHandleNumber(int stream) => -10 - stream;

    [LibraryImport(Library)]
    public static partial nint GetStdHandle(int number);

    [LibraryImport(Library)]
    [return: MarshalAs(UnmanagedType.Bool)]
    public static partial bool SetStdHandle(int number, nint handle);

    [LibraryImport(Library)]
    [return: MarshalAs(UnmanagedType.Bool)]
    public static partial bool SetHandleInformation(SafeFileHandle handle, uint mask, uint flags);

    [LibraryImport(Library)]
    [return: MarshalAs(UnmanagedType.Bool)]
    public static partial bool FreeConsole();

    [LibraryImport(Library)]
    [return: MarshalAs(UnmanagedType.Bool)]
    public static partial bool GetConsoleMode(SafeFileHandle console, out uint mode);

    [LibraryImport(Library)]
    [return: MarshalAs(UnmanagedType.Bool)]
    public static partial bool SetConsoleMode(SafeFileHandle console, uint mode);

    [LibraryImport(Library)]
    [return: MarshalAs(UnmanagedType.Bool)]
    public static partial bool GetConsoleScreenBufferInfo(SafeFileHandle console, out ScreenBufferInfo info);

    [LibraryImport(Library, SetLastError = true, StringMarshalling = StringMarshalling.Utf16)]
    [return: MarshalAs(UnmanagedType.Bool)]
    public static partial bool WriteConsoleW(SafeFileHandle console, ReadOnlySpan<char> text, int length, out int done, nint reserved);

    [LibraryImport(Library, StringMarshalling = StringMarshalling.Utf16)]
    [return: MarshalAs(UnmanagedType.Bool)]
    public static partial bool ReadConsoleW(SafeFileHandle console, Span<char> text, int length, out int done, nint control);
}

/// <summary><c>CONSOLE_SCREEN_BUFFER_INFO</c>: the columns at the window's edges.</summary>
[StructLayout(LayoutKind.Explicit, Size = 22)]
internal struct ScreenBufferInfo
{
    [FieldOffset(10)] public short Left;
    [FieldOffset(14)] public short Right;
}
