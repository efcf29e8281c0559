using MountDedup.Engine.Format.Trees;
using MountDedup.Storage.Folders;

namespace MountDedup.Engine.Operations.Import;

/// <summary>Gives a node what an archive says of it beside its status, and names what no node can have.</summary>
internal sealed class Attributes(byte[][] path, Node node, ImportFindings findings)
{
    public const string FlagsAreLost = "File flags, such as chattr sets, are not stored. This is the first that has some.";

    // The first two are Linux's.
    private const int MaxNameBytes = 255, MaxValueBytes = 64 << 10, MaxCount = 1024;
    private const int GroupBits = 0b000_111_000;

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
    public void AddAccessList(bool isDefault, Func<List<AclEntry>?> rules)
    {
        ReadOnlySpan<byte> name = isDefault ? PosixAcl.DefaultName : PosixAcl.AccessName;
        if (Node.Fields.Attribute(name) is null)
        {
            List<AclEntry>? found = rules();
            if (found is null) { findings.Lose(path, "Its ACL is unreadable or names someone unknown here, and is left out."); }
            else if (isDefault ? found.Count > 0 : found.Exists(rule => rule.Tag == AclTag.Mask)) { Add(name, PosixAcl.Encode(found)); }
        }

        // With an access list, the group's bits of the mode are its mask.
        if (!isDefault && Node.Fields.Attribute(name) is { } list && PosixAcl.OffsetOfRights(list, AclTag.Mask) is { } maskOffset)
        {
            Node = Node with { Mode = (ushort)((Node.Mode & ~GroupBits) | ((list[maskOffset] << 3) & GroupBits)) };
        }
    }

    public void LoseForeignAccessList() => findings.Lose(path, "Its ACL is of a kind that Linux does not have, and is left out.");
}
