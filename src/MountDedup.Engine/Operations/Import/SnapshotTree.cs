using MountDedup.Engine.Basics;
using MountDedup.Engine.Format.Trees;
using MountDedup.Engine.Operations.Backup;
using MountDedup.Engine.Operations.Host;
using MountDedup.Engine.Reading.Files;

namespace MountDedup.Engine.Operations.Import;

/// <summary>
/// Builds the tree of one snapshot from entries in any order, and trusts none of them. A later entry replaces an earlier one, as when
/// an archive is unpacked. The tree shares ids, pages and content with what an <paramref name="earlier"/> one has under its name.
/// </summary>
internal sealed class SnapshotTree(
    Store store, IBackupTarget target, byte[] name, StoredTree earlier, DateTimeOffset time, ImportFindings findings, Work work)
{
    private const int MaxDepth = 2048, ImpliedMode = 0b111_101_101;

    // Roughly what an entry and an open folder take in memory, without their fields.
    private const int EntryBytes = 400, FolderBytes = 800, LinkedBytes = 200;

    private readonly FileIds _ids = new(target);
    private readonly ImportedContent _contents = new(store, target, work);
    private readonly PackedNodes _linked = new();
    private readonly Node? _oldTop = earlier.Find([name]);

    // Its one entry is the top of the snapshot, which may be a file.
    private FolderDraft _holder = new(store.Pages, earlier.Top, old: null, isSaved: false);
    private byte[][] _expectedTop = [];
    private long _unsavedBytes, _linkedBytes;

    public ImportFindings Findings => findings;

    /// <summary>The folder that is to be the source's own top. All entries must lie within it.</summary>
    public byte[][] Top { get; set; } = [];

    /// <summary>Says, before the first entry, what <see cref="Top"/> may become. A wrong guess only costs room.</summary>
    public void ExpectTop(byte[][] path)
    {
        if (earlier.Find([name, .. path]) is null) { _expectedTop = path; }
    }

    public void Add(ImportedEntry entry)
    {
        if (PlaceFor(entry.Path) is not { } folder) { return; }

        byte[] last = LastOf(entry.Path);
        Node node = entry.Node with { Name = last, LinkCount = 1 };
        if (node.IsFolder) { AddFolder(folder, entry.Path, node); }
        else { AddFile(folder, entry, node); }
        SaveIfLarge();
    }

    /// <summary>Gives what an earlier entry has put at <paramref name="first"/> another name.</summary>
    public void Link(byte[][] path, byte[][] first)
    {
        if (path.SequenceEqual(first, ByteOrder.Instance)) { return; }

        FolderDraft? home = FaultOf(first) is null ? FolderAbove(first, mayCreate: false) : null;
        if (home?.Find(LastOf(first)) is not { IsFolder: false } file)
        {
            findings.LeaveOut(path, "It is a hard link to no file that came before it");
        }
        else if (PlaceFor(path) is { } folder)
        {
            if (!file.IsLinked)
            {
                file = MakeLinked(file, OldAt(home, first));
                home.Put(file);
            }

            Put(folder, path, file.AsEntry(LastOf(path)));
        }

        SaveIfLarge();
    }

    public Scion Finish()
    {
        if (_holder.Find(name) is null) { Create(_holder, [], Implied(name)); }

        var saved = new StoredTree(new(_holder.Save(target.AppendPage), default, 0, 0), store.Pages);
        Node top = saved.Find([name, .. Top])!;
        return new(top with { Name = name }, _linked, FirstFreshId: _ids.First);
    }

    /// <summary>Whether a path leads to a folder so far.</summary>
    public bool IsFolder(byte[][] path) =>
        FaultOf(path) is null && FolderAbove(path, mayCreate: false)?.Find(LastOf(path)) is { IsFolder: true };

    private static string? FaultOf(byte[][] path)
    {
        if (path.Length > MaxDepth) { return $"It lies over {MaxDepth} folders deep"; }

        return Array.Find(path, each => !Names.IsValid(each)) switch
        {
            null => null,
            [(byte)'.', (byte)'.'] => "Its path has '..' in it",
            _ => $"A name in its path has over {Names.MaxBytes} bytes, or a zero byte",
        };
    }

    private byte[] LastOf(ReadOnlySpan<byte[]> path) => path.IsEmpty ? name : path[^1];

    /// <summary>The folder that is to hold a new entry. Null, with a remark, if there can be none.</summary>
    private FolderDraft? PlaceFor(byte[][] path)
    {
        work.Pause();
        string? fault = FaultOf(path);
        FolderDraft? folder = fault is null ? FolderAbove(path, mayCreate: true) : null;
        if (folder is null) { findings.LeaveOut(path, fault ?? "Its path leads through a link or a file"); }
        return folder;
    }

    private FolderDraft? FolderAbove(byte[][] path, bool mayCreate)
    {
        FolderDraft? folder = _holder;
        for (int depth = 0; depth < path.Length && folder is not null; depth++)
        {
            ReadOnlySpan<byte[]> above = path.AsSpan(0, depth);
            FolderDraft? next = Open(folder, above);
            bool isMissing = next is null && folder.Find(LastOf(above)) is null;
            folder = isMissing && mayCreate ? Create(folder, above, Implied(LastOf(above))) : next;
        }

        return folder;
    }

    /// <summary>Null unless the path is a folder's.</summary>
    private FolderDraft? Open(FolderDraft parent, ReadOnlySpan<byte[]> path)
    {
        if (parent.FindOpen(LastOf(path)) is { } open) { return open; }

        return parent.Find(LastOf(path)) is { IsFolder: true } saved
            ? Hold(parent, new(store.Pages, saved, OldAt(parent, path), isSaved: true))
            : null;
    }

    private FolderDraft Create(FolderDraft parent, ReadOnlySpan<byte[]> path, Node node)
    {
        Node? old = OldAt(parent, path);
        return Hold(parent, new(store.Pages, node with { Id = IdFor(node, old) }, old, isSaved: false));
    }

    private FolderDraft Hold(FolderDraft parent, FolderDraft folder)
    {
        parent.Put(folder);
        _unsavedBytes += FolderBytes + folder.Node.Fields.Encoded.Length;
        return folder;
    }

    /// <summary>A folder that the archive has no entry for.</summary>
    private Node Implied(byte[] last)
    {
        var modified = new Timestamp(time.ToUnixTimeSeconds(), 0);
        return ImportedEntry.NodeOf(NodeType.Folder, ImpliedMode, ThisUser.Id, ThisUser.Group, modified) with { Name = last };
    }

    private Node? OldAt(FolderDraft parent, ReadOnlySpan<byte[]> path)
    {
        if (path.SequenceEqual(_expectedTop, ByteOrder.Instance)) { return _oldTop; }

        return parent.Old is { IsFolder: true } ? earlier.Find(parent.Old, LastOf(path)) : null;
    }

    private long IdFor(Node node, Node? old) => old is { IsLinked: false } && old.Type == node.Type ? old.Id : _ids.Next();

    private void AddFolder(FolderDraft parent, byte[][] path, Node node)
    {
        if (Open(parent, path) is { } folder)
        {
            folder.Node = node with { Id = folder.Node.Id };
            _unsavedBytes += node.Fields.Encoded.Length;
            return;
        }

        RemarkOnReplacing(parent, path);
        Create(parent, path, node);
    }

    private void AddFile(FolderDraft folder, ImportedEntry entry, Node node)
    {
        Node? old = OldAt(folder, entry.Path);
        try
        {
            if (node.Type == NodeType.File) { node = node with { Content = _contents.Store(entry, old) }; }
        }
        catch (IOException error) when (SourceScout.IsSourceFault(error))
        {
            findings.LeaveOut(entry.Path, error.Message);
            return;
        }

        Put(folder, entry.Path, node with { Id = IdFor(node, old) });
    }

    private void Put(FolderDraft folder, byte[][] path, Node node)
    {
        RemarkOnReplacing(folder, path);
        folder.Put(node);
        _unsavedBytes += EntryBytes + NodeColumns.MaxBytes(node);
    }

    private void RemarkOnReplacing(FolderDraft folder, byte[][] path)
    {
        Node? present = folder.Find(LastOf(path));
        if (present is { IsFolder: true }) { findings.Lose(path, "It takes the place of a folder, which is left out with all in it."); }
        else if (present is not null) { findings.Notice(path, "Where an archive has a path twice, as this one, the later counts."); }
    }

    /// <summary>Returns its entry.</summary>
    private Node MakeLinked(Node file, Node? old)
    {
        // In staging the old node may serve other names too, and those must keep what they have.
        bool keepsId = old is { IsLinked: true } && TreeGraft.LookAlike(old, file) && !_linked.ContainsKey(old.Id);
        Node linked = file with { Name = [], Id = keepsId ? old!.Id : _ids.Next(), IsLinked = true };
        _linked.Put(linked);
        _linkedBytes += LinkedBytes + file.Fields.Encoded.Length;
        return _linkedBytes <= store.Options.MemoryBytes / 2
            ? linked.AsEntry(file.Name)
            : throw new UnreadableSnapshotException("It has more hard links than fit in the memory that was allowed.");
    }

    private void SaveIfLarge()
    {
        if (_unsavedBytes < store.Options.MemoryBytes / 8) { return; }

        _holder = new(store.Pages, _holder.Save(target.AppendPage), old: null, isSaved: true);
        _unsavedBytes = 0;
    }
}
