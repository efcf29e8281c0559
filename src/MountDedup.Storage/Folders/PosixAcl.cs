using System.Runtime.InteropServices;

namespace MountDedup.Storage.Folders;

internal enum AclTag : ushort
{
    Owner = 1,
    NamedUser = 2,
    Group = 4,
    NamedGroup = 8,
    Mask = 0x10,
    Others = 0x20,
}

/// <summary>Laid out as the kernel's <c>posix_acl_xattr_entry</c>. Only a named user or group has an id.</summary>
[StructLayout(LayoutKind.Sequential)]
internal readonly record struct AclEntry(AclTag Tag, ushort Rights, uint Id = uint.MaxValue)
{
    public const ushort Write = 2, ReadWrite = 6, All = 7;

    public bool IsNamed => Tag is AclTag.NamedUser or AclTag.NamedGroup;
}

/// <summary>Access lists, as the extended attributes in which Linux keeps them: a version, and then the entries.</summary>
internal static partial class PosixAcl
{
    public const int HeaderBytes = 4, EntryBytes = 8, RightsOffset = 2;

    public static ReadOnlySpan<byte> AccessName => "system.posix_acl_access"u8;

    public static ReadOnlySpan<byte> DefaultName => "system.posix_acl_default"u8;

    public static ReadOnlySpan<byte> Version => [2, 0, 0, 0];

    public static bool IsName(byte[] attribute) => AccessName.SequenceEqual(attribute) || DefaultName.SequenceEqual(attribute);

    public static int RightsOfOwningGroup(byte[] value) => OffsetOfRights(value, AclTag.Group) is { } offset ? value[offset] : 0;

    public static void LimitOwningGroup(byte[] value, int rights)
    {
        foreach (ref AclEntry entry in EntriesOf(value))
        {
            if (entry.Tag == AclTag.Group) { entry = entry with { Rights = (ushort)(entry.Rights & rights) }; }
        }
    }

    public static byte[] Encode(IEnumerable<AclEntry> entries)
    {
        AclEntry[] sorted = [.. entries.OrderBy(entry => entry.Tag).ThenBy(entry => entry.Id)];
        return [.. Version, .. MemoryMarshal.AsBytes(sorted.AsSpan())];
    }

    /// <summary>Where the rights of the first entry with that tag lie. Null if there is none.</summary>
    public static int? OffsetOfRights(byte[] value, AclTag tag)
    {
        Span<AclEntry> entries = EntriesOf(value);
        for (int index = 0; index < entries.Length; index++)
        {
            if (entries[index].Tag == tag) { return HeaderBytes + (index * EntryBytes) + RightsOffset; }
        }
        return null;
    }

    private static Span<AclEntry> EntriesOf(Span<byte> value) =>
        value.Length < Version.Length ? [] : MemoryMarshal.Cast<byte, AclEntry>(value[Version.Length..]);
}
