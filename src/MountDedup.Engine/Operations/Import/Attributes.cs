using System.Buffers.Binary;
using MountDedup.Engine.Format.Trees;

namespace MountDedup.Engine.Operations.Import;

/// <summary>As Linux numbers them.</summary>
internal enum AccessTag : ushort
{
    Owner = 1,
    NamedUser = 2,
    Group = 4,
    NamedGroup = 8,
    Mask = 0x10,
    Others = 0x20,
}

/// <summary>One line of an access list. Only a named user or group has an id.</summary>
internal readonly record struct AccessRule(AccessTag Tag, int Rights, uint Id = uint.MaxValue);

/// <summary>Gives a node what an archive says of it beside its status, and names what no node can have.</summary>
internal sealed class Attributes(byte[][] path, Node node, ImportFindings findings)
{
    public const string FlagsAreLost = "File flags, such as chattr sets, are not stored. This is the first that has some.";

    // The first two are Linux's.
    private const int MaxNameBytes = 255, MaxValueBytes = 64 << 10, MaxCount = 1024;
    private const int AclVersion = 2, AclRuleBytes = 8, GroupBits = 0b000_111_000;

    private int _count;
    private bool _hasLoss;

    public Node Node { get; private set; } = node;

    /// <summary>False, with a remark, if no link can have that target.</summary>
    public bool TrySetTarget(ReadOnlySpan<byte> target)
    {
        if (target.Length is 0 or > NodeFields.MaxLinkTargetBytes || target.Contains((byte)0))
        {
            findings.LeaveOut(path, "No symbolic link can have its target");
            return false;
        }

        Node = Node with { Fields = Node.Fields.With(NodeField.LinkTarget, target) };
        return true;
    }

    public void SetDevice(ulong device) => Node = Node with { Fields = Node.Fields.WithDevice(device) };

    public void Add(ReadOnlySpan<byte> name, ReadOnlySpan<byte> value)
    {
        // So much is left for the fields that others add.
        bool fits = Node.Fields.Encoded.Length + name.Length + value.Length < NodeFields.MaxBytes - 1024 && ++_count <= MaxCount;
        if (fits && name.Length is > 0 and <= MaxNameBytes && !name.Contains((byte)0) && value.Length <= MaxValueBytes)
        {
            Node = Node with { Fields = Node.Fields.WithAttribute(name, value.ToArray()) };
        }
        else if (!_hasLoss)
        {
            _hasLoss = true;
            findings.Lose(path, "Some of its extended attributes are past a limit, and are left out.");
        }
    }

    /// <summary>Call after the attributes, among which the list may be already. <paramref name="rules"/> is null if unreadable.</summary>
    public void AddAccessList(bool isDefault, Func<List<AccessRule>?> rules)
    {
        ReadOnlySpan<byte> name = isDefault ? "system.posix_acl_default"u8 : "system.posix_acl_access"u8;
        if (Node.Fields.Attribute(name) is null)
        {
            List<AccessRule>? found = rules();
            if (found is null) { findings.Lose(path, "Its ACL is unreadable or names someone unknown here, and is left out."); }
            else if (isDefault ? found.Count > 0 : found.Exists(rule => rule.Tag == AccessTag.Mask)) { Add(name, Encode(found)); }
        }

        // With an access list, the group's bits of the mode are its mask.
        if (!isDefault && Node.Fields.Attribute(name) is { } list && MaskOf(list) is { } mask)
        {
            Node = Node with { Mode = (ushort)((Node.Mode & ~GroupBits) | ((mask << 3) & GroupBits)) };
        }
    }

    public void LoseForeignAccessList() => findings.Lose(path, "Its ACL is of a kind that Linux does not have, and is left out.");

    private static byte[] Encode(List<AccessRule> rules)
    {
        byte[] value = new byte[sizeof(int) + (rules.Count * AclRuleBytes)];
        BinaryPrimitives.WriteInt32LittleEndian(value, AclVersion);
        Span<byte> rest = value.AsSpan(sizeof(int));
        foreach (AccessRule rule in rules.OrderBy(rule => (rule.Tag, rule.Id)))
        {
            BinaryPrimitives.WriteUInt16LittleEndian(rest, (ushort)rule.Tag);
            BinaryPrimitives.WriteUInt16LittleEndian(rest[2..], (ushort)rule.Rights);
            BinaryPrimitives.WriteUInt32LittleEndian(rest[4..], rule.Id);
            rest = rest[AclRuleBytes..];
        }

        return value;
    }

    private static int? MaskOf(ReadOnlySpan<byte> list)
    {
        for (int at = sizeof(int); at + AclRuleBytes <= list.Length; at += AclRuleBytes)
        {
            if (BinaryPrimitives.ReadUInt16LittleEndian(list[at..]) == (ushort)AccessTag.Mask) { return list[at + 2]; }
        }

        return null;
    }
}
