using Microsoft.Win32.SafeHandles;
using MountDedup.Engine.Interop;
using MountDedup.Engine.Trees;
using MountDedup.Engine.Windows;
using MountDedup.Storage.Interop;
using static MountDedup.Engine.Interop.Kernel32Files;
using static MountDedup.Storage.Interop.Kernel32;
using static MountDedup.Storage.Interop.Win32Error;

namespace MountDedup.Engine.Restoring;

/// <summary>
/// An open folder of the target. Every call takes a single name and follows no link, and an open folder cannot be renamed, so nothing
/// that is stored, and nothing that was there before, can lead outside. Failures are <see cref="IOException"/>s.
/// </summary>
internal sealed class TargetFolder : IDisposable
{
    // A sparse file is slower to use, so a few short runs of zeros are written out.
    private const long MinSparseBytes = 1 << 20;

    private readonly string _path;
    private readonly SafeFileHandle _handle;

    private TargetFolder(string path, uint flags) =>
        (_path, _handle) = (path, Open(path, GENERIC_READ, flags: flags, share: FileShare.ReadWrite));

    public static TargetFolder OpenTop(string path) => new(Extended(path), FILE_FLAG_BACKUP_SEMANTICS);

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

    /// <summary>Sets an open file's times and attributes, and returns what it could not. Null if nothing.</summary>
    public static string? SetAttributes(SafeFileHandle file, Node node) => TrySet(file, new()
    {
        CreationTime = node.Created.ToFileTime(),
        LastAccessTime = node.Accessed.ToFileTime(),
        LastWriteTime = node.Modified.ToFileTime(),
        FileAttributes = (WindowsAttributes.Of(node) & WindowsAttributes.Settable) is not 0 and var some ? some : FileAttributes.Normal,
    }) ? null : $"Restored without its times and attributes: {LastFailure().Message}.";

    public string? SetOwnAttributes(Node node) => SetAttributes(_path, node);

    public string? SetAttributes(byte[] name, Node node) => SetAttributes(PathOf(name), node);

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

    public SafeFileHandle CreateFile(byte[] scratchName, FileContent content)
    {
        // What an interrupted restore left under a scratch name is not trusted.
        TryRemove(scratchName);
        SafeFileHandle file = Open(PathOf(scratchName), GENERIC_READ | GENERIC_WRITE, FileMode.CreateNew, FILE_FLAG_OPEN_REPARSE_POINT);
        // Where this fails, as on FAT, the holes become zeros.
        if (content.Size - content.DataBytes >= MinSparseBytes) { _ = DeviceIoControl(file, FSCTL_SET_SPARSE, [], 0, [], 0, out _, 0); }
        return file;
    }

    public void CreateSpecial(byte[] scratchName, Node node)
    {
        if (node.Type != NodeType.Symlink)
        {
            throw new IOException("Windows has no devices, FIFOs or sockets in folders, so it is left out.");
        }
        TryRemove(scratchName);
        (string path, string target) = (PathOf(scratchName), WindowsNames.ShowTarget(node.Fields.LinkTarget));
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

    public void CreateLink(byte[] scratchName, TargetFolder firstFolder, byte[] firstName)
    {
        TryRemove(scratchName);
        Check(CreateHardLinkW(PathOf(scratchName), firstFolder.PathOf(firstName), 0));
    }

    public void CreateFolder(byte[] name) => Check(CreateDirectoryW(PathOf(name), 0));

    /// <summary>No attribute shuts a user out of a folder here.</summary>
    [System.Diagnostics.CodeAnalysis.SuppressMessage("Performance", "CA1822", Justification = "Its twin for Linux needs the folder.")]
    public void Unlock(byte[] name, Node node)
    {
    }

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
        FileAttributes old = replace && Find(to) is { Type: not NodeType.Folder } ? AttributesOf(to) : 0;
        if (old.HasFlag(FileAttributes.Directory)) { TryRemove(to); }
        else if (old.HasFlag(FileAttributes.ReadOnly))
        {
            using SafeFileHandle file = Open(PathOf(to), FILE_WRITE_ATTRIBUTES, flags: OpenAnything);
            Check(TrySet(file, new() { FileAttributes = FileAttributes.Normal }));
        }
        Check(Move(PathOf(from), PathOf(to), replace ? MOVEFILE_REPLACE_EXISTING : 0));
    }

    /// <summary>Removes anything but a folder, if it can.</summary>
    public void TryRemove(byte[] name)
    {
        try
        {
            if (!Path.Exists(PathOf(name)) || Find(name) is not { Type: not NodeType.Folder }) { return; }
            FileAttributes attributes = AttributesOf(name);
            if (attributes.HasFlag(FileAttributes.ReadOnly)) { File.SetAttributes(PathOf(name), attributes & ~FileAttributes.ReadOnly); }
            if (attributes.HasFlag(FileAttributes.Directory)) { Directory.Delete(PathOf(name)); }
            else { File.Delete(PathOf(name)); }
        }
        catch (Exception error) when (error is IOException or UnauthorizedAccessException) { /* What needs the name says so. */ }
    }

    public void Dispose() => _handle.Dispose();

    private static string? SetAttributes(string path, Node node)
    {
        using SafeFileHandle file = Open(path, FILE_WRITE_ATTRIBUTES, flags: OpenAnything);
        return SetAttributes(file, node);
    }

    private static ExistingFile Describe(SafeFileHandle file)
    {
        HandleInformation status = InformationOf(file);
        NodeType type = IsLink(file, status.dwFileAttributes) ? NodeType.Symlink
            : status.dwFileAttributes.HasFlag(FileAttributes.Directory) ? NodeType.Folder : NodeType.File;
        return new(type, status.Index, status.Size, Timestamp.FromFileTime(status.ftLastWriteTime));
    }

    private FileAttributes AttributesOf(byte[] name) => Plainly(() => File.GetAttributes(PathOf(name)));

    private string PathOf(byte[] name) => Path.Join(_path, Wtf8.Decode(name));
}
