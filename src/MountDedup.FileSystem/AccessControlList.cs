using MountDedup.Engine.Basics;
using MountDedup.Storage.Folders;

namespace MountDedup.FileSystem;

/// <summary>POSIX ACLs as Linux keeps them in extended attributes. Three of an ACL's entries mirror the mode's nine bits.</summary>
internal static class AccessControlList
{
    /// <summary>Whether the mode says all that the ACL does.</summary>
    public static bool IsPlain(byte[] acl) => acl.Length == PosixAcl.HeaderBytes + (3 * PosixAcl.EntryBytes);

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
        if (acl.Length % PosixAcl.EntryBytes != PosixAcl.HeaderBytes || !acl.AsSpan().StartsWith(PosixAcl.Version)) { throw Malformed(); }
        return
        [
            PosixAcl.OffsetOfRights(acl, AclTag.Owner) ?? throw Malformed(),
            PosixAcl.OffsetOfRights(acl, AclTag.Mask) ?? PosixAcl.OffsetOfRights(acl, AclTag.Group) ?? throw Malformed(),
            PosixAcl.OffsetOfRights(acl, AclTag.Others) ?? throw Malformed(),
        ];
    }

    private static FileOperationException Malformed() => new(FileError.Invalid);
}
