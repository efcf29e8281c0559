using System.Runtime.InteropServices;

namespace MountDedup.Engine.Operations.Import.Interop;

/// <summary>
/// The reading half of libarchive, which keeps raw names, nanoseconds, binary attributes and holes as System.Formats.Tar does not.
/// Where a C type is narrower on Windows, only that part of it is read.
/// </summary>
internal static unsafe partial class LibArchive
{
    public const int ARCHIVE_EOF = 1, ARCHIVE_OK = 0, ARCHIVE_WARN = -20;
    public const int ACL_TYPE_ACCESS = 0x100, ACL_TYPE_DEFAULT = 0x200, ACL_TYPE_NFS4 = 0x3c00;
    public const int ACL_USER = 10001, ACL_USER_OBJ = 10002, ACL_GROUP = 10003, ACL_GROUP_OBJ = 10004, ACL_MASK = 10005;

    public static bool IsInstalled { get; } = NativeLibrary.TryLoad(Library, out _);

    /// <summary>Empty for a null pointer.</summary>
    public static ReadOnlySpan<byte> Text(byte* text) => MemoryMarshal.CreateReadOnlySpanFromNullTerminated(text);

    [LibraryImport(Library)]
    public static partial Archive archive_read_new();

    [LibraryImport(Library)]
    public static partial int archive_read_support_format_tar(Archive archive);

    [LibraryImport(Library)]
    public static partial int archive_read_support_format_raw(Archive archive);

    [LibraryImport(Library)]
    public static partial int archive_read_support_filter_bzip2(Archive archive);

    [LibraryImport(Library)]
    public static partial int archive_read_support_filter_compress(Archive archive);

    [LibraryImport(Library)]
    public static partial int archive_read_support_filter_lz4(Archive archive);

    [LibraryImport(Library)]
    public static partial int archive_read_support_filter_lzip(Archive archive);

    [LibraryImport(Library)]
    public static partial int archive_read_support_filter_lzma(Archive archive);

    [LibraryImport(Library)]
    public static partial int archive_read_support_filter_xz(Archive archive);

    [LibraryImport(Library)]
    public static partial int archive_read_support_filter_zstd(Archive archive);

    [LibraryImport(Library)]
    public static partial int archive_read_set_options(Archive archive, ReadOnlySpan<byte> options);

    [LibraryImport(Library)]
    public static partial int archive_read_open(
        Archive archive, nint client, nint open, delegate* unmanaged<nint, nint, byte**, nint> read, nint close);

    [LibraryImport(Library)]
    public static partial int archive_read_next_header(Archive archive, out nint entry);

    [LibraryImport(Library)]
    public static partial long archive_read_header_position(Archive archive);

    [LibraryImport(Library)]
    public static partial int archive_read_data_block(Archive archive, out byte* bytes, out nint length, out long offset);

    [LibraryImport(Library)]
    public static partial int archive_read_data_skip(Archive archive);

    [LibraryImport(Library)]
    public static partial long archive_filter_bytes(Archive archive, int filter);

    [LibraryImport(Library)]
    public static partial byte* archive_error_string(Archive archive);

    [LibraryImport(Library)]
    public static partial byte* archive_entry_pathname(nint entry);

    [LibraryImport(Library)]
    public static partial byte* archive_entry_hardlink(nint entry);

    [LibraryImport(Library)]
    public static partial byte* archive_entry_symlink(nint entry);

    [LibraryImport(Library)]
    public static partial byte* archive_entry_fflags_text(nint entry);

    [LibraryImport(Library)]
    public static partial ushort archive_entry_mode(nint entry);

    [LibraryImport(Library)]
    public static partial long archive_entry_uid(nint entry);

    [LibraryImport(Library)]
    public static partial long archive_entry_gid(nint entry);

    [LibraryImport(Library)]
    public static partial long archive_entry_size(nint entry);

    [LibraryImport(Library)]
    public static partial long archive_entry_mtime(nint entry);

    [LibraryImport(Library)]
    public static partial int archive_entry_mtime_nsec(nint entry);

    [LibraryImport(Library)]
    public static partial int archive_entry_xattr_reset(nint entry);

    [LibraryImport(Library)]
    public static partial int archive_entry_xattr_next(nint entry, out byte* name, out byte* value, out nint length);

    [LibraryImport(Library)]
    public static partial int archive_entry_acl_reset(nint entry, int type);

    [LibraryImport(Library)]
    public static partial int archive_entry_acl_next(
        nint entry, int wantedType, out int type, out int rights, out int tag, out int id, out byte* name);

    [LibraryImport(Library)]
    private static partial int archive_read_free(nint archive);

    internal sealed class Archive() : SafeHandle(0, ownsHandle: true)
    {
        public override bool IsInvalid => handle == 0;

        protected override bool ReleaseHandle() => archive_read_free(handle) == ARCHIVE_OK;
    }
}
