namespace MountDedup.Tests.Support;

internal static class ReadLog
{
    /// <summary>The names that are read from now on. An assertion in the watcher itself would be lost in a worker's prefetch.</summary>
    public static List<string> NoteReads(this WatchedObjectStore disk)
    {
        List<string> names = [];
        disk.Watcher = happened =>
        {
            if (happened.Operation == StoreOperation.Read) { names.Add(happened.Name); }
        };
        return names;
    }
}
