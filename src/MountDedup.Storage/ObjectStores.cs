using System.Text.RegularExpressions;

namespace MountDedup.Storage;

internal static partial class ObjectStores
{
    private const int RequestsAtOnce = 16;

    /// <summary>Whether an object is one of those that a store gets before its config.</summary>
    public static bool IsOfCreation(string name) => OfCreation().IsMatch(name);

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

    [GeneratedRegex(@"^(heads/0{11}1|keys/[0-9a-f]{16})(\.copy)?$")]
    private static partial Regex OfCreation();
}
