using System.Collections.Concurrent;
using System.Text;
using Microsoft.Win32.SafeHandles;

namespace MountDedup.Storage;

/// <summary>Objects as files under a folder. Each is written under <c>tmp/</c> and named only when whole and durable.</summary>
internal sealed class FolderObjectStore(string folder) : IStorePlace
{
    private const string LockName = "lock", ScratchName = "tmp";
    private const int MaxHolderBytes = 512;

    private readonly ConcurrentDictionary<string, bool> _durableFolders = new();

    public string Location { get; } = Path.TrimEndingDirectorySeparator(Path.GetFullPath(folder));

    public string Identity => Location;

    public bool IsVacant() => Guard("list", "", () => !Path.Exists(Location) || (Directory.Exists(Location) &&
        Directory.EnumerateFileSystemEntries(Location).All(path => Path.GetFileName(path) switch
        {
            "lost+found" or "System Volume Information" or "$RECYCLE.BIN" => true,
            LockName => File.Exists(path) && new FileInfo(path).Length == 0,
            ScratchName => Directory.Exists(path) && Directory.EnumerateFileSystemEntries(path).All(IsScratchFile),
            "heads" or "keys" => Directory.Exists(path) && Directory.EnumerateFileSystemEntries(path)
                .All(file => ObjectStores.IsOfCreation(NameOf(file))),
            _ => false,
        })));

    /// <summary>The folder holds everyone's files, so only its owner may enter.</summary>
    public void Prepare()
    {
        if (!Directory.Exists(Path.GetDirectoryName(Location) ?? Location))
        {
            throw new ObjectStoreException(StorageFault.NotFound,
                $"Cannot create the store '{Location}': the folder above it does not exist. " +
                "Check the path, and that its disk is plugged in.");
        }
        Guard("create", "", () => DurableFiles.CreateFolder(Location, ownerOnly: true));
    }

    public long SizeOf(string name) => Guard("read", name, () =>
    {
        using SafeFileHandle file = DurableFiles.OpenForReading(PathOf(name));
        return RandomAccess.GetLength(file);
    });

    public void Read(string name, long offsetBytes, Span<byte> destination)
    {
        try
        {
            using SafeFileHandle file = DurableFiles.OpenForReading(PathOf(name));
            while (!destination.IsEmpty)
            {
                int count = RandomAccess.Read(file, destination, offsetBytes);
                if (count == 0) { throw new ObjectStoreException(StorageFault.TooShort, $"'{PathOf(name)}' is cut short."); }
                offsetBytes += count;
                destination = destination[count..];
            }
        }
        catch (Exception error) when (IsFileError(error))
        {
            throw Translate("read", name, error);
        }
    }

    public void Create(string name, ReadOnlySpan<byte> content)
    {
        // Only the lock creates tmp/. So when the disk is unplugged this fails, and does not fill the bare mount point.
        string scratch = PathOf($"{ScratchName}/{Guid.NewGuid():N}.part");
        try
        {
            DurableFiles.WriteNew(scratch, content);
            CreateParents(name);
            if (!DurableFiles.TryGiveNewName(scratch, PathOf(name)))
            {
                throw new ObjectStoreException(StorageFault.AlreadyExists, $"'{PathOf(name)}' already exists.");
            }
            DurableFiles.SyncFolder(Path.GetDirectoryName(PathOf(name))!);
        }
        catch (Exception error) when (IsFileError(error))
        {
            _durableFolders.Clear();
            throw Translate("write", name, error);
        }
        finally
        {
            IfPossible(() => File.Delete(scratch));
        }
    }

    public void Delete(string name) => Guard("delete", name, () =>
    {
        if (File.Exists(PathOf(name))) { File.Delete(PathOf(name)); }
    });

    public IReadOnlyList<string> List(string folder) => Guard<IReadOnlyList<string>>("list", folder, () =>
    {
        try
        {
            return [.. Directory.EnumerateFiles(PathOf(folder), "*", SearchOption.AllDirectories).Select(NameOf)];
        }
        catch (DirectoryNotFoundException) when (Directory.Exists(Location))
        {
            return [];
        }
    });

    public StoreSpace GetSpace() => Guard("measure", "", () => DurableFiles.MeasureDisk(Location));

    public IDisposable LockForWriting(string holder) => Guard<IDisposable>("lock", "", () =>
    {
        SafeFileHandle file = DurableFiles.TryLock(PathOf(LockName))
            ?? throw new ObjectStoreException(StorageFault.Locked, $"The store '{Location}' is in use by {ReadHolder()}.");
        var held = new HeldLock(file);
        try
        {
            // The text is a courtesy, and a full disk must not keep a writer out.
            IfPossible(() =>
            {
                RandomAccess.SetLength(file, 0);
                RandomAccess.Write(file, Encoding.UTF8.GetBytes(holder), 0);
            });
            DurableFiles.CreateFolder(PathOf(ScratchName));
            foreach (string leftover in Directory.GetFiles(PathOf(ScratchName)).Where(IsScratchFile)) { File.Delete(leftover); }
            return held;
        }
        catch
        {
            held.Dispose();
            throw;
        }
    });

    public string? CurrentWriter() =>
        Guard("read", LockName, () => File.Exists(PathOf(LockName)) && DurableFiles.IsLocked(PathOf(LockName)) ? ReadHolder() : null);

    private static bool IsScratchFile(string path) =>
        Path.GetExtension(path) == ".part" && Guid.TryParseExact(Path.GetFileNameWithoutExtension(path), "N", out _);

    private static bool IsFileError(Exception error) =>
        error is (IOException and not ObjectStoreException) or UnauthorizedAccessException or NotSupportedException;

    private static void IfPossible(Action action)
    {
        try { action(); }
        catch (Exception error) when (IsFileError(error)) { /* The next writer to take the lock tidies up. */ }
    }

    private string PathOf(string name) => Path.Join(Location, name.Replace('/', Path.DirectorySeparatorChar));

    private string NameOf(string path) => Path.GetRelativePath(Location, path).Replace(Path.DirectorySeparatorChar, '/');

    private string ReadHolder()
    {
        using SafeFileHandle file = DurableFiles.OpenForReading(PathOf(LockName));
        Span<byte> text = stackalloc byte[MaxHolderBytes];
        int length = RandomAccess.Read(file, text, 0);
        return length == 0 ? "another process" : Encoding.UTF8.GetString(text[..length]);
    }

    private void CreateParents(string name)
    {
        for (int slash = name.IndexOf('/'); slash >= 0; slash = name.IndexOf('/', slash + 1))
        {
            string parent = name[..slash];
            if (_durableFolders.ContainsKey(parent)) { continue; }
            DurableFiles.CreateFolder(PathOf(parent));
            _durableFolders[parent] = true;
        }
    }

    private void Guard(string verb, string name, Action action) => Guard(verb, name, () =>
    {
        action();
        return true;
    });

    private T Guard<T>(string verb, string name, Func<T> action)
    {
        try { return action(); }
        catch (Exception error) when (IsFileError(error)) { throw Translate(verb, name, error); }
    }

    private ObjectStoreException Translate(string verb, string name, Exception error)
    {
        StorageFault fault = DurableFiles.Classify(error);
        string advice = verb == "write" && fault == StorageFault.NotFound ? " Check that the store's disk is plugged in." : "";
        return new(fault, $"Cannot {verb} '{PathOf(name)}': {error.Message.TrimEnd('.')}.{advice}", error);
    }

    private sealed class HeldLock(SafeFileHandle file) : IDisposable
    {
        public void Dispose()
        {
            if (!file.IsClosed) { IfPossible(() => RandomAccess.SetLength(file, 0)); }
            file.Dispose();
        }
    }
}
