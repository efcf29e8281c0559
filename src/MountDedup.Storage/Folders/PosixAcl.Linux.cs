using System.Runtime.InteropServices;
using Microsoft.Win32.SafeHandles;
using MountDedup.Storage.Interop;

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

/// <summary>Access lists, as the extended attributes that hold them.</summary>
internal static class PosixAcl
{
    private const int MaxBytes = 8 << 10;

    public static ReadOnlySpan<byte> AccessName => "system.posix_acl_access"u8;

    public static ReadOnlySpan<byte> DefaultName => "system.posix_acl_default"u8;

    private static ReadOnlySpan<byte> Version => [2, 0, 0, 0];

    public static bool IsName(byte[] attribute) => AccessName.SequenceEqual(attribute) || DefaultName.SequenceEqual(attribute);

    public static int RightsOfOwningGroup(byte[] value)
    {
        foreach (AclEntry entry in EntriesOf(value))
        {
            if (entry.Tag == AclTag.Group) { return entry.Rights; }
        }
        return 0;
    }

    public static void LimitOwningGroup(byte[] value, int rights)
    {
        foreach (ref AclEntry entry in EntriesOf(value))
        {
            if (entry.Tag == AclTag.Group) { entry = entry with { Rights = (ushort)(entry.Rights & rights) }; }
        }
    }

    /// <summary>Returns as libc does.</summary>
    public static int Remove(SafeFileHandle file, ReadOnlySpan<byte> attribute) => Libc.fremovexattr(file, [.. attribute, 0]);

    /// <summary>Empty if there is none, or the filesystem keeps none.</summary>
    public static AclEntry[] Read(string path, ReadOnlySpan<byte> attribute)
    {
        Span<byte> value = stackalloc byte[MaxBytes];
        int length = (int)Libc.getxattr(Libc.Terminated(path), [.. attribute, 0], value, value.Length);
        return length < 0 ? [] : EntriesOf(value[..length]).ToArray();
    }

    /// <summary>Gives a file's owner and all <paramref name="sharers"/> these rights, and others none. Returns as libc does.</summary>
    public static int Grant(SafeFileHandle file, IReadOnlyList<AclEntry> sharers, ushort rights)
    {
        bool groupShares = sharers.Any(sharer => sharer.Tag == AclTag.Group);
        AclEntry[] entries =
        [
            new(AclTag.Owner, rights),
            new(AclTag.Group, groupShares ? rights : default),
            new(AclTag.Mask, rights),
            new(AclTag.Others, 0),
            .. sharers.Where(sharer => sharer.IsNamed).Select(sharer => sharer with { Rights = rights }).Distinct(),
        ];
        entries = [.. entries.OrderBy(entry => entry.Tag).ThenBy(entry => entry.Id)];
        byte[] value = [.. Version, .. MemoryMarshal.AsBytes(entries.AsSpan())];
        return Libc.fsetxattr(file, [.. AccessName, 0], value, value.Length, 0);
    }

    private static Span<AclEntry> EntriesOf(Span<byte> value) =>
        value.Length < Version.Length ? [] : MemoryMarshal.Cast<byte, AclEntry>(value[Version.Length..]);
}
