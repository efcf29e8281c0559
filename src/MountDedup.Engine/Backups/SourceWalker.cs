using Microsoft.Win32.SafeHandles;
using MountDedup.Engine.Support;
using MountDedup.Engine.Trees;

namespace MountDedup.Engine.Backups;

/// <summary>Something that users should know of a path. A problem means that the backup is not complete.</summary>
internal sealed record BackupRemark(byte[] Path, string Text, bool IsProblem);

/// <summary>
/// Builds the trees of a backup's sources from the trees that staging has of them. It reads only files that have changed, and
/// what it cannot read keeps its earlier content. A dry run gives the target nothing.
/// </summary>
internal sealed class SourceWalker(Store store, IBackupTarget? target, WalkOptions options, Work work)
{
    private const int IdsAtOnce = 256;

    // Bounds the memory that a huge folder takes.
    private const int MaxUnsavedEntries = 20_000;

    // Ends the inode field of a file that was not settled, so that it is read again next time.
    private const byte ReadAgainMark = 1;

    private readonly TreeRoot _base = store.State.Draft.Root;
    private readonly SourceReader _reader = new(target, options, work);
    private readonly Dictionary<(ulong, ulong), Node> _linked = [];
    private readonly HashSet<long> _claimedLinkIds = [];
    private long _firstId = long.MaxValue, _nextId, _idsLeft;

    public StoredTree Staging => store.TreeOf(_base);

    public List<BackupRemark> Remarks { get; } = [];

    /// <summary>
    /// The regular files met so far. <see cref="Bytes"/> is their size, and <see cref="BytesRead"/> the part that had to be read.
    /// </summary>
    public long Files { get; private set; }

    public long Bytes { get; private set; }

    public long BytesRead => _reader.BytesRead;

    /// <summary>In a dry run, it is called with the path of each file whose content would be read.</summary>
    public Action<byte[]>? Reading { get; init; }

    /// <summary>Null if nothing of it could be read.</summary>
    public Scion? Walk(byte[] path, byte[] name)
    {
        var scout = new SourceScout(store, Staging, target, options, SourceFolder.Anywhere.StatusOf(path, name).Device);
        (Stack<OpenFolder> open, Node? top) = ([], null);
        Take(new(null, path, name, Staging.Find([name])) { MayBeFolder = true });
        LeaveUntil(null);
        return top is null ? null : ToScion(top);

        void Take(SourceEntry start)
        {
            foreach (SourceEntry entry in scout.Entries(start).Where(entry => !entry.IsSuperseded))
            {
                work.Pause();
                LeaveUntil(entry.Parent);
                // The scout may have seen it hours ago.
                if (entry.Finding == Finding.Changed) { scout.Examine(entry); }
                if (entry.Finding == Finding.UnexpectedFolder ||
                    (entry.Finding == Finding.Folder && entry != start && scout.IsStale(entry)))
                {
                    // Workers may still be using its handle, so the finalizer closes that.
                    entry.IsSuperseded = true;
                    Take(new(entry.Parent, entry.NameInFolder, entry.Name, entry.Old) { MayBeFolder = true });
                }
                else if (entry.Finding == Finding.Folder) { open.Push(new(entry, store.Pages)); }
                else { Put(entry, Visit(entry)); }
            }
        }

        void LeaveUntil(SourceEntry? parent)
        {
            while (open.TryPeek(out OpenFolder? folder) && folder.Entry != parent) { Put(folder.Entry, Finish(open.Pop())); }
        }

        void Put(SourceEntry entry, Node? node)
        {
            if (!open.TryPeek(out OpenFolder? folder)) { top = node; }
            else if (!options.DryRun) { folder.Put(entry.Old, node, target!); }
        }
    }

    /// <summary>Stores a pipe as a file that belongs to this user.</summary>
    public Scion ReadStream(SafeFileHandle stream, byte[] name)
    {
        Node? old = Staging.Find([name]);
        FileContent content = _reader.ReadToEnd(stream, old?.Content);
        Timestamp now = Timestamp.Now(store.Options.Clock);
        bool isSame = old is { Type: NodeType.File } && (old.Content.Size, old.Content.Check) == (content.Size, content.Check);
        (Files, Bytes) = (Files + 1, Bytes + content.Size);
        return ToScion(new Node
        {
            Name = name,
            Id = old is { Type: NodeType.File, IsLinked: false } ? old.Id : NewId(),
            Type = NodeType.File,
            Mode = ThisUser.PipeMode,
            Owner = ThisUser.Id,
            Group = ThisUser.Group,
            LinkCount = 1,
            Modified = isSame ? old!.Modified : now,
            Accessed = now,
            Changed = now,
            Created = now,
            Content = content,
        });
    }

    private Scion ToScion(Node node) => new(node, _linked.Values.ToDictionary(linked => linked.Id), _base.Links, _firstId);

    /// <summary>Returns the old node itself if that is still right, and null if the entry is to be left out.</summary>
    private Node? Visit(SourceEntry entry)
    {
        if (entry.SkipReason is { } reason) { Remarks.Add(new(entry.Path, $"Skipped: {reason}.", IsProblem: false)); }
        if (entry.Finding is Finding.LeftOut or Finding.Failed) { return entry.Fault is null ? null : Excuse(entry, entry.Fault); }
        try
        {
            if (entry.Finding == Finding.Stored || !_linked.TryGetValue(entry.Status.Identity, out Node? node)) { node = NodeOf(entry); }
            if (node.IsLinked) { _linked[entry.Status.Identity] = node; }
            if (node.Type == NodeType.File) { (Files, Bytes) = (Files + 1, Bytes + node.Content.Size); }
            return !node.IsLinked ? node : node.Id == entry.Old?.Id ? entry.Old : node with { Name = entry.Name };
        }
        catch (Exception error) when (SourceScout.IsSourceFault(error))
        {
            return Excuse(entry, error);
        }
    }

    private Node? Excuse(SourceEntry entry, Exception error)
    {
        if (SourceFolder.IsMissing(error) && entry.Parent is not null)
        {
            Remarks.Add(new(entry.Path, "It vanished during the backup.", IsProblem: false));
            return null;
        }
        string reason = error is IOException ? error.Message : "It is past a limit on names, attributes or depth";
        Node? old = entry.Parent is null ? null : entry.Old;
        Remarks.Add(new(entry.Path, $"{reason}. {(old is null ? "It is left out." : "It keeps its earlier content.")}", IsProblem: true));
        return old;
    }

    private Node Finish(OpenFolder folder)
    {
        folder.Entry.Opened?.Dispose();
        Node? old = folder.Entry.Old is { IsFolder: true } ? folder.Entry.Old : null;
        Node result = folder.Entry.Status.Node with
        {
            Id = old?.Id ?? NewId(),
            LinkCount = 2 + folder.Subfolders,
            Fields = folder.Entry.Fields,
            Listing = options.DryRun ? default : folder.Entries.Save(target!.AppendPage),
        };
        return old is not null && old.Listing == result.Listing && TreeGraft.LookAlike(old, result) ? old : result;
    }

    private Node NodeOf(SourceEntry entry)
    {
        (Node? old, Node found) = (entry.Old, entry.Status.Node);
        NodeType type = options.ReadsAsFile(found.Type) ? NodeType.File : found.Type;
        // A hard-linked node also serves names elsewhere in staging, so only the file that it came from may take it over.
        if (old is not null && ((old.Type, old.IsLinked) != (type, entry.IsLinked) ||
            (old.IsLinked && !(old.Fields[NodeField.SourceInode].StartsWith(entry.InodeField()) && _claimedLinkIds.Add(old.Id)))))
        {
            old = null;
        }
        if (old is not null && entry.Finding == Finding.Unchanged)
        {
            work.Advance(old.Content.Size);
            return old;
        }
        if (entry.Finding == Finding.Stored) { _reader.Count(entry.Content.Size); }
        else { Read(entry); }
        return found with
        {
            Id = old?.Id ?? NewId(),
            Type = type,
            IsLinked = entry.IsLinked,
            LinkCount = 1,
            Content = entry.Content,
            Fields = entry.Fields.With(NodeField.SourceInode,
                entry.IsSettled ? entry.InodeField() : [.. entry.InodeField(), ReadAgainMark]),
        };
    }

    private void Read(SourceEntry entry)
    {
        bool isSpecial = options.ReadsAsFile(entry.Status.Node.Type);
        entry.Fields = isSpecial ? default : entry.Folder.FieldsOf(entry.NameInFolder, entry.Status);
        if (!isSpecial && entry.Status.Node.Type != NodeType.File) { return; }
        if (!_reader.Read(entry))
        {
            Remarks.Add(new(entry.Path, "It changed while it was read, and is stored as it was read.", IsProblem: true));
        }
        if (options.DryRun) { Reading?.Invoke(entry.Path); }
    }

    private long NewId()
    {
        if (options.DryRun) { return Node.MaxId - _nextId++; }
        if (_idsLeft == 0) { (_nextId, _idsLeft) = (target!.ReserveIds(IdsAtOnce), IdsAtOnce); }
        _firstId = Math.Min(_firstId, _nextId);
        _idsLeft--;
        return _nextId++;
    }

    /// <summary>A folder whose entries are still coming.</summary>
    private sealed class OpenFolder(SourceEntry entry, PageStore pages)
    {
        private int _changes;

        public SourceEntry Entry => entry;

        public PagedTree<byte[], Node> Entries { get; } = new(ListingFormat.Instance, pages, entry.Old?.Listing ?? default);

        public uint Subfolders { get; private set; }

        public void Put(Node? earlier, Node? node, IBackupTarget target)
        {
            Subfolders += node is { IsFolder: true } ? 1u : 0u;
            if (ReferenceEquals(node, earlier)) { return; }
            if (node is null) { Entries.Remove(earlier!.Name); }
            else { Entries.Put(node.AsEntry(node.Name)); }
            if (++_changes % MaxUnsavedEntries == 0) { Entries.Save(target.AppendPage); }
        }
    }
}
