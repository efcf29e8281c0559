namespace MountDedup.Storage.Folders;

internal static class KeeperOfStore
{
    /// <summary>Null unless the store is in a folder.</summary>
    public static Keeper? FindKeeper(this ReservingObjectStore objects) => (objects.Inner as FolderObjectStore)?.Keeper;
}
