using System.Runtime.CompilerServices;
using Microsoft.Win32.SafeHandles;
using MountDedup.Engine.Format;
using MountDedup.Engine.Support;
using MountDedup.Engine.Trees;
using MountDedup.Storage.Interop;

namespace MountDedup.Engine.Backups;

/// <summary><paramref name="Skipped"/> are folders that are never backed up, by device and inode number, each with the reason.</summary>
internal sealed record WalkOptions(
    PathPatterns Excludes,
    IReadOnlyDictionary<(ulong, ulong), string> Skipped,
    bool ExcludeCaches = false,
    bool OneFileSystem = false,
    bool ReadSpecial = false,
    bool Reread = false,
    bool DryRun = false);

/// <summary>Something that users should know of a path. A problem means that the backup is not complete.</summary>
internal sealed record BackupRemark(byte[] Path, string Text, bool IsProblem);

/// <summary>
/// Builds the trees of a backup's sources from the trees that staging has of them. It reads only files that have changed, and
/// what it cannot read keeps its earlier content. A dry run gives the target nothing.
/// </summary>
internal sealed class SourceWalker(Store store, IBackupTarget? target, WalkOptions options, Work work)
{
    private const int BufferBytes = 1 << 20, IdsAtOnce = 256;

    // A file's clock moves in ticks. A change in the tick in which it was read would leave no trace, so such a file is read again next
    // time.
    private const long TickNanoseconds = 10_000_000, CoarseTickNanoseconds = 2_100_000_000;
    private const byte ReadAgainMark = 1;

    private readonly TreeRoot _base = store.State.Draft.Root;
    private readonly byte[] _buffer = new byte[BufferBytes];
    private readonly Dictionary<(ulong, ulong), Node> _linked = [];
    private readonly HashSet<long> _claimedLinkIds = [];
    private long _firstId = long.MaxValue, _nextId, _idsLeft;
    private ulong _device;

    private static ReadOnlySpan<byte> CacheTagSignature => "Signature: 8a477f597d28d172789f06886806bc55"u8;

    public StoredTree Staging => store.TreeOf(_base);

    public List<BackupRemark> Remarks { get; } = [];

    /// <summary>
    /// The regular files met so far. <see cref="Bytes"/> is their size, and <see cref="BytesRead"/> the part that had to be read.
    /// </summary>
    public long Files { get; private set; }

    public long Bytes { get; private set; }

    public long BytesRead { get; private set; }

    /// <summary>Called with the path of each file whose content is read, or in a dry run would be.</summary>
    public Action<byte[]>? Reading { get; init; }

    /// <summary>Null if nothing of it could be read.</summary>
    public Scion? Walk(byte[] path, byte[] name)
    {
        _device = SourceFolder.Anywhere.StatusOf(path, name).Device;
        return Visit(SourceFolder.Anywhere, path, path, name, Staging.Find([name])) is { } node ? ToScion(node) : null;
    }

    /// <summary>Stores a pipe as a file that belongs to this user alone.</summary>
    public Scion ReadStream(SafeFileHandle stream, byte[] name, uint owner, uint group)
    {
        Node? old = Staging.Find([name]);
        FileContent content = Read(stream, runs: null, size: 0, old?.Content);
        Timestamp now = Timestamp.Now(store.Options.Clock);
        bool isSame = old is { Type: NodeType.File } && (old.Content.Size, old.Content.Check) == (content.Size, content.Check);
        (Files, Bytes) = (Files + 1, Bytes + content.Size);
        return ToScion(new Node
        {
            Name = name,
            Id = old is { Type: NodeType.File, IsLinked: false } ? old.Id : NewId(),
            Type = NodeType.File,
            Mode = 0b110_000_000,
            Owner = owner,
            Group = group,
            LinkCount = 1,
            Modified = isSame ? old!.Modified : now,
            Accessed = now,
            Changed = now,
            Created = now,
            Content = content,
        });
    }

    private static bool IsSourceFault(Exception error) =>
        error is FileOperationException or InsufficientExecutionStackException || error.GetType() == typeof(IOException);

    private static byte[] InodeField(SourceStatus status)
    {
        var writer = new ByteWriter(16);
        writer.Signed((long)status.InodeNumber);
        return writer.Written.ToArray();
    }

    private Scion ToScion(Node node) => new(node, _linked.Values.ToDictionary(linked => linked.Id), _base.Links, _firstId);

    /// <summary>Returns <paramref name="old"/> itself if that is still right, and null if the entry is to be left out.</summary>
    private Node? Visit(SourceFolder folder, byte[] nameInFolder, byte[] path, byte[] name, Node? old)
    {
        work.Pause();
        try
        {
            Names.Check(name);
            SourceStatus status = folder.StatusOf(nameInFolder, name);
            bool isTop = folder == SourceFolder.Anywhere;
            if (!isTop && options.Excludes.Match(path, status.Node.IsFolder)) { return null; }
            if (status.Node.IsFolder) { return VisitFolder(folder, nameInFolder, path, status, old is { IsFolder: true } ? old : null); }
            if (!_linked.TryGetValue(status.Identity, out Node? node)) { node = VisitOther(folder, nameInFolder, path, status, old); }
            if (node.IsLinked) { _linked[status.Identity] = node; }
            if (node.Type == NodeType.File) { (Files, Bytes) = (Files + 1, Bytes + node.Content.Size); }
            return !node.IsLinked ? node : node.Id == old?.Id ? old : node with { Name = name };
        }
        catch (IOException error) when (error.HResult == Errno.ENOENT && IsSourceFault(error) && folder != SourceFolder.Anywhere)
        {
            Remarks.Add(new(path, "It vanished during the backup.", IsProblem: false));
            return null;
        }
        catch (Exception error) when (IsSourceFault(error))
        {
            string reason = error is IOException ? error.Message : "It is past a limit on names, attributes or depth";
            if (folder == SourceFolder.Anywhere) { old = null; }
            Remarks.Add(new(path, $"{reason}. {(old is null ? "It is left out." : "It keeps its earlier content.")}", IsProblem: true));
            return old;
        }
    }

    private Node? VisitFolder(SourceFolder parent, byte[] nameInParent, byte[] path, SourceStatus status, Node? old)
    {
        RuntimeHelpers.EnsureSufficientExecutionStack();
        if (options.Skipped.TryGetValue(status.Identity, out string? reason))
        {
            Remarks.Add(new(path, $"Skipped: {reason}.", IsProblem: false));
            return null;
        }
        bool staysOutside = options.OneFileSystem && status.Device != _device;
        using SourceFolder? folder = staysOutside ? null : parent.OpenFolder(nameInParent);
        List<byte[]> names = folder?.ListSorted(_buffer) ?? [];
        if (options.ExcludeCaches && names.Find(name => name.AsSpan().SequenceEqual("CACHEDIR.TAG"u8)) is { } tag &&
            IsCacheTag(folder!, tag))
        {
            names = [tag];
        }
        NodeFields fields = parent.FieldsOf(nameInParent, status, _buffer);

        var entries = new PagedTree<byte[], Node>(ListingFormat.Instance, store.Pages, old?.Listing ?? default);
        IEnumerable<Node> present = names.Select(name => new Node { Name = name, Id = Node.RootId, Type = NodeType.File });
        uint subfolders = 0;
        foreach ((Node? earlier, Node? found) in SortedPairs.Of(old is null ? [] : Staging.List(old), present))
        {
            Node? node = found is null
                ? null
                : Visit(folder!, found.Name, [.. path.AsSpan().TrimEnd((byte)'/'), (byte)'/', .. found.Name], found.Name, earlier);
            subfolders += node is { IsFolder: true } ? 1u : 0u;
            if (ReferenceEquals(node, earlier) || options.DryRun) { continue; }
            if (node is null) { entries.Remove(earlier!.Name); }
            else { entries.Put(node.AsEntry(node.Name)); }
        }
        Node result = status.Node with
        {
            Id = old?.Id ?? NewId(),
            LinkCount = 2 + subfolders,
            Fields = fields,
            Listing = options.DryRun ? default : entries.Save(target!.AppendPage),
        };
        return old is not null && old.Listing == result.Listing && TreeGraft.LookAlike(old, result) ? old : result;
    }

    private Node VisitOther(SourceFolder folder, byte[] name, byte[] path, SourceStatus status, Node? old)
    {
        bool isSpecial = options.ReadSpecial && status.Node.Type is NodeType.BlockDevice or NodeType.CharacterDevice or NodeType.Fifo;
        Node node = status.Node with { Type = isSpecial ? NodeType.File : status.Node.Type, IsLinked = status.Node.LinkCount > 1, LinkCount = 1 };
        (byte[] inode, FileContent? earlier) = (InodeField(status), old?.Content);
        // A hard-linked node also serves names elsewhere in staging, so only the file that it came from may take it over.
        if (old is not null && ((old.Type, old.IsLinked) != (node.Type, node.IsLinked) ||
            (old.IsLinked && !(old.Fields[NodeField.SourceInode].StartsWith(inode) && _claimedLinkIds.Add(old.Id)))))
        {
            old = null;
        }
        if (old is not null && !isSpecial && !options.Reread && (old.Modified, old.Changed) == (node.Modified, node.Changed) &&
            (node.Type != NodeType.File || old.Content.Size == status.Size) && old.Fields[NodeField.SourceInode].SequenceEqual(inode) && !IsDamaged(old.Content))
        {
            work.Advance(old.Content.Size);
            return old;
        }
        NodeFields fields = isSpecial ? default : folder.FieldsOf(name, status, _buffer);
        bool isSettled = IsOlderThanATick(node.Changed);
        if (node.Type == NodeType.File)
        {
            using SafeFileHandle? file = options.DryRun && isSpecial ? null : folder.OpenFile(name, isSpecial);
            Reading?.Invoke(path);
            node = node with { Content = options.DryRun ? FileContent.Empty with { Size = status.Size } : Read(file!, isSpecial ? null : SourceFolder.DataRuns(file!, status), status.Size, earlier) };
            BytesRead += options.DryRun ? status.Size : 0;
            if (!isSpecial && SourceFolder.StatusOf(file!, node.Name) is var after &&
                (after.Size, after.Node.Modified, after.Identity) != (status.Size, node.Modified, status.Identity))
            {
                Remarks.Add(new(path, "It changed while it was read, and is stored as it was read.", IsProblem: true));
            }
        }
        return node with { Id = old?.Id ?? NewId(), Fields = fields.With(NodeField.SourceInode, isSettled ? inode : [.. inode, ReadAgainMark]) };
    }

    /// <summary>Reads some runs of a file that has at least a size, or with none, a stream to its end.</summary>
    private FileContent Read(SafeFileHandle file, IEnumerable<(long Start, long End)>? runs, long size, FileContent? earlier)
    {
        if (earlier is { Size: > 0 }) { target!.Expect(earlier); }
        long position = 0;
        try
        {
            foreach ((long start, long end) in runs ?? [(0, long.MaxValue)])
            {
                for (position = start; position < end;)
                {
                    work.Pause();
                    int count = SourceFolder.Read(file, _buffer.AsSpan(0, (int)Math.Min(BufferBytes, end - position)), runs is null
                        ? null
                        : position);
                    if (count == 0) { return target!.EndFile(position); }
                    target!.Write(position, _buffer.AsSpan(0, count));
                    position += count;
                    BytesRead += count;
                    work.Advance(count);
                }
            }
        }
        catch (IOException error) when (IsSourceFault(error))
        {
            target!.EndFile(position);
            throw;
        }
        return target!.EndFile(Math.Max(position, size));
    }

    private bool IsOlderThanATick(Timestamp changed)
    {
        Timestamp now = Timestamp.Now(store.Options.Clock);
        double age = (((double)now.Seconds - changed.Seconds) * 1e9) + now.Nanoseconds - changed.Nanoseconds;
        // FAT and some network filesystems have only whole or even seconds.
        return Math.Abs(age) > (changed.Nanoseconds == 0 ? CoarseTickNanoseconds : TickNanoseconds);
    }

    private bool IsDamaged(FileContent content) =>
        !store.State.Damaged.IsEmpty && content.ExtentsAfter(0, store.Pages).Any(extent => store.State.Damaged.Overlaps(extent.Addresses));

    private bool IsCacheTag(SourceFolder folder, byte[] name)
    {
        try
        {
            using SafeFileHandle file = folder.OpenFile(name, isSpecial: false);
            return _buffer.AsSpan(0, SourceFolder.Read(file, _buffer, 0)).StartsWith(CacheTagSignature);
        }
        catch (IOException)
        {
            return false;
        }
    }

    private long NewId()
    {
        if (options.DryRun) { return Node.MaxId - _nextId++; }
        if (_idsLeft == 0) { (_nextId, _idsLeft) = (target!.ReserveIds(IdsAtOnce), IdsAtOnce); }
        _firstId = Math.Min(_firstId, _nextId);
        _idsLeft--;
        return _nextId++;
    }
}
