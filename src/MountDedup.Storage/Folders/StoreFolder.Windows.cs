using System.Diagnostics.CodeAnalysis;
using Microsoft.Win32.SafeHandles;
using MountDedup.Storage.Interop;
using static MountDedup.Storage.Interop.Kernel32;
using static MountDedup.Storage.Interop.Win32Error;

namespace MountDedup.Storage.Folders;

/// <summary>
/// A store's folder, open for one change. What is made in it inherits its access list.
/// Names are those of objects. Failures are the system's own exceptions.
/// </summary>
internal sealed class StoreFolder(string path) : IDisposable
{
    private readonly SafeFileHandle _top = Open(path, FILE_READ_ATTRIBUTES, flags: FILE_FLAG_BACKUP_SEMANTICS);

    /// <summary>Whether a lock taken here may not reach others who use the folder.</summary>
    public bool IsOnNetwork => path.StartsWith(@"\\", StringComparison.Ordinal) || new DriveInfo(path).DriveType == DriveType.Network;

    /// <summary>Reads the start of a file as it is now.</summary>
    public static int ReadFresh(SafeFileHandle file, Span<byte> destination) => RandomAccess.Read(file, destination, 0);

    /// <summary>A server knows this user by another account, so on a share the permissions are left to it.</summary>
    public Privacy MakePrivate() => IsOnNetwork ? Privacy.WasPrivate : StoreAccess.Close(new DirectoryInfo(path));

    public bool Has(string name) => Path.Exists(PathOf(name));

    public bool IsSameFile(string name, SafeFileHandle file)
    {
        using SafeFileHandle named = CreateFileW(Extended(PathOf(name)), FILE_READ_ATTRIBUTES, ShareAll, 0, FileMode.Open, 0, 0);
        return !named.IsInvalid && Kernel32Identity.Of(named) is { } one && Kernel32Identity.Of(file) is { } other &&
            one.IsSameFileAs(other);
    }

    /// <summary>Creates one folder durably, whose parent must exist, unless it is there.</summary>
    public void CreateFolder(string name) => DurableFiles.CreateFolder(PathOf(name));

    /// <summary>An empty file, open for writing. Null if the name is taken.</summary>
    public SafeFileHandle? TryCreateFile(string name)
    {
        try { return Open(PathOf(name), GENERIC_READ | GENERIC_WRITE, FileMode.CreateNew); }
        catch (IOException error) when (Of(error) is ERROR_ALREADY_EXISTS or ERROR_FILE_EXISTS) { return null; }
    }

    public void WriteNew(string name, ReadOnlySpan<byte> content)
    {
        using SafeFileHandle file = TryCreateFile(name) ?? throw Failure(ERROR_FILE_EXISTS);
        RandomAccess.Write(file, content, 0);
        Check(FlushFileBuffers(file));
    }

    /// <summary>Durably gives a file a name that nothing has yet, and says whether it could. The old name may remain.</summary>
    public bool TryGiveNewName(string from, string to)
    {
        if (!Move(PathOf(from), PathOf(to), MOVEFILE_WRITE_THROUGH))
        {
            return Last is ERROR_ALREADY_EXISTS or ERROR_FILE_EXISTS ? false : throw LastFailure();
        }
        DurableFiles.SyncFolder(Path.GetDirectoryName(PathOf(to))!);
        return true;
    }

    /// <summary>Succeeds if there is no such file, but not if that cannot be told.</summary>
    public void Delete(string name)
    {
        try { File.Delete(PathOf(name)); }
        catch (DirectoryNotFoundException) { /* No file has that name. */ }
        catch (UnauthorizedAccessException) when (Directory.Exists(PathOf(name))) { /* Nor is this a file. */ }
    }

    public void DeleteFolderIfEmpty(string name) => FileErrors.IfPossible(() => Directory.Delete(PathOf(name)));

    /// <summary>Null if there is no such file.</summary>
    public long? SizeOfFile(string name) => new FileInfo(PathOf(name)) is { Exists: true } file ? file.Length : null;

    /// <summary>Makes the names in a folder durable.</summary>
    public void Sync(string name) => DurableFiles.SyncFolder(PathOf(name));

    /// <summary>Makes a network filesystem forget its listing of a folder, as it does when it changes the folder itself.</summary>
    public void ForgetListing(string name)
    {
        if (Has(name)) { Directory.SetLastWriteTimeUtc(PathOf(name), DateTime.UtcNow); }
    }

    /// <summary>Opens or creates a file in the top folder, and locks it while the handle lives. Null if another has the lock.</summary>
    public SafeFileHandle? TryLock(string name) => DurableFiles.TryLock(PathOf(name));

    [SuppressMessage("Performance", "CA1822", Justification = "Its twin needs the instance.")]
    public void EmptyLock(SafeFileHandle file) => RandomAccess.SetLength(file, 0);

    public void Dispose() => _top.Dispose();

    private string PathOf(string name) => Path.Join(path, name.Replace('/', '\\'));
}
