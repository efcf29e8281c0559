using MountDedup.Engine.Format.Trees;
using MountDedup.Storage.Folders;
using static MountDedup.Engine.Operations.Import.Interop.LibArchive;

namespace MountDedup.Engine.Operations.Import;

/// <summary>Makes nodes of the entries that libarchive gives.</summary>
internal static unsafe class TarHeaders
{
    private const int SetIdBits = 0b110_000_000_000, AllRights = 0b111;

    /// <summary>As POSIX asks, an entry of an unknown type is a file.</summary>
    public static NodeType TypeOf(nint entry) =>
        (NodeType)(archive_entry_mode(entry) >> 12) is var type && Enum.IsDefined(type) ? type : NodeType.File;

    /// <summary>Null, with a remark, if no node can be like it.</summary>
    public static Node? NodeOf(nint entry, NodeType type, byte[][] path, ImportFindings findings)
    {
        long owner = archive_entry_uid(entry), group = archive_entry_gid(entry);
        int mode = archive_entry_mode(entry);
        if (owner is < 0 or > uint.MaxValue || group is < 0 or > uint.MaxValue)
        {
            findings.Lose(path, "No file can have its owner or group, so it gets none.");
            owner = group = Node.NoOwner;
            mode &= ~SetIdBits;
        }

        var attributes = new Attributes(path, ImportedEntry.NodeOf(type, mode, (uint)owner, (uint)group, TimeOf(entry)), findings);
        if (type == NodeType.Symlink && !attributes.TrySetTarget(TargetOf(entry))) { return null; }
        if (type is NodeType.BlockDevice or NodeType.CharacterDevice) { attributes.SetDevice(DeviceOf(entry)); }

        _ = archive_entry_xattr_reset(entry);
        while (archive_entry_xattr_next(entry, out byte* name, out byte* value, out nint length) == ARCHIVE_OK)
        {
            attributes.Add(Text(name), new(value, (int)length));
        }

        attributes.AddAccessList(isDefault: false, () => RulesOf(entry, ACL_TYPE_ACCESS, path, findings));
        attributes.AddAccessList(isDefault: true, () => RulesOf(entry, ACL_TYPE_DEFAULT, path, findings));
        if (archive_entry_acl_reset(entry, ACL_TYPE_NFS4) > 0) { attributes.LoseForeignAccessList(); }
        if (!Text(archive_entry_fflags_text(entry)).IsEmpty) { findings.Notice(path, Attributes.FlagsAreLost); }
        return attributes.Node;
    }

    private static Timestamp TimeOf(nint entry)
    {
        long seconds = archive_entry_mtime(entry);
        int nanoseconds = Math.Clamp(archive_entry_mtime_nsec(entry), 0, Timestamp.MaxNanoseconds);

        // The library reads -1.25 as a quarter of a second after -1.
        return seconds is < 0 and > long.MinValue && nanoseconds > 0
            ? new(seconds - 1, Timestamp.MaxNanoseconds + 1 - nanoseconds)
            : new(seconds, nanoseconds);
    }

    private static List<AclEntry>? RulesOf(nint entry, int type, byte[][] path, ImportFindings findings)
    {
        List<AclEntry> rules = [];
        _ = archive_entry_acl_reset(entry, type);
        while (archive_entry_acl_next(entry, type, out _, out int rights, out int kind, out int id, out byte* name) == ARCHIVE_OK)
        {
            var rule = new AclEntry(TagOf(kind), (ushort)(rights & AllRights));
            if (kind is ACL_USER or ACL_GROUP && id != -1)
            {
                rule = rule with { Id = (uint)id };
            }
            else if (kind is ACL_USER or ACL_GROUP)
            {
                if (name is null || AccountOf(name, kind == ACL_GROUP) is not { } local) { return null; }

                findings.Notice(path, "Where an ACL gives only names, as this one, it gets the numbers that they have on this machine.");
                rule = rule with { Id = local };
            }

            rules.Add(rule);
        }

        return rules;
    }

    private static AclTag TagOf(int kind) => kind switch
    {
        ACL_USER_OBJ => AclTag.Owner,
        ACL_USER => AclTag.NamedUser,
        ACL_GROUP_OBJ => AclTag.Group,
        ACL_GROUP => AclTag.NamedGroup,
        ACL_MASK => AclTag.Mask,
        _ => AclTag.Others,
    };
}
