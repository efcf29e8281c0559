using Microsoft.Win32.SafeHandles;
using MountDedup.Engine.Basics;
using MountDedup.Engine.Format.Trees;
using MountDedup.Engine.Operations.Host.Interop;
using MountDedup.Engine.Operations.Host.Windows;
using MountDedup.Storage.Folders;
using MountDedup.Storage.Interop;
using static MountDedup.Engine.Operations.Host.Interop.Kernel32Files;
using static MountDedup.Engine.Operations.Host.Interop.Win32Restoring;
using static MountDedup.Storage.Interop.Kernel32;
using static MountDedup.Storage.Interop.Win32Error;

namespace MountDedup.Engine.Operations.Restore;

/// <summary>
/// An open folder of the target. Every call takes a single name and follows no link, and an open folder cannot be renamed, so nothing
/// that is stored, and nothing that was there before, can lead outside. Failures are <see cref="IOException"/>s.
/// </summary>
internal sealed partial class TargetFolder : IDisposable
{
    // A sparse file is slower to use, so a few short runs of zeros are written out.
    private const long MinSparseBytes = 1 << 20;
    private const int MaxShortNameLength = 12;

    private readonly string _path;
    private readonly SafeFileHandle _handle;

    private TargetFolder(string path, uint flags) =>
        (_path, _handle) = (path, Open(path, GENERIC_READ, flags: flags, share: FileShare.ReadWrite));

    /// <summary>Creates the folder if it is missing.</summary>
    public static TargetFolder OpenTop(string path)
    {
        Directory.CreateDirectory(path);
        return new(Extended(path), FILE_FLAG_BACKUP_SEMANTICS);
    }

    /// <summary>Whether a name may be another's short name. <see cref="NameFor"/> has dealt with all else.</summary>
    public static bool MayMistake(byte[] name) => name.Length <= MaxShortNameLength && name.Contains((byte)'~');

    public static bool IsDenial(IOException error) => Of(error) is ERROR_ACCESS_DENIED or ERROR_WRITE_PROTECT;

    /// <summary>The name that an entry of a stored folder gets here.</summary>
    public static byte[] NameFor(Node entry, Node folder, StoredTree tree)
    {
        bool hasTwin = false;
        try { hasTwin = new Spellings(after => tree.FirstNameAfter(folder, after)).HasTwin(entry.Name); }
        catch (DamagedDataException) { /* A twin that cannot be read is not restored, and so is not in the way. */ }
        return Wtf8.Encode(WindowsNames.Show(entry.Name, hasTwin));
    }

    /// <summary>A time as it reads after it has been set.</summary>
    public static Timestamp AsKept(Timestamp time) => Timestamp.FromFileTime(time.ToFileTime());

    public static unsafe void Write(SafeFileHandle file, ReadOnlySpan<byte> bytes, long offset)
    {
        for (int count; !bytes.IsEmpty; bytes = bytes[count..], offset += count)
        {
            var at = new FileOffset(offset);
            Check(WriteFile(file, bytes, bytes.Length, out count, &at));
        }
    }

    public static void SetSize(SafeFileHandle file, long size) => Plainly(() =>
    {
        RandomAccess.SetLength(file, size);
        return size;
    });

    public static void Close(SafeFileHandle file) => file.Dispose();

    /// <summary>A version holds no Windows permissions, so entries are meant to inherit their folder's.</summary>
    public FolderTraits Examine()
    {
        // A file server says "NTFS" whatever is behind it.
        bool isNtfs = FilesystemOf(_handle) == "NTFS" && !Plain(FinalPathOf(_handle) ?? _path).StartsWith(@"\\", StringComparison.Ordinal);
        return new(Describe().Volume, IsExact: isNtfs, HasTrueNumbers: isNtfs, TakesAnyName: false, PassesOnAccess: false);
    }

    public List<byte[]> Names() =>
        Plainly(() => Directory.GetFileSystemEntries(_path).Select(path => Wtf8.Encode(Path.GetFileName(path))).ToList());

    /// <summary>Only an administrator may flush a volume, so each file has been flushed. This flushes the log that holds names.</summary>
    public void SyncVolume() => DurableFiles.SyncFolder(_path);

    public TargetFolder OpenFolder(byte[] name)
    {
        var folder = new TargetFolder(PathOf(name), OpenAnything);
        if (Describe(folder._handle).Type == NodeType.Folder) { return folder; }
        folder.Dispose();
        throw Failure(ERROR_DIRECTORY);
    }

    public SafeFileHandle OpenFile(byte[] name, bool forWriting) => forWriting
        ? Open(PathOf(name), GENERIC_READ | GENERIC_WRITE, flags: FILE_FLAG_OPEN_REPARSE_POINT)
        : Open(PathOf(name), GENERIC_READ);

    public SafeFileHandle CreateFile(byte[] scratchName, TargetPath path)
    {
        FileContent content = path.Node.Content;
        // A file that was closed to others must not be opened up by being replaced.
        byte[] permissions = path.Replaces && Find(path.Name) is { Type: NodeType.File } ? PermissionsOf(PathOf(path.Name)) : [];
        SafeFileHandle file = CreateNew(PathOf(scratchName), permissions);
        // Where this fails, as on FAT, the holes become zeros.
        if (content.Size - content.DataBytes >= MinSparseBytes) { _ = DeviceIoControl(file, FSCTL_SET_SPARSE, [], 0, [], 0, out _, 0); }
        return file;
    }

    /// <summary>Makes an empty file. False if the name is refused, or is taken.</summary>
    public bool TryTakeName(byte[] name)
    {
        try
        {
            CreateNew(PathOf(name), []).Dispose();
            return true;
        }
        catch (IOException error) when (Of(error) is ERROR_FILE_EXISTS or ERROR_ALREADY_EXISTS or ERROR_INVALID_NAME)
        {
            return false;
        }
    }

    public void CreateSpecial(byte[] scratchName, Node node)
    {
        if (node.Type != NodeType.Symlink)
        {
            throw new IOException("Windows has no devices, FIFOs or sockets in folders.");
        }
        string path = PathOf(scratchName), target = WindowsNames.ShowTarget(node.Fields.LinkTarget);
        // A stored link must not make this machine call another, so only a relative target is looked at.
        bool isToFolder = WindowsAttributes.Of(node).HasFlag(FileAttributes.Directory) ||
            (!Path.IsPathRooted(target) && Directory.Exists(Path.Join(Plain(_path), target)));
        try { Plainly(() => isToFolder ? Directory.CreateSymbolicLink(path, target) : File.CreateSymbolicLink(path, target)); }
        catch (IOException error) when (Of(error) == ERROR_PRIVILEGE_NOT_HELD) { /* It is named below. */ }
        if (Find(scratchName) is null)
        {
            throw new IOException("Windows did not let this user make a symbolic link. Turn on Developer Mode, or run as administrator.");
        }
    }

    public void CreateLink(byte[] scratchName, TargetFolder firstFolder, byte[] firstName) =>
        Check(CreateHardLinkW(PathOf(scratchName), firstFolder.PathOf(firstName), 0));

    public void CreateFolder(byte[] name) => Check(CreateDirectoryW(PathOf(name), 0));

    public ExistingFile Describe() => Describe(_handle);

    public ExistingFile? Find(byte[] name)
    {
        try
        {
            using SafeFileHandle file = Open(PathOf(name), FILE_READ_ATTRIBUTES, flags: OpenAnything);
            // Windows also answers to short names such as PROGRA~1, and what has one must not be taken for the entry of that name.
            return name.Contains((byte)'~') && FinalPathOf(file) is { } real &&
                !Path.GetFileName(real).Equals(Wtf8.Decode(name), StringComparison.OrdinalIgnoreCase)
                ? throw new IOException($"Windows has given this name to '{Path.GetFileName(real)}' as its short name.")
                : Describe(file);
        }
        catch (IOException error) when (Of(error) == ERROR_FILE_NOT_FOUND)
        {
            return null;
        }
    }

    public bool LinksTo(byte[] name, ReadOnlySpan<byte> target) =>
        Plainly(() => new FileInfo(PathOf(name)).LinkTarget) == WindowsNames.ShowTarget(target);

    public void Rename(byte[] from, byte[] to, bool replace)
    {
        // Windows puts nothing in the place of a read-only file or of a link to a folder.
        if (replace && Find(to) is { Type: not NodeType.Folder } old &&
            ((FileAttributes)old.Mode & (FileAttributes.Directory | FileAttributes.ReadOnly)) != 0)
        {
            Remove(to);
        }
        Check(Move(PathOf(from), PathOf(to), replace ? MOVEFILE_REPLACE_EXISTING : 0));
    }

    /// <summary>Removes anything but a folder, if it can.</summary>
    public void TryRemove(byte[] name)
    {
        try
        {
            if (Path.Exists(PathOf(name)) && Find(name) is { Type: not NodeType.Folder }) { Remove(name); }
        }
        catch (IOException) { /* What needs the name says so. */ }
    }

    /// <summary>Removes a file or a link.</summary>
    public void Remove(byte[] name)
    {
        using SafeFileHandle file = Open(PathOf(name), FILE_READ_ATTRIBUTES | FILE_WRITE_ATTRIBUTES, flags: OpenAnything);
        FileAttributes attributes = InformationOf(file).dwFileAttributes;
        bool isReadOnly = attributes.HasFlag(FileAttributes.ReadOnly);
        if (isReadOnly) { Check(TrySet(file, new() { FileAttributes = FileAttributes.Normal })); }
        try { Check(attributes.HasFlag(FileAttributes.Directory) ? RemoveDirectoryW(PathOf(name)) : DeleteFileW(PathOf(name))); }
        finally
        {
            // The file's other names share its attributes.
            if (isReadOnly) { _ = TrySet(file, new() { FileAttributes = attributes & WindowsAttributes.Settable }); }
        }
    }

    public bool TryRemoveEmptyFolder(byte[] name) => RemoveDirectoryW(PathOf(name));

    public void Dispose() => _handle.Dispose();

    private static ExistingFile Describe(SafeFileHandle file)
    {
        HandleInformation status = InformationOf(file);
        NodeType type = IsLink(file, status.dwFileAttributes) ? NodeType.Symlink
            : status.dwFileAttributes.HasFlag(FileAttributes.Directory) ? NodeType.Folder : NodeType.File;
        return new(type, status.dwVolumeSerialNumber, status.Index, status.Size, Timestamp.FromFileTime(status.ftLastWriteTime))
        {
            LinkCount = status.nNumberOfLinks,
            Mode = (int)status.dwFileAttributes,
            Owner = Node.NoOwner,
            Group = Node.NoOwner,
            IsMarkedUnfinished = status.ftCreationTime == UnfinishedCreationTime,
        };
    }

    private string PathOf(byte[] name) => Path.Join(_path, Wtf8.Decode(name));
}
