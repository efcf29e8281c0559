using System.Diagnostics;
using MountDedup.Cli.Input;
using MountDedup.Cli.Output;
using MountDedup.Engine;
using MountDedup.Engine.Interop;
using MountDedup.Fuse;
using MountDedup.Storage;

namespace MountDedup.Cli.Mounting;

/// <summary>What a user means by STORE: a store's folder, or a drive that stands for its store.</summary>
internal sealed class StoreLocation
{
    private static readonly TimeSpan DefaultWait = TimeSpan.FromMinutes(10), RetryInterval = TimeSpan.FromMilliseconds(100);

    public StoreLocation(string argument)
    {
        if (argument.Contains("://", StringComparison.Ordinal))
        {
            throw new StoreException($"'{argument}' is not a folder. A store lives in a folder.");
        }
        string path = LocalPaths.Resolve(argument);
        List<MountEntry> drives = MountTable.Read().FindAll(mount => mount.IsDrive);
        MountEntry? named = drives.Find(drive => drive.Point == path);
        Objects = new FolderObjectStore(named?.Source ?? path);
        Drives = [.. drives.Where(drive => drive.Source == Objects.Location).OrderBy(drive => drive.IsReadOnly)
            .ThenBy(drive => drive != named)];
    }

    public FolderObjectStore Objects { get; }

    public string Path => Objects.Location;

    /// <summary>Where the store is mounted, writable drives first. Some may be dead.</summary>
    public IReadOnlyList<MountEntry> Drives { get; }

    public MountEntry? WritableDrive => Drives.FirstOrDefault(drive => !drive.IsReadOnly && !drive.IsDead);

    // An empty folder where a store used to be is a disk that is not plugged in.
    private string MemoryPath => System.IO.Path.Join(LocalPaths.StateFolder, "stores", LocalPaths.Digest(Path));

    public Store Open(StoreOptions? options = null)
    {
        Store store = Store.Open(Objects, (options ?? new()) with { Log = Logs.Current });
        if (store.Log.Gap is { } gap)
        {
            Terminal.Error($"{gap} Showing the last state before it, read-only; 'mountdedup repair' brings back the rest.");
        }
        return store;
    }

    public void Create()
    {
        if (!Objects.IsVacant())
        {
            throw new StoreException($"'{Path}' is not an empty folder. A new store needs an empty folder, or a name that is not taken.");
        }
        if (!Directory.Exists(System.IO.Path.GetDirectoryName(Path)))
        {
            throw new StoreException(
                $"Cannot create the store '{Path}': the folder above it does not exist. Check the path, and that its disk is plugged in.");
        }
        Objects.CreateFolder();
        Store.Create(Objects, new StoreOptions(), LibcFiles.geteuid(), LibcFiles.getegid());
        Remember();
    }

    /// <summary>Creates the store if its place is empty and never held one, and says whether it did.</summary>
    public bool CreateIfNew()
    {
        if (!Objects.IsVacant()) { return false; }
        if (File.Exists(MemoryPath))
        {
            throw new StoreException(
                $"There was a store at '{Path}', and now there is none. Plug its disk in, or run 'mountdedup init' to start a new one there.");
        }
        Create();
        return true;
    }

    public StoreWriter OpenWriter(Store store, string activity, TimeSpan? wait)
    {
        StoreWriter writer = WhenUnlocked(holder => StoreWriter.Open(store, holder), activity, wait);
        Remember();
        return writer;
    }

    /// <summary>
    /// Waits its turn at the writer's lock. With no <paramref name="wait"/> given it does not wait for a drive, which will not end by
    /// itself.
    /// </summary>
    public T WhenUnlocked<T>(Func<string, T> takeLock, string activity, TimeSpan? wait)
    {
        var waited = Stopwatch.StartNew();
        for (bool announced = false; ; Thread.Sleep(RetryInterval))
        {
            try
            {
                return takeLock($"{activity} (process {Environment.ProcessId} on {Environment.MachineName})");
            }
            catch (ObjectStoreException error) when (error.Fault == StorageFault.Locked)
            {
                if (wait is null && new StoreLocation(Path).WritableDrive is { } drive)
                {
                    throw new StoreException(
                        $"{error.Message} Use the drive at '{drive.Point}', unmount it first, or mount with --read-only.", error);
                }
                if (waited.Elapsed >= (wait ?? DefaultWait))
                {
                    throw new StoreException($"{error.Message} Try again when it has finished, or give a longer --wait.", error);
                }
                if (announced || waited.Elapsed.TotalSeconds < 1) { continue; }
                Terminal.Notice($"{error.Message} Waiting for it.");
                announced = true;
            }
        }
    }

    private void Remember()
    {
        try
        {
            LocalPaths.CreateInState("stores");
            if (!File.Exists(MemoryPath)) { File.WriteAllText(MemoryPath, Path + "\n"); }
        }
        catch (Exception error) when (error is IOException or UnauthorizedAccessException)
        {
            Logs.Current.Warning(error, "Cannot note the store's place");
        }
    }
}
