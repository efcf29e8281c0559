using System.Diagnostics;
using MountDedup.Cli.Output;
using MountDedup.Engine.Basics;
using MountDedup.Storage;

namespace MountDedup.Cli.Stores;

internal static class WriterLock
{
    private static readonly TimeSpan DefaultWait = TimeSpan.FromMinutes(10);

    /// <summary>
    /// Waits its turn at the writer's lock. With no <paramref name="wait"/> given it does not wait for a drive, which will not end by
    /// itself.
    /// </summary>
    public static T Take<T>(IStorePlace place, Func<string, T> takeLock, string activity, TimeSpan? wait)
    {
        var waited = Stopwatch.StartNew();
        for (bool announced = false; ; Thread.Sleep(place.IsRemote || announced ? 1000 : 100))
        {
            try
            {
                return takeLock($"{activity} (process {Environment.ProcessId} on {Environment.MachineName})");
            }
            catch (ObjectStoreException error) when (error.Fault == StorageFault.Locked)
            {
                if (wait is null && new StoreLocation(place.Location).WritableDrive is { } drive)
                {
                    throw new StoreException($"{error.Message} Unmount '{drive.Point}' first.", error);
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
}
