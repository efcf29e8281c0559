using System.Collections.Concurrent;
using Microsoft.Win32.SafeHandles;

namespace MountDedup.Storage.Folders;

/// <summary>
/// Objects as files under a folder. Each is written under <c>tmp/</c> and named only when whole and durable. What is deleted is kept for
/// <paramref name="keepTime"/>, or without one, for as long as the folder's <see cref="Keeper"/> was last told.
/// </summary>
internal sealed class FolderObjectStore(string folder, TimeSpan? keepTime = null, TimeProvider? clock = null) : IStorePlace
{
    public const string ScratchFolder = "tmp";

    // Whoever reads so much at once is passing through a pack, and does not come back.
    private const int MinBulkReadBytes = 512 << 10;

    // Together a little over a minute, for which NFS caches a folder. sshfs does so for 20 seconds.
    private const int MaxListings = 140;
    private static readonly TimeSpan ListingInterval = TimeSpan.FromSeconds(0.5);

    private readonly ConcurrentDictionary<string, bool> _durableFolders = new();
    private volatile LockKeeper? _writerLock;
    private volatile KnownStore? _known;

    public string Location { get; } = Path.TrimEndingDirectorySeparator(Path.GetFullPath(folder));

    public string Identity => Location;

    public Keeper Keeper =>
        LazyInitializer.EnsureInitialized(ref field, () => new Keeper(Location, keepTime, clock ?? TimeProvider.System));

    public static string NewScratchName() => $"{Guid.NewGuid():N}.part";

    public bool IsVacant() => Guard("list", "", () => !Path.Exists(Location) || (Directory.Exists(Location) &&
        Directory.EnumerateFileSystemEntries(Location).All(path => Path.GetFileName(path) switch
        {
            "lost+found" or "System Volume Information" or "$RECYCLE.BIN" or ".served" => true,
            Keeper.Folder => File.Exists(PathOf(Ledger.FileName)) || HoldsOnly(path, _ => false),
            FolderLock.FileName => File.Exists(path) && new FileInfo(path).Length == 0,
            ScratchFolder => HoldsOnly(path, IsScratchFile),
            Lease.Folder => HoldsOnly(path, file => IsScratchFile(file) || Lease.NumberOf(NameOf(file)) > 0),
            string name when ObjectStores.FoldersOfCreation.Contains(name) =>
                HoldsOnly(path, file => ObjectStores.IsOfCreation(NameOf(file))),
            _ => false,
        })));

    public void RequireFolderAbove()
    {
        if (!Directory.Exists(Path.GetDirectoryName(Location) ?? Location))
        {
            throw new ObjectStoreException(StorageFault.NotFound,
                $"Cannot create the store '{Location}': the folder above it does not exist. " +
                "Check the path, and that its disk is plugged in.");
        }
    }

    /// <summary>The folder holds everyone's files, so only its owner may enter.</summary>
    public void Prepare()
    {
        RequireFolderAbove();
        Guard("create", "", () => DurableFiles.CreateTopFolder(Location));
        MakePrivate();
    }

    /// <summary>Shuts out all but the owner, and those to whom the owner has given write access.</summary>
    public Privacy MakePrivate() => Guard("protect", "", () =>
    {
        using var top = new StoreFolder(Location);
        return top.MakePrivate();
    });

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
            bool isBulk = destination.Length >= MinBulkReadBytes;
            while (!destination.IsEmpty)
            {
                int count = RandomAccess.Read(file, destination, offsetBytes);
                if (count == 0) { throw ObjectStores.CutShort(PathOf(name)); }
                offsetBytes += count;
                destination = destination[count..];
            }

            if (isBulk) { DurableFiles.Uncache(file, offsetBytes); }
        }
        catch (Exception error) when (FileErrors.IsOne(error))
        {
            throw FileErrors.Translate("read", PathOf(name), error);
        }
    }

    public void Create(string name, ReadOnlySpan<byte> content) => Begin(name, content).Finish();

    public BegunObject BeginCreating(string name, byte[] content) => Begin(name, content);

    public void Delete(string name) => Guard("delete", name, () =>
    {
        using StoreFolder top = OpenForChange(name);
        Keeper.Delete(top, name);
    });

    public IReadOnlyList<string> List(string folder) => Guard("list", folder, () =>
    {
        IReadOnlyList<string> listed = ListFiles(folder);
        if (!ObjectStores.FoldersOfCreation.Contains(folder)) { return listed; }
        using var top = new StoreFolder(Location);
        return top.IsOnNetwork ? ListPastCache(top, folder, listed) : listed;
    });

    public StoreSpace GetSpace()
    {
        // A drive that has filled its disk makes no change by which anything would expire.
        if (_writerLock is not null) { Keeper.ExpireNowAndThen(); }

        return Guard("measure", "", () => DurableFiles.MeasureDisk(Location));
    }

    public IPast? FindPast() =>
        keepTime > TimeSpan.Zero || Guard("read", Keeper.Folder, Keeper.Journal.First) is not null ? new FolderPast(this) : null;

    public IDisposable LockForWriting(string holder) => Guard<IDisposable>("lock", "", () =>
    {
        using var top = new StoreFolder(Location);
        var known = new KnownStore(this);
        var keeper = new LockKeeper(top, Location, holder, checkStore: () =>
        {
            _durableFolders.Clear();
            known.Check();
        });
        try
        {
            known.Learn();
            top.CreateFolder(ScratchFolder);
            foreach (string leftover in Directory.GetFiles(PathOf(ScratchFolder)).Where(IsScratchFile)) { top.Delete(NameOf(leftover)); }
            Keeper.ExpireNowAndThen();
            _known = known;
            _writerLock = keeper;
            return keeper;
        }
        catch
        {
            keeper.Dispose();
            throw;
        }
    });

    public string? CurrentWriter() => Guard("read", FolderLock.FileName, () => FolderLock.HolderOf(Location));

    private static bool IsScratchFile(string path) =>
        Path.GetExtension(path) == ".part" && Guid.TryParseExact(Path.GetFileNameWithoutExtension(path), "N", out _);

    private static void Abandon(StoreFolder top, string scratch)
    {
        FileErrors.IfPossible(() => top.Delete(scratch));
        top.Dispose();
    }

    private static bool HoldsOnly(string path, Func<string, bool> isExpected) =>
        Directory.Exists(path) && Directory.EnumerateFileSystemEntries(path).All(isExpected);

    private string PathOf(string name) => Path.Join(Location, name.Replace('/', Path.DirectorySeparatorChar));

    private string NameOf(string path) => Path.GetRelativePath(Location, path).Replace(Path.DirectorySeparatorChar, '/');

    private IReadOnlyList<string> ListFiles(string folder)
    {
        try
        {
            return [.. Directory.EnumerateFiles(PathOf(folder), "*", SearchOption.AllDirectories).Select(NameOf)];
        }
        catch (DirectoryNotFoundException) when (Directory.Exists(Location))
        {
            return [];
        }
    }

    private IReadOnlyList<string> ListPastCache(StoreFolder top, string folder, IReadOnlyList<string> listed)
    {
        for (int attempt = 0; attempt < MaxListings; attempt++)
        {
            if (NetworkListing.Correct(listed, CanBeFound) is { } names) { return names; }
            // Who may not write can only wait for the cache to run out.
            if (attempt > 0) { Thread.Sleep(ListingInterval); }
            FileErrors.IfPossible(() => top.ForgetListing(folder));
            listed = ListFiles(folder);
        }
        throw new ObjectStoreException(StorageFault.Unavailable,
            $"'{PathOf(folder)}' still lists files that are gone, so the newest cannot be found. Mount it with a shorter cache time.");
    }

    private bool CanBeFound(string name)
    {
        try
        {
            DurableFiles.OpenForReading(PathOf(name)).Dispose();
            return true;
        }
        catch (Exception error) when (FileErrors.IsOne(error))
        {
            // Whoever reads a file that fails otherwise will hear why. A name that was only guessed does not count then.
            return DurableFiles.Classify(error) != StorageFault.NotFound && File.Exists(PathOf(name));
        }
    }

    private StoreFolder OpenForChange(string name)
    {
        if (Keeper.IsOwn(name)) { throw new ObjectStoreException(StorageFault.ReadOnly, $"'{PathOf(name)}' is no name for an object."); }

        var top = new StoreFolder(Location);
        try
        {
            _writerLock?.Ensure(top);
            return top;
        }
        catch
        {
            top.Dispose();
            throw;
        }
    }

    private BegunObject Begin(string name, ReadOnlySpan<byte> content)
    {
        StoreFolder? top = null;
        string scratch = $"{ScratchFolder}/{NewScratchName()}";
        bool isWritten = false;
        try
        {
            top = OpenForChange(name);
            _known?.NoteTried(name);

            // An unplugged disk leaves a bare mount point, with no config. That gets no tmp/, so this fails and does not fill it.
            bool lacksScratch = _writerLock is not null && !top.Has(ScratchFolder);
            if (lacksScratch && top.Has(ObjectStores.ConfigNames[0])) { top.CreateFolder(ScratchFolder); }

            top.WriteNew(scratch, content);
            isWritten = true;
            return new(Finish: () => Finish(top, scratch, name), Abandon: () => Abandon(top, scratch));
        }
        catch (Exception error) when (FileErrors.IsOne(error))
        {
            throw WriteFailure(name, error);
        }
        finally
        {
            if (!isWritten && top is not null) { Abandon(top, scratch); }
        }
    }

    private void Finish(StoreFolder top, string scratch, string name)
    {
        try
        {
            CreateParents(top, name);
            if (!Keeper.TryName(top, scratch, name))
            {
                throw new ObjectStoreException(StorageFault.AlreadyExists, $"'{PathOf(name)}' already exists.");
            }

            _known?.NoteCreated(name);
        }
        catch (Exception error) when (FileErrors.IsOne(error))
        {
            throw WriteFailure(name, error);
        }
        finally
        {
            Abandon(top, scratch);
        }
    }

    private ObjectStoreException WriteFailure(string name, Exception error)
    {
        _durableFolders.Clear();
        ObjectStoreException failure = FileErrors.Translate("write", PathOf(name), error);
        if (failure.Fault != StorageFault.Full) { return failure; }

        return new(failure.Fault, failure.Message, error) { KeepsDeleted = Keeper.HoldsBytes };
    }

    private void CreateParents(StoreFolder top, string name)
    {
        for (int slash = name.IndexOf('/'); slash >= 0; slash = name.IndexOf('/', slash + 1))
        {
            string parent = name[..slash];
            if (_durableFolders.ContainsKey(parent)) { continue; }
            top.CreateFolder(parent);
            _durableFolders[parent] = true;
        }
    }

    private void Guard(string verb, string name, Action action) => FileErrors.Guard(verb, PathOf(name), action);

    private T Guard<T>(string verb, string name, Func<T> action) => FileErrors.Guard(verb, PathOf(name), action);
}
