using MountDedup.Engine.Basics;
using MountDedup.Engine.Format.Trees;
using MountDedup.Engine.Operations.Host.Windows;
using static MountDedup.FileSystem.AccessControlList;
using static MountDedup.Storage.Folders.PosixAcl;

namespace MountDedup.FileSystem;

/// <summary>How modes, owners and ACLs follow from each other. Whether a caller may ask at all is checked by the system.</summary>
internal static class PosixRules
{
    public const int MaxAttributeNameBytes = 255, MaxAttributeValueBytes = 64 << 10;
    private const int SetUser = 0b100_000_000_000, SetGroup = 0b010_000_000_000, GroupExecute = 0b001_000, AccessBits = 0b111_111_111;

    private static ReadOnlySpan<byte> CapabilityName => "security.capability"u8;

    public static Node Describe(Node blank, Node folder, NewNode wanted, Caller caller)
    {
        bool inheritsGroup = (folder.Mode & SetGroup) != 0;
        Node node = blank with
        {
            Mode = (ushort)((wanted.Mode & Node.PermissionBits) | (inheritsGroup && blank.IsFolder ? SetGroup : 0)),
            Owner = caller.User,
            Group = inheritsGroup ? folder.Group : caller.Group,
        };
        if (wanted.LinkTarget is { } target)
        {
            return target.Length is > 0 and <= NodeFields.MaxLinkTargetBytes
                ? node with { Mode = AccessBits, Fields = node.Fields.With(NodeField.LinkTarget, target) }
                : throw new FileOperationException(target.Length == 0 ? FileError.NotFound : FileError.NameTooLong);
        }
        if (node.Type is NodeType.BlockDevice or NodeType.CharacterDevice)
        {
            node = node with { Fields = node.Fields.WithDevice(wanted.Device) };
        }
        if (folder.Fields.Attribute(DefaultName) is not { } inherited)
        {
            return node with { Mode = (ushort)(node.Mode & ~(caller.Umask & AccessBits)) };
        }
        if (node.IsFolder) { node = node with { Fields = node.Fields.WithAttribute(DefaultName, inherited) }; }
        return WithAccessList(node, WithMode(inherited, ModeOf(inherited) & node.Mode));
    }

    /// <summary>Applies all of a change but its size.</summary>
    public static Node Apply(Node node, AttributeChange change, Timestamp now)
    {
        if ((change.Owner is not null || change.Group is not null) && !node.IsFolder) { node = WithoutPrivileges(node, keepSetId: false); }
        if (change.Mode is { } mode && node.Fields.Attribute(AccessName) is { } acl)
        {
            node = node with { Fields = node.Fields.WithAttribute(AccessName, WithMode(acl, mode)) };
        }
        if (change.Windows is { } attributes) { node = WindowsAttributes.Apply(node, attributes); }
        return node with
        {
            Mode = (ushort)((change.Mode ?? node.Mode) & Node.PermissionBits),
            Owner = change.Owner ?? node.Owner,
            Group = change.Group ?? node.Group,
            Accessed = change.Accessed is { } accessed ? accessed.Time ?? now : node.Accessed,
            Modified = change.Modified is { } modified ? modified.Time ?? now : node.Modified,
            Created = change.Created ?? node.Created,
        };
    }

    /// <summary>A file that is written or given away loses its special powers. Returns the same node if it has none.</summary>
    public static Node WithoutPrivileges(Node node, bool keepSetId)
    {
        int lost = keepSetId ? 0 : node.Mode & (SetUser | ((node.Mode & GroupExecute) != 0 ? SetGroup : 0));
        return lost == 0 && node.Fields.Attribute(CapabilityName) is null
            ? node
            : node with { Mode = (ushort)(node.Mode & ~lost), Fields = node.Fields.WithAttribute(CapabilityName, null) };
    }

    /// <summary>The kernel keeps <c>trusted.</c> attributes from all but root, and leaves it to filesystems not to list them.</summary>
    public static IEnumerable<byte[]> AttributeNames(Node node, Caller caller) =>
        node.Fields.Attributes().Select(each => each.Name).Where(name => caller.IsRoot || !name.AsSpan().StartsWith("trusted."u8));

    /// <summary>A null value removes the attribute.</summary>
    public static Node WithAttribute(Node node, byte[] name, byte[]? value, AttributeWrite how)
    {
        if (name.Length is 0 or > MaxAttributeNameBytes || value?.Length > MaxAttributeValueBytes)
        {
            throw new FileOperationException(FileError.Invalid);
        }
        bool isAccess = AccessName.SequenceEqual(name), isAcl = isAccess || DefaultName.SequenceEqual(name);
        bool exists = node.Fields.Attribute(name) is not null;
        if (exists && how == AttributeWrite.CreateOnly) { throw new FileOperationException(FileError.Exists); }
        if (!exists && how == AttributeWrite.ReplaceOnly && !isAcl) { throw new FileOperationException(FileError.NoAttribute); }
        if (isAcl && value is not null) { ModeOf(value); }
        return isAccess && value is not null ? WithAccessList(node, value) : node with { Fields = node.Fields.WithAttribute(name, value) };
    }

    private static Node WithAccessList(Node node, byte[] acl) => node with
    {
        Mode = (ushort)((node.Mode & ~AccessBits) | ModeOf(acl)),
        Fields = node.Fields.WithAttribute(AccessName, IsPlain(acl) ? null : acl),
    };
}
