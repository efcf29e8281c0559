using MountDedup.Engine.Basics;
using MountDedup.Engine.Format.Trees;

namespace MountDedup.Engine.Operations.Backup;

/// <summary>A folder whose entries are still coming. A dry run has no target, and only counts.</summary>
internal sealed class WalkedFolder(SourceEntry entry, PageStore pages, IBackupTarget? target)
{
    // Bounds the memory that a huge folder takes.
    private const int MaxUnsavedEntries = 20_000;

    private readonly PagedTree<byte[], Node> _entries = new(ListingFormat.Instance, pages, entry.Old?.Listing ?? default);
    private int _changes;
    private LeftOut? _leftOut;

    public SourceEntry Entry => entry;

    public uint Subfolders { get; private set; }

    /// <summary>Something other than folders lies below it, or may, since it cannot be read.</summary>
    public bool HoldsFiles { get; set; }

    /// <summary>The entries that were listed and then not found.</summary>
    public List<SourceEntry> Missing { get; } = [];

    /// <summary>Says that the tree will not show all that an entry has.</summary>
    public void LeaveOut(byte[] name) => (_leftOut ??= new()).Add(name);

    /// <summary>Adds what a restore needs to know to spare the entries that this backup does not store.</summary>
    public NodeFields WithNotes(NodeFields fields)
    {
        byte[] rules = entry.Rules.Encode();
        if (fields.Encoded.Length + rules.Length > NodeFields.MaxBytes / 2) { (_leftOut ??= new()).AddAll(); }
        else if (rules.Length > 0) { fields = fields.With(NodeField.FolderRules, rules); }
        return _leftOut?.NotedIn(fields) ?? fields;
    }

    public void Put(Node? earlier, Node? node)
    {
        Subfolders += node is { IsFolder: true } ? 1u : 0u;
        if (target is null || ReferenceEquals(node, earlier)) { return; }
        if (node is null) { _entries.Remove(earlier!.Name); }
        else { _entries.Put(node.AsEntry(node.Name)); }
        if (++_changes % MaxUnsavedEntries == 0) { Save(); }
    }

    public Extent Save() => target is null ? default : _entries.Save(target.AppendPage);
}
