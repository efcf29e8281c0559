using MountDedup.Storage.Folders;

namespace MountDedup.Storage.Serving;

/// <summary>The changes that one client may make to its store. It trusts no argument. For any number of threads.</summary>
internal sealed class ServedWriter(ServedFolder folder, ServeOptions options, ServedStore store) : IDisposable
{
    // What a file costs in memory while the past is being listed.
    private const int MemoryBytesForAFile = 512;

    // A store's own folders and files, and those of its journal.
    private const int EntriesOfNewStore = 8;

    // Deleting files writes a few tree pages, which must not be refused as new data is.
    private const int MaxPagePackBytes = 256 << 10;

    private static readonly string[] DataFolders = ["packs", "parity", "index"];

    private readonly Quota _quota = new(folder, options.IsReadOnly ? null : options.QuotaBytes, options.Clock);
    private readonly Lock _countLock = new();

    // Changes share it, so that the writer's lock is not released under one.
    private readonly ReaderWriterLockSlim _changes = new();
    private IDisposable? _held;
    private string _holder = "";
    private long _filesLeft;
    private int _uploadsOnDisk;
    private bool _isClosed;

    private FolderObjectStore Objects => store.Objects;

    public StoreSpace GetSpace()
    {
        store.RequireStore();
        return _quota.Measure(store.Location);
    }

    /// <summary>A writer that has no room makes no change, and so nothing else would make room for it.</summary>
    public void ExpireIfWriter() => Sharing(() => { if (_held is not null) { Objects.Keeper.Expire(); } });

    public void Prepare()
    {
        RefuseIfReadOnly();
        if (folder.IsWholeMachine) { MakeStore(charge: () => { }); }
        else
        {
            folder.Exclusively(file =>
                MakeStore(charge: () => _quota.Charge(file, store.Location, Quota.CostOfFolders(EntriesOfNewStore), isData: true)));
        }
    }

    public void Lock(string holder) => Alone(() =>
    {
        RefuseIfReadOnly();
        if (_held is not null) { throw Lease.InUse(store.Location, _holder); }
        RequireSoundStore();
        _holder = holder[..Math.Min(holder.Length, Lease.MaxHolderBytes)];
        _held = Objects.LockForWriting(_holder);
        _filesLeft = 0;
        _quota.CountIfNearlyFull();
    });

    public void Unlock() => Alone(() =>
    {
        // The next writer would delete its file, which would then take room that nothing counts.
        if (_uploadsOnDisk > 0 && !_isClosed) { throw Protocol.Refusal("An object is still arriving."); }
        _held?.Dispose();
        _held = null;
    });

    /// <summary>Refuses what can be refused before the content has come.</summary>
    public Upload Begin(string name, long sizeBytes)
    {
        if (sizeBytes is < 0 or > Protocol.MaxObjectBytes) { throw Protocol.Refusal($"An object cannot have {sizeBytes} bytes."); }
        Upload? upload = null;
        Change(name, () => upload = sizeBytes <= Upload.MaxBytesInMemory ? new((int)sizeBytes) : BeginOnDisk((int)sizeBytes));
        return upload!;
    }

    /// <summary>If it <paramref name="isRepeat"/>, an object with the very same bytes is taken for the earlier try's.</summary>
    public void Create(string name, Upload upload, bool isRepeat) => Change(name, () =>
    {
        if (isRepeat && Holds(name, upload.Content))
        {
            // The process that made it may have died before this step.
            using var top = new StoreFolder(store.Location);
            top.Sync(name.Contains('/') ? name[..name.LastIndexOf('/')] : ".");
            return;
        }
        // Its folders may be new, and so may that of its note in the journal.
        int folders = name.Count('/') + 1;
        if (Objects.Keeper.KeepTime > TimeSpan.Zero) { CountFiles(folders + 2); }
        long costBytes = Quota.CostOf(upload.Content.Length) + Quota.EntryBytes + Quota.CostOfFolders(folders);
        bool isData = upload.Content.Length > MaxPagePackBytes && DataFolders.Contains(name.Split('/')[0]);
        _quota.Spend(store.Location, costBytes, isData, () => Objects.Create(name, upload.Content));
    });

    public void Delete(string name) =>
        Change(name, () => _quota.Free(store.PathOf(name), isKept: Objects.FindPast() is not null, () => Objects.Delete(name)));

    /// <summary>Waits for the changes that have begun. Those that come later are refused.</summary>
    public void Dispose()
    {
        Alone(() => _isClosed = true);
        Unlock();
    }

    private void MakeStore(Action charge)
    {
        folder.CheckPlace(store.Location);
        if (ServedFolder.IsStore(store.Location)) { return; }
        // A vacant folder may have a lost+found, say, and a client may have made a store of that.
        if (!Objects.IsVacant() || (Directory.Exists(store.Location) && Directory.GetDirectories(store.Location).Any(ServedFolder.IsStore)))
        {
            throw Protocol.Refusal($"'{store.Location}' is not empty.");
        }
        charge();
        Objects.Prepare();
        using var top = new StoreFolder(store.Location);
        top.TryCreateFile(FolderLock.FileName)?.Dispose();
        top.CreateFolder(ObjectStores.HeadFolder);
    }

    private Upload BeginOnDisk(int sizeBytes)
    {
        if (_held is null) { throw NeedsLock(); }
        string path = store.PathOf($"{FolderObjectStore.ScratchFolder}/{FolderObjectStore.NewScratchName()}");
        Upload? upload = null;
        _quota.Spend(store.Location, Quota.CostOf(sizeBytes), isData: true, () => upload = new(sizeBytes, path, Remove));
        Interlocked.Increment(ref _uploadsOnDisk);
        return upload!;

        void Remove()
        {
            Interlocked.Decrement(ref _uploadsOnDisk);
            _quota.Free(path, isKept: false, () => File.Delete(path));
        }
    }

    private bool Holds(string name, ReadOnlySpan<byte> content)
    {
        if (new FileInfo(store.PathOf(name)) is not { Exists: true } file || file.Length != content.Length) { return false; }
        byte[] stored = new byte[Protocol.PartBytes];
        for (int at = 0; at < content.Length; at += stored.Length)
        {
            Span<byte> part = stored.AsSpan(0, Math.Min(stored.Length, content.Length - at));
            Objects.Read(name, at, part);
            if (!part.SequenceEqual(content.Slice(at, part.Length))) { return false; }
        }
        return true;
    }

    /// <summary>A deletion only moves a file, so it is creations that could make the past too large to open.</summary>
    private void CountFiles(int added)
    {
        lock (_countLock)
        {
            long most = options.MemoryBytes / MemoryBytesForAFile;
            // With no lock, others may be adding files too.
            if (_filesLeft < added || _held is null) { _filesLeft = most - ServedFolder.Walk(store.Location, (ref _) => 1L).Sum(); }
            if (_filesLeft < added)
            {
                throw Protocol.Refusal($"'{store.Location}' has as many files, with those that it keeps, as the server can list. " +
                    "Give 'mountdedup serve' a larger --memory, or wait until some expire.");
            }
            _filesLeft -= added;
        }
    }

    private void RequireSoundStore()
    {
        if (_isClosed) { throw Protocol.Refusal("The connection has ended."); }
        store.RequireStore();
        foreach (string own in new[] { FolderLock.FileName, FolderObjectStore.ScratchFolder, Lease.Folder, Ledger.FileName })
        {
            folder.RefuseLinksTo(store.Location, store.PathOf(own));
        }
    }

    private void RefuseIfReadOnly()
    {
        if (options.IsReadOnly) { throw new ObjectStoreException(StorageFault.ReadOnly, $"This key may only read '{store.Location}'."); }
    }

    private void Change(string name, Action change) => Sharing(() =>
    {
        RefuseIfReadOnly();
        // A password is changed beside the writer.
        bool isKey = name.StartsWith("keys/", StringComparison.Ordinal) || name.StartsWith("spare/keys/", StringComparison.Ordinal);
        if (_held is null && !isKey) { throw NeedsLock(); }
        if (_held is null) { RequireSoundStore(); }
        if (!ObjectNames.MayChange(name)) { throw Protocol.Refusal($"'{name}' is no name for an object."); }
        folder.RefuseLinksTo(store.Location, store.PathOf(name));
        change();
    });

    private ObjectStoreException NeedsLock() => Protocol.Refusal($"A change to '{store.Location}' needs the writer's lock.");

    private void Sharing(Action action)
    {
        _changes.EnterReadLock();
        try { action(); }
        finally { _changes.ExitReadLock(); }
    }

    private void Alone(Action action)
    {
        _changes.EnterWriteLock();
        try { action(); }
        finally { _changes.ExitWriteLock(); }
    }
}
