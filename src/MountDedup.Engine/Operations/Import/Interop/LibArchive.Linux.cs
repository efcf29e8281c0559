using System.Runtime.InteropServices;

namespace MountDedup.Engine.Operations.Import.Interop;

/// <summary>This process has the C locale, in which the library hands names on as the archive has them.</summary>
internal static unsafe partial class LibArchive
{
    public const string IfMissing = "Reading a tar needs libarchive. Install the package libarchive13, or libarchive.";

    private const string Library = "libarchive.so.13";

    public static ReadOnlySpan<byte> PathOf(nint entry) => Text(archive_entry_pathname(entry));

    public static ReadOnlySpan<byte> HardLinkOf(nint entry) => Text(archive_entry_hardlink(entry));

    public static ReadOnlySpan<byte> TargetOf(nint entry) => Text(archive_entry_symlink(entry));

    /// <summary>Null if this machine does not know the name.</summary>
    public static uint? AccountOf(byte* name, bool isGroup)
    {
        // In both struct passwd and struct group, the id follows two pointers.
        nint account = isGroup ? getgrnam(name) : getpwnam(name);
        return account == 0 ? null : (uint)Marshal.ReadInt32(account, 2 * nint.Size);
    }

    [LibraryImport(Library, EntryPoint = "archive_entry_rdev")]
    public static partial ulong DeviceOf(nint entry);

    [LibraryImport("libc")]
    private static partial nint getpwnam(byte* name);

    [LibraryImport("libc")]
    private static partial nint getgrnam(byte* name);
}
