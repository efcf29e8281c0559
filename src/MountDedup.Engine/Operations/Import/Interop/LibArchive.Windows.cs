using System.Runtime.InteropServices;

namespace MountDedup.Engine.Operations.Import.Interop;

/// <summary>The library behind Windows' own tar.exe. It gives names in the system's code page, unless it is asked for UTF-8.</summary>
internal static unsafe partial class LibArchive
{
    public const string IfMissing = "Reading a tar needs archiveint.dll, which Windows has had since 2018.";

    private const string Library = "archiveint.dll";

    public static ReadOnlySpan<byte> PathOf(nint entry) => Either(archive_entry_pathname_utf8(entry), archive_entry_pathname(entry));

    public static ReadOnlySpan<byte> HardLinkOf(nint entry) => Either(archive_entry_hardlink_utf8(entry), archive_entry_hardlink(entry));

    public static ReadOnlySpan<byte> TargetOf(nint entry) => Either(archive_entry_symlink_utf8(entry), archive_entry_symlink(entry));

    /// <summary>Windows knows no account of another system.</summary>
    public static uint? AccountOf(byte* _, bool _1) => null;

    /// <summary>As Linux would number it, whose major numbers have 12 bits.</summary>
    public static ulong DeviceOf(nint entry)
    {
        ulong major = archive_entry_rdevmajor(entry), minor = archive_entry_rdevminor(entry);
        return ((major & 0xfff) << 8) | (minor & 0xff) | ((minor >> 8) << 20);
    }

    private static ReadOnlySpan<byte> Either(byte* utf8, byte* raw) => Text(utf8 is null ? raw : utf8);

    [LibraryImport(Library)]
    private static partial uint archive_entry_rdevmajor(nint entry);

    [LibraryImport(Library)]
    private static partial uint archive_entry_rdevminor(nint entry);

    [LibraryImport(Library)]
    private static partial byte* archive_entry_pathname_utf8(nint entry);

    [LibraryImport(Library)]
    private static partial byte* archive_entry_hardlink_utf8(nint entry);

    [LibraryImport(Library)]
    private static partial byte* archive_entry_symlink_utf8(nint entry);
}
