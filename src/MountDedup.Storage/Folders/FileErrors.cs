namespace MountDedup.Storage.Folders;

/// <summary>Turns the system's failures in a store's folder into ones that are fit to show.</summary>
internal static class FileErrors
{
    public static bool IsOne(Exception error) =>
        error is (IOException and not ObjectStoreException) or UnauthorizedAccessException or NotSupportedException;

    public static void Guard(string verb, string path, Action action) => Guard(verb, path, () =>
    {
        action();
        return true;
    });

    public static T Guard<T>(string verb, string path, Func<T> action)
    {
        try { return action(); }
        catch (Exception error) when (IsOne(error)) { throw Translate(verb, path, error); }
    }

    public static void IfPossible(Action action)
    {
        try { action(); }
        catch (Exception error) when (IsOne(error)) { /* The next writer to take the lock tidies up. */ }
    }

    public static ObjectStoreException Translate(string verb, string path, Exception error)
    {
        StorageFault fault = DurableFiles.Classify(error);
        string advice = verb == "write" && fault == StorageFault.NotFound ? " Check that the store's disk is plugged in." : "";
        return new(fault, $"Cannot {verb} '{path}': {error.Message.TrimEnd('.')}.{advice}", error);
    }
}
