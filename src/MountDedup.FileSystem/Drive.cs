using System.Collections.Concurrent;
using System.Text;
using MountDedup.Catalog;
using MountDedup.Engine.Basics;
using MountDedup.Engine.Format.Heads;
using MountDedup.Engine.Format.Trees;
using MountDedup.Engine.Reading.Files;
using MountDedup.Engine.Writing.Staging;
using MountDedup.Engine.Writing.Writer;
using MountDedup.Storage;

namespace MountDedup.FileSystem;

/// <summary>
/// The filesystem that a driver serves, free of any operating system, for any number of threads. A call that returns an
/// entry for a name counts as a lookup of it; see <see cref="IPlace"/>. Without a writer, all of it is read-only.
/// </summary>
internal sealed class Drive
{
    private readonly Store _store;
    private readonly StoreWriter? _writer;
    private readonly StoredPlaces _stored;
    private readonly HistoryPlace _history;
    private readonly IPlace _top, _staging;
    private readonly ConcurrentQueue<(List<(long Folder, byte[] Name)> Names, List<long> Ids)> _grafts = new();
    private readonly Caller _owner;
    private readonly Func<byte[]>? _renderStatus;
    private StoreState _announced;

    /// <summary><paramref name="renderStatus"/> gives <c>status.html</c>, in up to <see cref="OpenStatusPage.SizeBytes"/>.</summary>
    public Drive(Store store, StoreWriter? writer, PathCatalog catalog, Caller owner, Func<byte[]>? renderStatus = null)
    {
        _renderStatus = renderStatus;
        _store = store;
        _writer = writer;
        _owner = owner;
        _announced = store.State;
        _stored = new StoredPlaces(store.Log, store.Pages, store.Readers);
        _staging = writer is null ? _stored : new StagingPlace(writer.Staging.Names);
        var madeUp = new MadeUpNodes(store.Log, owner);
        _top = new TopPlace(store.Log, madeUp, Get, hasStatusPage: renderStatus is not null);
        _history = new HistoryPlace(store.Log, store.Pages, catalog, madeUp);
        KnownNames = new NameBudget(store.Options.MaxKnownNodes, _stored, _history, writer?.Staging.Names);
        writer?.Staging.Grafted += (names, ids) => _grafts.Enqueue((names, ids));
    }

    /// <summary>Raised for a name that has come, gone or been given to another node without a request, with no lock held.</summary>
    public event Action<NodeId, byte[]>? NameChanged;

    /// <summary>Raised for a node whose attributes or content have changed without a request, with no lock held.</summary>
    public event Action<NodeId>? NodeChanged;

    public bool IsReadOnly => _writer is null;

    public NameBudget KnownNames { get; }

    /// <summary>Set by every request, so that background work can tell when to give way.</summary>
    public bool WasUsed { get; set; }

    /// <summary>Raises the events for all that commands and commits have changed since the last call.</summary>
    public void AnnounceChanges()
    {
        while (_grafts.TryDequeue(out var graft))
        {
            graft.Names.ForEach(entry => NameChanged?.Invoke(NodeId.Staging.WithFile(entry.Folder), entry.Name));
            graft.Ids.ForEach(id => NodeChanged?.Invoke(NodeId.Staging.WithFile(id)));
        }
        StoreState now = _store.State, before = Interlocked.Exchange(ref _announced, now);
        if (IsReadOnly && !before.Draft.Root.HasSamePages(now.Draft.Root))
        {
            // The kernel keeps a link's target until it is told otherwise.
            _stored.KnownLinksInStaging().ForEach(id => NodeChanged?.Invoke(id));
        }
        if (before.Versions == now.Versions) { return; }
        IEnumerable<VersionInfo> doubtful = now.HasOnlyAddedTo(before) ? [] : before.Versions.Values;
        foreach (VersionInfo old in doubtful.Where(old => !old.Root.HasSamePages(now.Versions.GetValueOrDefault(old.Number)?.Root)))
        {
            foreach ((NodeId id, NodeId folder, byte[] name) in now.Versions.ContainsKey(old.Number) ? _stored.KnownIn(old.Number) : [])
            {
                NameChanged?.Invoke(folder, name);
                NodeChanged?.Invoke(id);
            }
            NameChanged?.Invoke(NodeId.Versions, Encoding.ASCII.GetBytes(old.FolderName));
            NameChanged?.Invoke(NodeId.Versions, Encoding.ASCII.GetBytes($"{old.Number}"));
        }
        NameChanged?.Invoke(NodeId.Root, TopPlace.LatestName);
        NodeChanged?.Invoke(NodeId.Root);
        NodeChanged?.Invoke(NodeId.Versions);
        NodeChanged?.Invoke(NodeId.StatusPage);
    }

    /// <summary>Whether a node, or what a folder holds, may change with no request and no event, so that it must not be cached.</summary>
    public bool ChangesUnannounced(NodeId id) => id.IsInHistory || (id.IsInStaging && IsReadOnly);

    public Entry Get(NodeId id) => PlaceOf(id).Get(id);

    public Entry? Lookup(NodeId folder, byte[] name) =>
        name.Length <= Names.MaxBytes ? PlaceOf(folder).Lookup(folder, name) : throw new FileOperationException(FileError.NameTooLong);

    /// <summary>The first name above some bytes, in a folder that is sorted by name. It counts as no lookup.</summary>
    public byte[]? FirstNameAfter(NodeId folder, byte[] after)
    {
        byte[]? first = null;
        PlaceOf(folder).List(folder, after, name => (first = name) is null);
        return first;
    }

    /// <summary>As <see cref="IPlace.List"/>.</summary>
    public List<NamedEntry> List(NodeId folder, byte[] after, Func<byte[], bool> fits) => PlaceOf(folder).List(folder, after, fits);

    /// <summary>What has no owner belongs to whoever mounted the drive.</summary>
    public Caller OwnerOf(Node node) =>
        new(node.Owner == Node.NoOwner ? _owner.User : node.Owner, node.Group == Node.NoOwner ? _owner.Group : node.Group);

    public void Forget(NodeId id, long count) => PlaceOf(id).Forget(id, count);

    public OpenFolder OpenFolder(NodeId id) => new(PlaceOf(id), id, skipped => Forget(skipped, 1));

    public OpenFile Open(NodeId id, bool forWriting, bool truncate, Caller caller)
    {
        if (!forWriting && !truncate && !IsWritable(id))
        {
            if (id == NodeId.StatusPage) { return new OpenStatusPage(_renderStatus!(), _store.Readers.Open()); }

            FileReader reader = _store.Readers.Open();
            if (id.IsInStaging) { return new OpenFollowedFile(reader, _stored, id); }
            return id.IsInTree
                ? new OpenStoredFile(reader, Get(id).Node.Content, () => _stored.CurrentContent(id), () => _stored.NoteReadThrough(id))
                : new OpenStoredFile(reader, Get(id).Node.Content, () => _history.CurrentContent(id));
        }
        OpenStagingFile file = OpenInStaging(id, forWriting || truncate);
        try
        {
            if (truncate) { file.Resize(0, caller); }
            return file;
        }
        catch
        {
            file.Close();
            throw;
        }
    }

    public Entry Create(NodeId folder, byte[] name, NewNode wanted, Caller caller) => StagingPlace.ToEntry(WithRoom(folder).Names
        .Create(folder.FileId, name, wanted.Type, (blank, parent) => PosixRules.Describe(blank, parent, wanted, caller)));

    public (Entry Entry, OpenFile File) CreateAndOpen(NodeId folder, byte[] name, ushort mode, Caller caller)
    {
        (NodeStatus status, StagingFile file) = WithRoom(folder).CreateAndOpen(
            folder.FileId, name, (blank, parent) => PosixRules.Describe(blank, parent, new NewNode(NodeType.File, mode), caller));
        var open = new OpenStagingFile(_store.Readers.Open(), WriterFor(folder).Staging, status.Node.Id, file, forWriting: true);
        return (StagingPlace.ToEntry(status), open);
    }

    /// <summary>A link from a version is refused as one across devices, which makes programs copy instead.</summary>
    public Entry Link(NodeId id, NodeId folder, byte[] name) => StagingPlace.ToEntry(WithRoom(folder).Names
        .Link(id.IsInStaging ? id.FileId : throw new FileOperationException(FileError.CrossDevice), folder.FileId, name));

    public void Remove(NodeId folder, byte[] name, bool asFolder) => NamesFor(folder).Remove(folder.FileId, name, asFolder);

    /// <summary>File managers take a drag from the history into staging for a move. Told that it crosses devices, they copy.</summary>
    public void Rename(NodeId fromFolder, byte[] fromName, NodeId toFolder, byte[] toName, RenameMode mode)
    {
        StagingTree names = NamesFor(toFolder);
        if (!fromFolder.IsInStaging)
        {
            throw new FileOperationException(fromFolder.IsInHistory ? FileError.CrossDevice : FileError.ReadOnly);
        }
        names.Rename(fromFolder.FileId, fromName, toFolder.FileId, toName, mode);
    }

    public Entry SetAttributes(NodeId id, AttributeChange change, Caller caller)
    {
        if (change.Size is { } size)
        {
            OpenStagingFile file = OpenInStaging(id, forWriting: true);
            try { file.Resize(size, caller); }
            finally { file.Close(); }
        }
        return StagingPlace.ToEntry(NamesFor(id).Update(id.FileId, (node, now) => PosixRules.Apply(node, change, now)));
    }

    /// <summary>A null value removes the attribute.</summary>
    public void SetExtendedAttribute(NodeId id, byte[] name, byte[]? value, AttributeWrite how) =>
        (value is null ? NamesFor(id) : WithRoom(id, value.Length).Names)
            .Update(id.FileId, (node, _) => PosixRules.WithAttribute(node, name, value, how));

    /// <summary>Whether a node, or what a folder holds, may be changed.</summary>
    public bool IsWritable(NodeId id) => id.IsInStaging && _writer is not null;

    public void CheckWritable(NodeId id) => WriterFor(id);

    /// <summary>Makes every change so far durable, to whichever file.</summary>
    public void Sync() => _writer?.Checkpoints.Sync();

    public StoreSpace GetSpace() => _writer?.Staging.Space.Measure() ?? _store.Objects.GetSpace();

    private IPlace PlaceOf(NodeId id) => id switch
    {
        { IsInStaging: true } => _staging,
        { IsInTree: true } => _stored,
        { IsInHistory: true } => _history,
        _ => _top,
    };

    private StoreWriter WriterFor(NodeId id) => IsWritable(id) ? _writer! : throw new FileOperationException(FileError.ReadOnly);

    private StagingTree NamesFor(NodeId id) => WriterFor(id).Staging.Names;

    private StagingArea WithRoom(NodeId id, int extraBytes = 0)
    {
        StagingArea staging = WriterFor(id).Staging;
        staging.Space.Claim(SpaceGuard.NodeBytes + (2L * extraBytes));
        return staging;
    }

    private OpenStagingFile OpenInStaging(NodeId id, bool forWriting)
    {
        StagingArea staging = WriterFor(id).Staging;
        return new(_store.Readers.Open(), staging, id.FileId, staging.Open(id.FileId, forWriting), forWriting);
    }
}
