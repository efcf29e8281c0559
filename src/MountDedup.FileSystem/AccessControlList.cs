using System.Buffers.Binary;
using MountDedup.Engine.Basics;

namespace MountDedup.FileSystem;

/// <summary>POSIX ACLs as Linux keeps them in extended attributes. Three of an ACL's entries mirror the mode's nine bits.</summary>
internal static class AccessControlList
{
    // Layout: u32 version, then entries of u16 tag, u16 permissions, u32 id.
    private const int HeaderBytes = 4, EntryBytes = 8, PermissionsOffset = 2, Version = 2;
    private const ushort OwnerTag = 0x01, OwningGroupTag = 0x04, MaskTag = 0x10, OthersTag = 0x20;

    public static ReadOnlySpan<byte> AccessName => "system.posix_acl_access"u8;

    public static ReadOnlySpan<byte> DefaultName => "system.posix_acl_default"u8;

    /// <summary>Whether the mode says all that the ACL does.</summary>
    public static bool IsPlain(byte[] acl) => acl.Length == HeaderBytes + (3 * EntryBytes);

    public static int ModeOf(byte[] acl) => ModeEntries(acl).Aggregate(0, (mode, offset) => (mode << 3) | (acl[offset] & 7));

    public static byte[] WithMode(byte[] acl, int mode)
    {
        byte[] changed = [.. acl];
        int[] offsets = ModeEntries(acl);
        for (int i = 0; i < offsets.Length; i++) { changed[offsets[i]] = (byte)((mode >> (6 - (3 * i))) & 7); }
        return changed;
    }

    /// <summary>Where the permissions of the owner, of the group class and of others lie.</summary>
    private static int[] ModeEntries(byte[] acl)
    {
        if (acl.Length % EntryBytes != HeaderBytes || BinaryPrimitives.ReadInt32LittleEndian(acl) != Version) { throw Malformed(); }
        return
        [
            Find(OwnerTag) ?? throw Malformed(),
            Find(MaskTag) ?? Find(OwningGroupTag) ?? throw Malformed(),
            Find(OthersTag) ?? throw Malformed(),
        ];

        int? Find(ushort tag)
        {
            for (int offset = HeaderBytes; offset < acl.Length; offset += EntryBytes)
            {
                if (BinaryPrimitives.ReadUInt16LittleEndian(acl.AsSpan(offset)) == tag) { return offset + PermissionsOffset; }
            }
            return null;
        }
    }

    private static FileOperationException Malformed() => new(FileError.Invalid);
}
