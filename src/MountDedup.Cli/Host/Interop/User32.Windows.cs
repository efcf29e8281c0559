using System.Runtime.InteropServices;

namespace MountDedup.Cli.Host.Interop;

internal static unsafe partial class User32
{
    public const uint WM_QUERYENDSESSION = 0x11, WM_ENDSESSION = 0x16;

    private const string Library = "user32.dll";

    [LibraryImport(Library, SetLastError = true)]
    public static partial ushort RegisterClassW(WindowClass* kind);

    [LibraryImport(Library, SetLastError = true)]
    public static partial nint CreateWindowExW(uint extendedStyle, char* kind, char* title, uint style, int x, int y, int width, int height,
        nint parent, nint menu, nint instance, nint parameter);

    [LibraryImport(Library)]
    public static partial int GetMessageW(Message* message, nint window, uint first, uint last);

    [LibraryImport(Library)]
    public static partial nint DispatchMessageW(Message* message);

    [LibraryImport(Library)]
    public static partial nint DefWindowProcW(nint window, uint message, nuint first, nint second);

    [LibraryImport(Library, StringMarshalling = StringMarshalling.Utf16)]
    [return: MarshalAs(UnmanagedType.Bool)]
    public static partial bool ShutdownBlockReasonCreate(nint window, string reason);

    [LibraryImport(Library)]
    [return: MarshalAs(UnmanagedType.Bool)]
    public static partial bool ShutdownBlockReasonDestroy(nint window);
}

/// <summary><c>WNDCLASSW</c>.</summary>
[StructLayout(LayoutKind.Explicit, Size = 72)]
internal unsafe struct WindowClass
{
    [FieldOffset(8)] public delegate* unmanaged<nint, uint, nuint, nint, nint> lpfnWndProc;
    [FieldOffset(64)] public char* lpszClassName;
}

/// <summary><c>MSG</c>, which is only passed on.</summary>
[StructLayout(LayoutKind.Explicit, Size = 48)]
internal struct Message;
