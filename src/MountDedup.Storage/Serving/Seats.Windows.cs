namespace MountDedup.Storage.Serving;

internal static partial class Seats
{
    /// <summary>A mutex that nobody waits for: its name lasts while a handle does. Null if the name is taken.</summary>
    private static Mutex? TryClaim(string name)
    {
        try
        {
            var mutex = new Mutex(initiallyOwned: false, $@"Global\{name}", out bool isNew);
            if (isNew) { return mutex; }
            mutex.Dispose();
        }
        catch (UnauthorizedAccessException) { /* Another user has it. */ }
        return null;
    }
}
