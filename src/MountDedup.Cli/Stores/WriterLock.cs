using System.Diagnostics;
using MountDedup.Cli.Host;
using MountDedup.Engine.Basics;
using MountDedup.Storage;
using MountDedup.Storage.Folders;

namespace MountDedup.Cli.Stores;

internal static class WriterLock
{
    private static readonly TimeSpan DefaultWait = TimeSpan.FromMinutes(10);

    /// <summary>
    /// Waits its turn at the writer's lock. With no <paramref name="wait"/> given it does not wait for a drive, which will not end by
    /// itself.
    /// </summary>
    public static T Take<T>(IStorePlace place, Func<string, T> takeLock, string activity, TimeSpan? wait, Action<string> notice)
    {
        var waited = Stopwatch.StartNew();
        bool isAnnounced = false;
        while (true)
        {
            try
            {
                return takeLock($"{activity} (process {Environment.ProcessId} on {Environment.MachineName})");
            }
            catch (ObjectStoreException error) when (error.Fault == StorageFault.Locked)
            {
                if (wait is null && WritableDriveOf(place) is { } drive)
                {
                    throw new StoreException($"{error.Message} Unmount '{drive.Point}' first.", error);
                }
                if (waited.Elapsed >= (wait ?? DefaultWait))
                {
                    throw new StoreException($"{error.Message} Try again when it has finished, or give a longer --wait.", error);
                }
                if (!isAnnounced && waited.Elapsed.TotalSeconds >= 1)
                {
                    notice($"{error.Message} Waiting for it.");
                    isAnnounced = true;
                }
            }
            // Only in a folder does a try cost nothing.
            Thread.Sleep(place is FolderObjectStore && !isAnnounced ? 100 : 1000);
        }
    }

    // Looks afresh, since it may have been mounted during the wait.
    private static MountEntry? WritableDriveOf(IStorePlace place) => MountTable.Read().Find(
        mount => mount.IsDrive && mount.Source == place.Location && !mount.IsReadOnly && !MountTable.IsDead(mount));
}
