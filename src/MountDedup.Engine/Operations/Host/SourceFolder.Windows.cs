using System.IO.Enumeration;
using System.IO.Hashing;
using Microsoft.Win32.SafeHandles;
using MountDedup.Engine.Basics;
using MountDedup.Engine.Format.Trees;
using MountDedup.Engine.Operations.Host.Interop;
using MountDedup.Engine.Operations.Host.Windows;
using MountDedup.Storage.Interop;
using static MountDedup.Engine.Operations.Host.Interop.Kernel32Files;
using static MountDedup.Storage.Interop.Kernel32;
using static MountDedup.Storage.Interop.Win32Error;

namespace MountDedup.Engine.Operations.Host;

/// <summary>
/// A folder of a source. Calls follow no link and keep no other program from a file, and failures are <see cref="IOException"/>s with
/// the error number.
/// </summary>
internal sealed class SourceFolder : IDisposable
{
    // A file in the cloud or on tape is sparse too, but what it lacks here is no hole. The numbers are the two "recall" attributes.
    private const FileAttributes KeptElsewhere = FileAttributes.ReparsePoint | FileAttributes.Offline | (FileAttributes)0x440000;

    private static readonly EnumerationOptions Everything = new() { AttributesToSkip = 0, IgnoreInaccessible = false };

    private readonly string? _path;

    // The real names of entries that showing their stored names does not give, such as twins' stand-ins. Only the listing adds to it.
    private readonly SortedDictionary<byte[], string> _oddNames = new(ByteOrder.Instance);

    private SourceFolder(string? path) => _path = path;

    /// <summary>Names given to the result are paths.</summary>
    public static SourceFolder Anywhere { get; } = new(null);

    /// <summary>A local path in the form that <see cref="Anywhere"/> takes.</summary>
    public static byte[] PathOf(string path) => Wtf8.Encode(path.Replace('\\', '/'));

    public static bool IsMissing(Exception error) => Of(error) is ERROR_FILE_NOT_FOUND;

    /// <summary>The runs of a file that are not holes. Where the filesystem cannot tell, that is all of it.</summary>
    public static IEnumerable<(long Start, long End)> DataRuns(SafeFileHandle file, SourceStatus status)
    {
        long[] startAndLength = new long[2];
        for (long end = 0; ; end = startAndLength[0] + startAndLength[1])
        {
            int done = 0;
            bool isKnown = status.AllocatedBytes < status.Size &&
                (DeviceIoControl(file, FSCTL_QUERY_ALLOCATED_RANGES, [end, long.MaxValue - end], 16, startAndLength, 16, out done, 0) ||
                    Last == ERROR_MORE_DATA);
            if (isKnown && done == 0) { yield break; }
            if (!isKnown || startAndLength[0] + startAndLength[1] <= end)
            {
                yield return (end, long.MaxValue);
                yield break;
            }
            yield return (Math.Max(end, startAndLength[0]), startAndLength[0] + startAndLength[1]);
        }
    }

    /// <summary>Reads at an offset, or with none, on from the last read. Zero at the end.</summary>
    public static unsafe int Read(SafeFileHandle file, Span<byte> buffer, long? offset)
    {
        var at = new FileOffset(offset ?? 0);
        while (ReadFile(file, buffer, buffer.Length, out int count, offset is null ? null : &at))
        {
            // A pipe hands on its writer's empty writes, and those are not its end.
            if (count > 0 || offset is not null || BytesWaitingIn(file) is null) { return count; }
        }
        return Last is ERROR_HANDLE_EOF or ERROR_BROKEN_PIPE ? 0 : throw LastFailure();
    }

    public static SourceStatus StatusOf(SafeFileHandle file, byte[] name)
    {
        HandleInformation status = InformationOf(file);
        FileAttributes attributes = status.dwFileAttributes;
        (NodeType type, ushort mode) = IsLink(file, attributes) ? (NodeType.Symlink, WindowsAttributes.LinkMode)
            : attributes.HasFlag(FileAttributes.Directory) ? (NodeType.Folder, WindowsAttributes.FolderMode)
            : (NodeType.File, WindowsAttributes.FileMode);
        // Some shares have no file ids, and FAT has no change times.
        bool hasId = status.Index is not (0 or ulong.MaxValue);
        var node = new Node
        {
            Name = name,
            Id = Node.RootId,
            Type = type,
            Mode = mode,
            Owner = Node.NoOwner,
            Group = Node.NoOwner,
            LinkCount = hasId && type == NodeType.File ? status.nNumberOfLinks : 1,
            Modified = Timestamp.FromFileTime(status.ftLastWriteTime),
            Accessed = Timestamp.FromFileTime(status.ftLastAccessTime),
            Changed = Timestamp.FromFileTime(TimesOf(file).ChangeTime is > 0 and long changed ? changed : status.ftLastWriteTime),
            Created = Timestamp.FromFileTime(status.ftCreationTime),
        };
        bool hasHoles = (attributes & (FileAttributes.SparseFile | KeptElsewhere)) == FileAttributes.SparseFile;
        ulong id = hasId ? status.Index : XxHash3.HashToUInt64(FinalPathOf(file) is { } path ? PathOf(path) : name);
        return new(WindowsAttributes.Apply(node, attributes), status.Size, hasHoles ? 0 : status.Size, status.dwVolumeSerialNumber, id, 0);
    }

    public static SourceFields FieldsOf(SafeFileHandle file, SourceStatus status) => new(status.Node.Fields);

    public SourceStatus StatusOf(byte[] path, byte[] name)
    {
        string full = FullPathOf(path);
        using SafeFileHandle file = Open(full, FILE_READ_ATTRIBUTES, flags: OpenAnything);
        SourceStatus status = StatusOf(file, name);
        // A disk's top is marked hidden and system, and Explorer would not show a folder that took that over.
        return IsTop(full) ? status with { Node = WindowsAttributes.Apply(status.Node, 0) } : status;
    }

    public SourceFolder OpenFolder(byte[] name) => new(FullPathOf(name));

    /// <summary>Windows has no special files. Reparse points are followed, so that a file that lives in the cloud is fetched.</summary>
    public SafeFileHandle OpenFile(byte[] name, bool isSpecial) => Open(FullPathOf(name), GENERIC_READ, flags: FILE_FLAG_BACKUP_SEMANTICS);

    public List<(byte[] Name, bool MayBeFolder)> ListSorted(Span<byte> buffer)
    {
        List<(string Name, bool IsFolder)> found = Plainly(() => new FileSystemEnumerable<(string, bool)>(
            _path!, static (ref entry) => (entry.FileName.ToString(), entry.IsDirectory), Everything).ToList());
        var entries = found.ConvertAll(each => (Real: each.Name, Stored: WindowsNames.Store(each.Name), each.IsFolder));
        var names = new SortedDictionary<byte[], bool>(ByteOrder.Instance);
        foreach (IGrouping<bool, (string Real, byte[] Stored, bool IsFolder)> areOdd in
            entries.GroupBy(each => WindowsNames.Show(each.Stored) != each.Real).OrderBy(group => group.Key))
        {
            foreach ((string real, byte[] stored, bool isFolder) in areOdd)
            {
                // A stand-in may lie beside the very name that it stands for. Then it is stored as it is spelled.
                byte[] name = stored;
                for (string spelled = real; !names.TryAdd(name, isFolder); spelled += "~") { name = Wtf8.Encode(spelled); }
                if (areOdd.Key) { _oddNames[name] = real; }
            }
        }
        return [.. names.Select(each => (each.Key, each.Value))];
    }

    /// <summary>What the system calls an entry that has been listed.</summary>
    public byte[] RealNameOf(byte[] name) => Wtf8.Encode(Shown(name));

    /// <summary>The attributes and the link target.</summary>
    public SourceFields FieldsOf(byte[] name, SourceStatus status) => new(status.Node.Type != NodeType.Symlink
        ? status.Node.Fields
        : status.Node.Fields.With(NodeField.LinkTarget, WindowsNames.StoreTarget(
            Plainly(() => new FileInfo(FullPathOf(name)).LinkTarget) ?? throw Failure(ERROR_NOT_SUPPORTED))));

    public SourceFields OwnFields(SourceStatus status) => FieldsOf([], status);

    public void Dispose()
    {
    }

    private static bool IsTop(string path) => Path.EndsInDirectorySeparator(path) || Path.GetDirectoryName(path) is null;

    private string FullPathOf(byte[] name) => _path is null
        ? Extended(Wtf8.Decode(name).Replace('/', '\\'))
        : Path.Join(_path, Shown(name));

    private string Shown(byte[] name) => _oddNames.GetValueOrDefault(name) ?? WindowsNames.Show(name);
}
