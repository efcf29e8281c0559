using Microsoft.Win32.SafeHandles;
using MountDedup.Engine.Basics;
using MountDedup.Engine.Format.Heads;
using MountDedup.Engine.Format.Trees;
using MountDedup.Engine.Operations.Host;
using MountDedup.Engine.Operations.Host.Patterns;

namespace MountDedup.Engine.Operations.Backup;

/// <summary>A source's new tree. <paramref name="IsEmptied"/> says that it held something last time, and holds nothing now.</summary>
internal sealed record WalkedSource(Scion Scion, bool IsEmptied);

/// <summary>
/// Builds the trees of a backup's sources from the trees that staging has of them. It reads only files that have changed, and
/// what it cannot see keeps its earlier content. A dry run has no target.
/// </summary>
internal sealed class SourceWalker
{
    private readonly Baseline _baseline;
    private readonly IBackupTarget? _target;
    private readonly WalkOptions _options;
    private readonly WalkFindings _findings;
    private readonly Work _work;
    private readonly InodeNumbers _numbers = new();
    private readonly SourceReader _reader;
    private readonly FileIds _ids;
    private readonly SourceFiles _files;
    private readonly Stack<WalkedFolder> _open = [];
    private Node? _top;
    private bool _topHoldsFiles, _isPart;

    public SourceWalker(Baseline baseline, IBackupTarget? target, WalkOptions options, WalkFindings findings, Work work)
    {
        _baseline = baseline;
        _target = target;
        _options = options;
        _findings = findings;
        _work = work;
        _reader = new(target, options, work);
        _ids = new(target);
        _files = new(_reader, _ids, _numbers, options, findings, work);
    }

    /// <summary>
    /// The regular files met so far. <see cref="Bytes"/> is their size, and <see cref="BytesRead"/> the part that had to be read.
    /// </summary>
    public long Files { get; private set; }

    public Int128 Bytes { get; private set; }

    public Int128 BytesRead => _reader.BytesRead;

    /// <summary>Null if nothing of it could be read. The last remark then says why.</summary>
    public WalkedSource? Walk(PathSource source)
    {
        Node? old = _baseline.Staging.Find([source.Name]);
        var top = new SourceEntry(null, SourceFolder.PathOf(source.Path), source.Name, old)
        {
            MayBeFolder = true,
            Only = source.Part ?? (_options.Listed is { IsWhole: false } listed ? listed : null),
        };
        _top = null;
        _isPart = source.Part is not null;
        long excludedBefore = _findings.ExcludedCount;
        if (source.Excludes.MatchingSource is { } line)
        {
            _findings.Notice(top, $"The pattern {line} matches this source itself. A source that you name is always backed up, " +
                "though borg's patterns leave out what a folder holds.");
        }
        Take(new SourceScout(_baseline, _target, _options, source, _numbers), top);
        LeaveUntil(null);
        if (_top is null) { return null; }

        bool isEmpty = _top.IsFolder ? !_topHoldsFiles : _top is { Type: NodeType.File, Content.Size: 0 };
        // A file that is emptied says so itself, but a folder or a pipe may only lack what feeds it.
        bool isStream = _options.ReadsAsFile(top.Status.Node.Type) && !_options.DryRun;
        bool mayBeAway = _top.IsFolder || isStream || old is { IsFolder: true };
        if (isEmpty && old is null && _findings.ExcludedCount > excludedBefore)
        {
            _findings.Notice(top, "It holds no file that is not excluded.", Remedy.DryRun);
        }
        return new(ToScion(WithRecord(_top, top, source)), isEmpty && mayBeAway && HeldSomething(old));
    }

    /// <summary>Stores a pipe as a file that belongs to this user.</summary>
    public WalkedSource ReadStream(SafeFileHandle stream, byte[] name)
    {
        Node? old = _baseline.Staging.Find([name]);
        FileContent content = _reader.ReadToEnd(stream, old?.Content);
        Timestamp now = Timestamp.Now(_baseline.Options.Clock);
        bool isSame = old is { Type: NodeType.File } && (old.Content.Size, old.Content.Check) == (content.Size, content.Check);
        Files++;
        Bytes += content.Size;
        var node = new Node
        {
            Name = name,
            Id = old is { Type: NodeType.File, IsLinked: false } ? old.Id : _ids.Next(),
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
        };
        return new(ToScion(node), content.Size == 0 && HeldSomething(old));
    }

    /// <summary>Some filesystems list names that they cannot find, and one that has lost its disk may find nothing at all.</summary>
    private static bool HasVanished(SourceEntry entry, HashSet<byte[]> listed)
    {
        if (!listed.Contains(entry.NameInFolder)) { return true; }
        try
        {
            Node now = entry.Folder.StatusOf(entry.NameInFolder, entry.Name).Node;
            // Another file has taken its name since.
            return now.Changed != entry.Status.Node?.Changed;
        }
        catch (IOException)
        {
            return false;
        }
    }

    private static bool HaveSameNotes(NodeFields old, NodeFields now) =>
        old.WasMountPoint == now.WasMountPoint && old[NodeField.FolderRules].SequenceEqual(now[NodeField.FolderRules]) &&
        old[NodeField.LeftOut].SequenceEqual(now[NodeField.LeftOut]);

    private static HashSet<byte[]> ListAgain(WalkedFolder folder)
    {
        try
        {
            using SourceFolder again = folder.Entry.Folder.OpenFolder(folder.Entry.NameInFolder);
            return again.ListSorted(new byte[64 << 10]).Select(each => each.Name).ToHashSet(ByteOrder.Instance);
        }
        catch (IOException error)
        {
            bool isGone = SourceFolder.IsMissing(error) && folder.Entry is { Parent: not null, IsMountPoint: false };
            return folder.Missing.Where(_ => !isGone).Select(entry => entry.NameInFolder).ToHashSet(ByteOrder.Instance);
        }
    }

    /// <summary>A hard-linked node may serve several sources, and so speaks for none.</summary>
    private Node WithRecord(Node node, SourceEntry top, PathSource source)
    {
        if (node.IsLinked) { return node; }
        ReadOnlySpan<byte> encoded = [];
        if (source.Part is not null && top.Old is not null)
        {
            encoded = top.Old.Fields[NodeField.SourceRecord];
        }
        else if (source.IsInUse)
        {
            string path = _options.ReadsAsFile(top.Status.Node.Type) ? "" : source.Path;
            var record = new SourceRecord(source.Name, Environment.MachineName, path, MountPoints.Holding(source.Path));
            encoded = (node.IsFolder ? record with { Rules = (source.Excludes, _options.Filters) } : record).Encode();
        }
        if (node.Fields.Encoded.Length + encoded.Length > NodeFields.MaxBytes - 8) { encoded = []; }
        if (encoded.SequenceEqual(node.Fields[NodeField.SourceRecord])) { return node; }
        return node with { Fields = node.Fields.With(NodeField.SourceRecord, encoded) };
    }

    private bool HeldSomething(Node? old) => old is not null && (old.IsFolder ? _baseline.Staging.HoldsFiles(old) : old.Content.Size > 0);

    private Scion ToScion(Node node) => new(node, _files.Linked, _baseline.State.Draft.Root.Links, _ids.First);

    private void Take(SourceScout scout, SourceEntry start)
    {
        foreach (SourceEntry entry in scout.Entries(start).Where(entry => !entry.IsSuperseded))
        {
            _work.Pause();
            LeaveUntil(entry.Parent);
            // The scout may have seen it hours ago.
            if (entry.Finding == Finding.Changed) { scout.Examine(entry); }
            if (entry.Finding == Finding.UnexpectedFolder || (entry.Finding == Finding.Folder && entry != start && scout.IsStale(entry)))
            {
                // Workers may still be using its handle, so the finalizer closes that.
                entry.IsSuperseded = true;
                Take(scout, new(entry.Parent, entry.NameInFolder, entry.Name, entry.Old) { MayBeFolder = true, Only = entry.Only });
            }
            else
            {
                Visit(entry);
            }
        }
    }

    private void Visit(SourceEntry entry)
    {
        switch (entry.Finding)
        {
            case Finding.Folder:
                _open.Push(new(entry, _baseline.Pages, _target));
                if (entry.Rules.EntriesExcludedBy == Filters.OtherFilesystems) { _findings.OmitFilesystem(entry); }
                foreach (string notice in entry.Rules.Notices) { _findings.Notice(entry, notice); }
                break;
            case Finding.Gone:
                Put(entry, KeepIfAway(entry));
                break;
            case Finding.Excluded:
                _findings.Exclude(entry);
                if (entry.Exclusion == Filters.LargeFiles) { LeaveOut(entry); }
                Put(entry, null);
                break;
            case Finding.PassedOver:
                _open.Peek().HoldsFiles = true;
                LeaveOut(entry);
                Put(entry, entry.Old);
                break;
            case Finding.Skipped:
                _findings.Skip(entry, _options.Skipped[entry.Status.Identity]);
                LeaveOut(entry);
                Put(entry, null);
                break;
            case Finding.Failed:
                Fail(entry, entry.Fault!);
                break;
            default:
                VisitFile(entry);
                break;
        }
    }

    private void VisitFile(SourceEntry entry)
    {
        Node node;
        try
        {
            node = _files.NodeOf(entry);
        }
        catch (Exception error) when (SourceScout.IsSourceFault(error))
        {
            Fail(entry, error);
            return;
        }
        if (node.Type == NodeType.File)
        {
            Files++;
            Bytes += node.Content.Size;
        }
        if (entry.Status.HasFlags) { _findings.Flagged.Add(entry.Path); }
        // A marker is all that is left of its folder.
        if (entry.Parent is { Rules.Markers.Count: 0 }) { _open.Peek().HoldsFiles = true; }
        if (node.IsLinked) { node = node.Id == entry.Old?.Id ? entry.Old : node with { Name = entry.Name }; }
        Put(entry, node);
    }

    private void Fail(SourceEntry entry, Exception error)
    {
        entry.Fault = error;
        if (entry.Parent is not null && SourceFolder.IsMissing(error)) { _open.Peek().Missing.Add(entry); }
        else { KeepUnreadable(entry); }
    }

    private void KeepUnreadable(SourceEntry entry)
    {
        string cause = entry.Fault is IOException ? entry.Fault.Message : "It is past a limit on names, attributes or depth";
        Node? old = entry.Parent is null ? null : entry.Old;
        _findings.Omit(entry, OmissionKind.Unreadable, $"{cause}. {(old is null ? "It is left out." : "It keeps its earlier content.")}");
        if (entry.Parent is not null) { _open.Peek().HoldsFiles = true; }
        LeaveOut(entry);
        Put(entry, old);
    }

    /// <summary>
    /// For a folder that is no mount point and holds no file, or is not there at all. Returns its earlier node if it is to keep that,
    /// because a disk with files was mounted on it or below it.
    /// </summary>
    private Node? KeepIfAway(SourceEntry entry)
    {
        if (entry is not { Parent: not null, Old: { IsFolder: true } old }) { return null; }
        if (!_baseline.Staging.Below(old).Prepend(old).Any(node => node.Fields.WasMountPoint && HeldSomething(node))) { return null; }
        string disk = $"The disk that was mounted {(old.Fields.WasMountPoint ? "there" : "below it")} is away";
        if (_options.AllowEmpty)
        {
            _findings.Notice(entry, $"{disk}, and its files now count as deleted.");
            return null;
        }
        _findings.Omit(entry, OmissionKind.Away, $"{disk}, so it keeps its earlier content and gains none.", Remedy.DropAbsentDisk);
        LeaveOut(entry);
        return old;
    }

    private void LeaveOut(SourceEntry entry)
    {
        if (_open.TryPeek(out WalkedFolder? folder)) { folder.LeaveOut(entry.Name); }
    }

    private void Put(SourceEntry entry, Node? node)
    {
        if (_open.TryPeek(out WalkedFolder? folder)) { folder.Put(entry.Old, node); }
        else { _top = node; }
    }

    private void LeaveUntil(SourceEntry? parent)
    {
        while (_open.TryPeek(out WalkedFolder? folder) && folder.Entry != parent)
        {
            if (folder.Missing.Count > 0) { SettleMissing(folder); }
            folder.Entry.Opened?.Dispose();
            _open.Pop();
            if (_open.TryPeek(out WalkedFolder? above)) { above.HoldsFiles |= folder.HoldsFiles; }
            else { _topHoldsFiles = folder.HoldsFiles; }
            Put(folder.Entry, Finish(folder));
        }
    }

    private void SettleMissing(WalkedFolder folder)
    {
        HashSet<byte[]> listed = ListAgain(folder);
        foreach (SourceEntry entry in folder.Missing)
        {
            if (!HasVanished(entry, listed)) { KeepUnreadable(entry); }
            else if (KeepIfAway(entry) is { } kept) { Put(entry, kept); }
            else
            {
                _findings.Notice(entry, "It vanished during the backup.");
                Put(entry, null);
            }
        }
    }

    private Node Finish(WalkedFolder folder)
    {
        SourceEntry entry = folder.Entry;
        Node? old = entry.Old is { IsFolder: true } ? entry.Old : null;
        if (old is { Fields.WasMountPoint: true } && !entry.IsMountPoint)
        {
            if (!folder.HoldsFiles && KeepIfAway(entry) is { } kept) { return kept; }
            if (folder.HoldsFiles) { _findings.Notice(entry, "A disk was mounted there, and none is now. It is stored as it is now."); }
        }
        if (entry.Status.HasFlags) { _findings.Flagged.Add(entry.Path); }
        NodeFields fields = folder.WithNotes(SourceFiles.FieldsOf(entry, _findings));

        // The files of a disk that is away may be among those that a walk of a part has passed over.
        bool holdsADisk = entry.IsMountPoint || (_isPart && old is { Fields.WasMountPoint: true });
        Node node = entry.Status.Node with
        {
            Id = old?.Id ?? _ids.Next(),
            LinkCount = 2 + folder.Subfolders,
            Fields = holdsADisk ? fields.With(NodeField.MountPoint, [1]) : fields,
            Listing = folder.Save(),
        };
        bool isAsBefore = old is not null && old.Listing == node.Listing && HaveSameNotes(old.Fields, node.Fields) &&
            TreeGraft.LookAlike(old, node);
        return isAsBefore ? old! : node;
    }
}
