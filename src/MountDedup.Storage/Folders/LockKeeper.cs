namespace MountDedup.Storage.Folders;

/// <summary>
/// Keeps a writer's <see cref="FolderLock"/> for as long as the writer lives. A disk that was unplugged comes back without it, and a
/// lease lapses under a machine that sleeps. Then it is taken again, if the store is still the one that the writer knows.
/// </summary>
internal sealed class LockKeeper : IDisposable
{
    // A look costs no disk access, and is what keeps a second writer out while the first is idle.
    private static readonly TimeSpan LookInterval = TimeSpan.FromMilliseconds(200), RefusedInterval = TimeSpan.FromSeconds(2);

    private readonly string _location, _holder;
    private readonly Action _checkStore;
    private readonly Lock _lock = new();
    private readonly TaskCompletionSource _released = new();
    private readonly Thread _watcher;
    private FolderLock? _held;

    /// <summary><paramref name="checkStore"/> throws an <see cref="ObjectStoreException"/> if the writer must not go on.</summary>
    public LockKeeper(StoreFolder folder, string location, string holder, Action checkStore)
    {
        _location = location;
        _holder = holder;
        _checkStore = checkStore;
        _held = new(folder, location, holder);
        _watcher = new(Watch) { Name = "lock", IsBackground = true };
        _watcher.Start();
    }

    /// <summary>Returns only with the lock held on this very folder.</summary>
    public void Ensure(StoreFolder folder)
    {
        lock (_lock)
        {
            if (_released.Task.IsCompleted || _held?.Keep(folder) == true) { return; }
            // The old hold stays meanwhile, for a folder that was only moved away.
            if (!ObjectStores.ConfigNames.Any(folder.Has))
            {
                throw new ObjectStoreException(StorageFault.NotFound,
                    $"The store '{_location}' is gone. Check that its disk is plugged in.");
            }
            Drop();
            // Before, so as not to keep another store's writers out; and after, since only then does it stay true.
            _checkStore();
            TakeAgain(folder);
        }
    }

    public void Dispose()
    {
        if (!_released.TrySetResult()) { return; }
        _watcher.Join();
        lock (_lock) { Drop(); }
    }

    private void TakeAgain(StoreFolder folder)
    {
        try
        {
            _held = new(folder, _location, _holder);
            _checkStore();
            folder.CreateFolder(FolderObjectStore.ScratchFolder);
        }
        catch (ObjectStoreException error) when (error.Fault == StorageFault.Locked)
        {
            throw new ObjectStoreException(StorageFault.Unavailable,
                $"{error.Message} It got in while the store was out of reach. If it ends without a change, this writer goes on. " +
                ObjectStores.HowToSaveADrive, error);
        }
        catch
        {
            Drop();
            throw;
        }
    }

    private void Drop()
    {
        _held?.Dispose();
        _held = null;
    }

    private void Watch()
    {
        TimeSpan pause = LookInterval;
        while (!_released.Task.Wait(pause))
        {
            pause = LookInterval;
            try
            {
                using var folder = new StoreFolder(_location);
                Ensure(folder);
            }
            catch (Exception error) when (error is IOException or UnauthorizedAccessException)
            {
                // The next write meets the same failure, and reports it.
                if (error is ObjectStoreException { Fault: StorageFault.Unavailable }) { pause = RefusedInterval; }
            }
        }
    }
}
