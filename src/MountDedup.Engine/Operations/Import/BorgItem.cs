using System.Globalization;
using System.Text;
using System.Text.Json;
using MountDedup.Engine.Format.Trees;
using MountDedup.Storage.Folders;

namespace MountDedup.Engine.Operations.Import;

/// <summary>One entry of a borg archive, as its dump has it.</summary>
internal sealed class BorgItem(JsonElement item)
{
    private const long NanosecondsPerSecond = 1_000_000_000;

    public byte[][] Path { get; } = ImportedEntry.Split(BytesOf(item.GetProperty("path")));

    /// <summary>The sum of its chunks, since early releases did not note a size.</summary>
    public long Size { get; } =
        item.TryGetProperty("chunks", out JsonElement chunks) ? chunks.EnumerateArray().Sum(chunk => chunk[1].GetInt64()) : 0;

    /// <summary>For a hard link, the path of the item that has the content.</summary>
    public byte[][]? FirstName { get; } = TypeOf(item) != NodeType.Symlink && item.TryGetProperty("source", out JsonElement source)
        ? ImportedEntry.Split(BytesOf(source))
        : null;

    /// <summary>It is a piece of a file that borg saved at a checkpoint. The whole file follows.</summary>
    public bool IsPart => Has("part");

    public bool HasChangeTime => Has("ctime");

    /// <summary>Null, with a remark, if it cannot be imported.</summary>
    public Node? NodeAt(byte[][] path, ImportFindings findings)
    {
        NodeType type = TypeOf(item);
        if (!Enum.IsDefined(type) || Has("chunks_healthy"))
        {
            findings.LeaveOut(path, "It is damaged in the repository");
            return null;
        }

        uint owner = (uint)NumberOf("uid"), group = (uint)NumberOf("gid");
        Node node = ImportedEntry.NodeOf(type, item.GetProperty("mode").GetInt32(), owner, group, TimeOf("mtime"));
        var attributes = new Attributes(path, HasChangeTime ? node with { Changed = TimeOf("ctime") } : node, findings);
        if (type == NodeType.Symlink && !attributes.TrySetTarget(BytesOf(item.GetProperty("source")))) { return null; }
        if (item.TryGetProperty("rdev", out JsonElement device)) { attributes.SetDevice(device.GetUInt64()); }
        if (item.TryGetProperty("xattrs", out JsonElement all))
        {
            foreach (JsonProperty each in all.EnumerateObject()) { attributes.Add(Encoding.UTF8.GetBytes(each.Name), BytesOf(each.Value)); }
        }

        attributes.AddAccessList(isDefault: false, () => RulesOf("acl_access"));
        attributes.AddAccessList(isDefault: true, () => RulesOf("acl_default"));
        if (Has("acl_nfs4") || Has("acl_extended")) { attributes.LoseForeignAccessList(); }
        if (Has("bsdflags") && NumberOf("bsdflags") != 0) { findings.Notice(path, Attributes.FlagsAreLost); }
        return attributes.Node;
    }

    private static NodeType TypeOf(JsonElement item) => (NodeType)(item.GetProperty("mode").GetInt32() >> 12);

    /// <summary>What is no UTF-8 comes as DEL and hexadecimal digits.</summary>
    private static byte[] BytesOf(JsonElement text) => text.GetString() switch
    {
        null => [],
        ['\x7f', .. var digits] => Convert.FromHexString(digits),
        var plain => Encoding.UTF8.GetBytes(plain),
    };

    /// <summary>From a line such as <c>mask::r-x</c> or <c>user:ann:rw-:1000</c>.</summary>
    private static AclEntry? RuleOf(string line)
    {
        string[] parts = line.Split('#')[0].Trim().Split(':');
        if (parts is not [var kind, var who, [var read, var write, var execute], .. var rest]) { return null; }

        ushort rights = (ushort)((read == 'r' ? 4 : 0) | (write == 'w' ? 2 : 0) | (execute == 'x' ? 1 : 0));
        bool hasId = uint.TryParse(rest.FirstOrDefault(who), CultureInfo.InvariantCulture, out uint id);
        return (kind, who) switch
        {
            ("user", "") => new(AclTag.Owner, rights),
            ("group", "") => new(AclTag.Group, rights),
            ("mask", "") => new(AclTag.Mask, rights),
            ("other", "") => new(AclTag.Others, rights),
            ("user", _) when hasId => new(AclTag.NamedUser, rights, id),
            ("group", _) when hasId => new(AclTag.NamedGroup, rights, id),
            _ => null,
        };
    }

    private bool Has(string property) => item.TryGetProperty(property, out _);

    private long NumberOf(string property) => item.GetProperty(property).GetInt64();

    private Timestamp TimeOf(string property)
    {
        (long seconds, long rest) = Math.DivRem(NumberOf(property), NanosecondsPerSecond);
        return rest < 0 ? new(seconds - 1, (int)(rest + NanosecondsPerSecond)) : new(seconds, (int)rest);
    }

    private List<AclEntry>? RulesOf(string property)
    {
        List<AclEntry> rules = [];
        if (!item.TryGetProperty(property, out JsonElement text)) { return rules; }

        foreach (string line in Encoding.UTF8.GetString(BytesOf(text)).Split('\n', StringSplitOptions.RemoveEmptyEntries))
        {
            if (RuleOf(line) is not { } rule) { return null; }

            rules.Add(rule);
        }

        return rules;
    }
}
