using System.Collections.Concurrent;
using MountDedup.Engine.Basics;
using MountDedup.Engine.Format.Trees;
using MountDedup.Engine.Operations.Host.Windows;
using MountDedup.Engine.Writing.Staging;

namespace MountDedup.FileSystem.Windows;

/// <summary>The drive under Windows' rules: by path, without regard to case, and through handles. For any number of threads.</summary>
internal sealed class WindowsDrive(Drive drive)
{
    /// <summary>Windows says at the close which times a program has not set itself, so a write must not set any.</summary>
    public static readonly Caller Anyone = new(Node.NoOwner, Node.NoOwner, SetsTimesItself: true);

    private readonly ConcurrentDictionary<WindowsHandle, bool> _mappable = new();
    private int _filesInUse;

    /// <summary>
    /// Held to make, remove or move a name, since finding a name without regard to case and changing it are two steps. Opening and listing
    /// do without it.
    /// </summary>
    public Lock Naming { get; } = new();

    public Drive Drive
    {
        get
        {
            if (!drive.WasUsed) { drive.WasUsed = true; }
            return drive;
        }
    }

    /// <summary>
    /// Whether a program has a file open that it has read or written. Explorer keeps folders open, and that does not count.
    /// </summary>
    public bool IsInUse => Volatile.Read(ref _filesInUse) > 0;

    /// <summary>
    /// The files of which Windows may hold pages that were changed through a mapping, by the paths that they were opened by.
    /// </summary>
    public string[] MappablePaths => [.. _mappable.Keys.Select(handle => handle.Spelling).Distinct()];

    public WindowsStatus? Find(string path)
    {
        using var found = new WindowsPath(Drive, path);
        return found.Found is { } entry ? new(entry) : null;
    }

    public WindowsHandle Open(string path, bool deletesOnClose = false) => WithPath(path, found =>
    {
        if (deletesOnClose) { CheckDeletable(found); }
        return new WindowsHandle(this, found, null);
    });

    public WindowsHandle Create(string path, bool asFolder, FileAttributes attributes)
    {
        lock (Naming) { return WithPath(path, place => CreateAt(place, asFolder, attributes)); }
    }

    public void CheckDeletable(NodeId id, string path)
    {
        using WindowsPath found = Find(id, path);
        CheckDeletable(found);
    }

    public void Delete(NodeId id, string path)
    {
        using Lock.Scope naming = Naming.EnterScope();
        using WindowsPath found = Find(id, path);
        // Windows does not always ask first.
        CheckDeletable(found);
        drive.Remove(found.Folder, found.Name, found.Existing.Node.IsFolder);
    }

    public void Rename(NodeId id, string fromPath, string toPath, bool replace)
    {
        using Lock.Scope naming = Naming.EnterScope();
        using WindowsPath from = Find(id, fromPath), to = new(drive, toPath);
        drive.CheckWritable(to.Folder);
        bool onlyCaseChanges = to.Found is not null && from.Folder == to.Folder && from.Name.AsSpan().SequenceEqual(to.Name);
        if (!to.IsTaken || onlyCaseChanges)
        {
            if (onlyCaseChanges && to.Name.AsSpan().SequenceEqual(to.NameAsGiven)) { return; }
            drive.Rename(from.Folder, from.Name, to.Folder, to.NameAsGiven, RenameMode.KeepExisting);
            return;
        }
        if (!replace || to.Found is not { } displaced) { throw new FileOperationException(FileError.Exists); }
        if (displaced.Node.IsFolder || new WindowsStatus(displaced).IsReadOnlyFile)
        {
            throw new FileOperationException(FileError.NotPermitted);
        }
        // POSIX's rename keeps both names of a hard-linked file.
        if (displaced.Id == id) { drive.Remove(from.Folder, from.Name, asFolder: false); }
        else { drive.Rename(from.Folder, from.Name, to.Folder, to.Name, RenameMode.Replace); }
        if (!to.Name.AsSpan().SequenceEqual(to.NameAsGiven) && !WindowsNames.MayBeCut(to.Spelling[(to.Spelling.LastIndexOf('\\') + 1)..]))
        {
            drive.Rename(to.Folder, to.Name, to.Folder, to.NameAsGiven, RenameMode.KeepExisting);
        }
    }

    /// <summary>Call for a handle that may write.</summary>
    public void NoteMappable(WindowsHandle handle)
    {
        if (handle.IsFile && drive.IsWritable(handle.Id)) { _mappable[handle] = true; }
    }

    public void NoteDisposed(WindowsHandle handle) => _mappable.TryRemove(handle, out _);

    public void CountFilesInUse(int change) => Interlocked.Add(ref _filesInUse, change);

    private WindowsHandle CreateAt(WindowsPath place, bool asFolder, FileAttributes attributes)
    {
        if (place.IsTaken) { throw new FileOperationException(FileError.Exists); }
        (Entry entry, OpenFile? file) = asFolder
            ? (drive.Create(place.Folder, place.Name, new NewNode(NodeType.Folder, WindowsAttributes.FolderMode), Anyone), null)
            : drive.CreateAndOpen(place.Folder, place.Name, WindowsAttributes.FileMode, Anyone);
        place.Hold(entry);
        attributes |= asFolder ? 0 : FileAttributes.Archive;
        try
        {
            if (((attributes ^ WindowsAttributes.Of(entry.Node)) & WindowsAttributes.Settable) != 0)
            {
                drive.SetAttributes(entry.Id, new(Windows: attributes), Anyone);
            }
        }
        catch
        {
            file?.Close();
            throw;
        }
        return new WindowsHandle(this, place, file);
    }

    private void CheckDeletable(WindowsPath path)
    {
        drive.CheckWritable(path.Folder);
        Entry entry = path.Existing;
        if (new WindowsStatus(entry).IsReadOnlyFile) { throw new FileOperationException(FileError.NotPermitted); }
        if (entry.Node.IsFolder && drive.FirstNameAfter(entry.Id, []) is not null) { throw new FileOperationException(FileError.NotEmpty); }
    }

    /// <summary>A command may have given the path to another file since it was opened.</summary>
    private WindowsPath Find(NodeId id, string path) =>
        WithPath(path, found => found.Existing.Id == id ? found : throw new FileOperationException(FileError.Stale));

    /// <summary>The result takes the path over.</summary>
    private T WithPath<T>(string path, Func<WindowsPath, T> use)
    {
        var found = new WindowsPath(Drive, path);
        try { return use(found); }
        catch
        {
            found.Dispose();
            throw;
        }
    }
}
