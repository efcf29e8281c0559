using System.Text.RegularExpressions;

namespace MountDedup.Storage;

internal static partial class ObjectStores
{
    public const string HeadFolder = "heads", ReserveName = "reserve";

    private const int RequestsAtOnce = 16;

    public static string[] ConfigNames { get; } = ["config", "config.copy"];

    /// <summary>The folders that a store gets before its config. They alone are read by listing them.</summary>
    public static string[] FoldersOfCreation { get; } = [HeadFolder, "keys"];

    /// <summary>What to tell the user of a writer that cannot go on.</summary>
    public static string HowToSaveADrive =>
        "To save what a drive holds, copy what is new in its staging/ folder elsewhere; " +
        $"then end process {Environment.ProcessId}, which takes two signals, mount again, and copy the files back.";

    /// <summary>Whether an object is one of those that a store gets before its config.</summary>
    public static bool IsOfCreation(string name) => OfCreation().IsMatch(name);

    public static ObjectStoreException CutShort(string path) => new(StorageFault.TooShort, $"'{path}' is cut short.");

    /// <summary>Makes some requests of a store: side by side if it is remote, and else in order.</summary>
    public static void ForEach<T>(this IObjectStore objects, IEnumerable<T> items, Action<T> request)
    {
        if (!objects.IsRemote)
        {
            foreach (T item in items) { request(item); }
            return;
        }
        foreach (T[] some in items.Chunk(RequestsAtOnce))
        {
            Task[] running = Array.ConvertAll(some, item =>
                Task.Factory.StartNew(() => request(item), CancellationToken.None, TaskCreationOptions.LongRunning, TaskScheduler.Default));
            Task.WhenAll(running).GetAwaiter().GetResult();
        }
    }

    /// <summary>As <see cref="ForEach"/>, for steps of which none depends on another.</summary>
    public static void Together(this IObjectStore objects, params Action[] steps) => objects.ForEach(steps, step => step());

    [GeneratedRegex(@"^(heads/0{11}1|keys/[0-9a-f]{16})(\.copy)?$")]
    private static partial Regex OfCreation();
}
