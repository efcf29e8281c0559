using System.Runtime.InteropServices;
using System.Security.Cryptography;
using MountDedup.Engine.Basics;
using MountDedup.Engine.Format.Heads;
using MountDedup.Engine.Format.Trees;
using MountDedup.Engine.Operations.Host;

namespace MountDedup.Engine.Operations.Backup;

/// <summary>Makes the nodes of all that is no folder, and finds out which names are one file.</summary>
internal sealed class SourceFiles(
    SourceReader reader, FileIds ids, InodeNumbers numbers, WalkOptions options, WalkFindings findings, Work work)
{
    // Names of one file agree in all of the key. Different files may too, so each leads to the one before it with the same key.
    private readonly Dictionary<LinkKey, long> _lastWithKey = [];
    private readonly Dictionary<long, long> _earlierWithKey = [];
    private readonly PackedNodes _linked = new();

    /// <summary>The hard-linked nodes so far, by id.</summary>
    public IReadOnlyDictionary<long, Node> Linked => _linked;

    /// <summary>Names attributes that could not be read, and keeps the earlier ones in their place.</summary>
    public static NodeFields FieldsOf(SourceEntry entry, WalkFindings findings)
    {
        NodeFields fields = entry.Fields.Found;
        if (entry.Fields.Fault is not { } fault) { return fields; }
        findings.Omit(entry, OmissionKind.Incomplete, $"Some of its extended attributes cannot be read: {fault}. The rest is stored.");
        foreach ((byte[] name, byte[] value) in entry.Old?.Fields.Attributes() ?? [])
        {
            bool fits = fields.Encoded.Length + name.Length + value.Length < NodeFields.MaxBytes / 2;
            if (fits && fields.Attribute(name) is null) { fields = fields.WithAttribute(name, value); }
        }
        return fields;
    }

    /// <summary>Returns the old node itself if that is still right.</summary>
    public Node NodeOf(SourceEntry entry)
    {
        if (entry.IsLinked) { return LinkedNodeOf(entry); }
        if (entry.Finding == Finding.Unchanged) { return Unchanged(entry); }
        Node node = Read(entry);
        return node with { Id = entry.Old is { IsLinked: false } old && old.Type == node.Type ? old.Id : ids.Next() };
    }

    private Node LinkedNodeOf(SourceEntry entry)
    {
        var key = LinkKey.Of(entry.Status);
        List<Node> candidates = LinkedWith(key);
        // An inode number is proof enough only where no two files can have the same.
        if (candidates.Count > 0 && numbers.Of(entry) == Numbering.Unique) { return candidates[0]; }

        Node node = entry.Finding == Finding.Unchanged ? Unchanged(entry) : Read(entry);
        if (candidates.Find(other => TreeGraft.LookAlike(other, node)) is { } same) { return same; }

        // The old node may also serve names that this backup does not see, and those must keep what they have.
        bool keepsId = entry.Old is { IsLinked: true } old && TreeGraft.LookAlike(old, node) && !_linked.ContainsKey(old.Id);
        node = node with { Id = keepsId ? entry.Old!.Id : ids.Next() };
        _linked.Put(node with { Name = [] });
        _lastWithKey[key] = node.Id;
        if (candidates.Count > 0) { _earlierWithKey[node.Id] = candidates[^1].Id; }

        return node;
    }

    /// <summary>In the order in which they were met.</summary>
    private List<Node> LinkedWith(LinkKey key)
    {
        List<Node> nodes = [];
        for (long id = _lastWithKey.GetValueOrDefault(key); id != 0; id = _earlierWithKey.GetValueOrDefault(id))
        {
            nodes.Add(_linked[id]);
        }

        nodes.Reverse();
        return nodes;
    }

    private Node Unchanged(SourceEntry entry)
    {
        work.Advance(entry.Old!.Content.Size);
        return entry.Old;
    }

    /// <summary>The result has no id yet.</summary>
    private Node Read(SourceEntry entry)
    {
        Node found = entry.Status.Node;
        bool isSpecial = options.ReadsAsFile(found.Type), heldStill = true;
        if (entry.Finding == Finding.Stored)
        {
            reader.Count(entry.Content.Size);
        }
        else
        {
            entry.Fields = isSpecial ? default : entry.Folder.FieldsOf(entry.NameInFolder, entry.Status);
            if (isSpecial || found.Type == NodeType.File)
            {
                heldStill = reader.Read(entry);
                if (options.DryRun) { findings.Reading?.Invoke(entry.Path); }
            }
        }
        if (!heldStill) { findings.Omit(entry, OmissionKind.Incomplete, "It changed while it was read, and is stored as it was read."); }
        bool isFinal = entry.IsSettled && heldStill && entry.Fields.Fault is null;
        return found with
        {
            Type = isSpecial ? NodeType.File : found.Type,
            IsLinked = entry.IsLinked,
            LinkCount = 1,
            Content = entry.Content,
            Fields = SourceInode.Note(FieldsOf(entry, findings), entry.Status.InodeNumber, isFinal),
        };
    }

    /// <summary>A hash, for a quarter of the memory. It is a cryptographic one, since users choose their files' sizes and times.</summary>
    private readonly record struct LinkKey(ulong Low, ulong High)
    {
        public static LinkKey Of(SourceStatus status)
        {
            (ulong device, ulong number) = status.Identity;
            Node node = status.Node;
            ReadOnlySpan<long> facts =
            [
                (long)device, (long)number, (long)node.Type, status.Size,
                node.Modified.Seconds, node.Modified.Nanoseconds, node.Changed.Seconds, node.Changed.Nanoseconds,
            ];
            Span<byte> hash = stackalloc byte[SHA256.HashSizeInBytes];
            SHA256.HashData(MemoryMarshal.AsBytes(facts), hash);
            return MemoryMarshal.Read<LinkKey>(hash);
        }
    }
}
