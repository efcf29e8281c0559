using MountDedup.Engine.Reading.Files;
using MountDedup.Storage;
using MountDedup.Storage.Folders;

namespace MountDedup.Engine.Operations.Setup;

internal static class KeeperSetup
{
    /// <summary>
    /// Has a folder keep for as long as the store's settings say. It may not, if its ledger was lost or a purge was cut short.
    /// </summary>
    public static void Resume(Store store, Action<string> notice)
    {
        TimeSpan wanted = store.State.Settings?.KeepDeleted ?? TimeSpan.Zero;
        if (wanted == TimeSpan.Zero || store.Objects.FindKeeper() is not { } keeper || keeper.KeepTime >= wanted) { return; }

        try { keeper.KeepFor(wanted); }
        catch (ObjectStoreException error) when (error.Fault == StorageFault.Full)
        {
            // A full disk must not keep out the writer that would free it.
            notice($"{error.Message} What this command deletes is not kept.");
        }
    }
}
