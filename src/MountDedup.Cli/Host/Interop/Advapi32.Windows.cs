using System.Runtime.InteropServices;
using Microsoft.Win32.SafeHandles;

namespace MountDedup.Cli.Host.Interop;

internal static partial class Advapi32
{
    public const uint SE_PRIVILEGE_ENABLED = 2;

    private const string Library = "advapi32.dll";

    [LibraryImport(Library, StringMarshalling = StringMarshalling.Utf16)]
    [return: MarshalAs(UnmanagedType.Bool)]
    public static partial bool LookupPrivilegeValueW(string? system, string name, out long luid);

    /// <summary>It also succeeds for a privilege that the token lacks.</summary>
    [LibraryImport(Library)]
    [return: MarshalAs(UnmanagedType.Bool)]
    public static partial bool AdjustTokenPrivileges(SafeAccessTokenHandle token, [MarshalAs(UnmanagedType.Bool)] bool disableAll,
        in TokenPrivileges wanted, uint previousBytes, nint previous, nint neededBytes);

    /// <summary>With room for one privilege. A LUID is two 32-bit halves, and is aligned as such.</summary>
    [StructLayout(LayoutKind.Sequential, Pack = 4)]
    public struct TokenPrivileges
    {
        public uint PrivilegeCount;
        public long Luid;
        public uint Attributes;
    }
}
