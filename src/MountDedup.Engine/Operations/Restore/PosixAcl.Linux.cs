using System.Buffers.Binary;

namespace MountDedup.Engine.Operations.Restore;

/// <summary>An ACL as its extended attribute has it: a u32 version, then entries of u16 tag, u16 rights and u32 id.</summary>
internal static class PosixAcl
{
    private const int HeaderBytes = 4, EntryBytes = 8, RightsOffset = 2, OwningGroupTag = 4;

    public static ReadOnlySpan<byte> AccessName => "system.posix_acl_access"u8;

    public static ReadOnlySpan<byte> DefaultName => "system.posix_acl_default"u8;

    public static bool IsName(byte[] attribute) => AccessName.SequenceEqual(attribute) || DefaultName.SequenceEqual(attribute);

    public static int RightsOfOwningGroup(byte[] acl) => FindOwningGroup(acl) is { } at ? acl[at] : 0;

    public static void LimitOwningGroup(byte[] acl, int rights)
    {
        if (FindOwningGroup(acl) is { } at) { acl[at] &= (byte)rights; }
    }

    private static int? FindOwningGroup(byte[] acl)
    {
        for (int at = HeaderBytes; at + EntryBytes <= acl.Length; at += EntryBytes)
        {
            if (BinaryPrimitives.ReadUInt16LittleEndian(acl.AsSpan(at)) == OwningGroupTag) { return at + RightsOffset; }
        }
        return null;
    }
}
