namespace MountDedup.Engine.Basics;

/// <summary>Has workers prepare the items of a sequence before their turn.</summary>
internal static class Ahead
{
    /// <summary>The results in the order of the items. Only <paramref name="prepare"/> runs on other threads.</summary>
    public static IEnumerable<TResult> Select<T, TResult>(
        StoreOptions options, IEnumerable<T> items, int maxAhead, Func<T, TResult> prepare)
    {
        var running = new Queue<Task<TResult>>();
        foreach (T item in items)
        {
            running.Enqueue(options.Compute(() => prepare(item)));
            if (running.Count > maxAhead) { yield return running.Dequeue().GetAwaiter().GetResult(); }
        }
        while (running.TryDequeue(out Task<TResult>? task)) { yield return task.GetAwaiter().GetResult(); }
    }

    /// <summary>Gathers neighbours into runs that are worth a task. Only a run of one item can pass the weight.</summary>
    public static IEnumerable<List<T>> Runs<T>(IEnumerable<T> items, Func<T, long> weightOf, long maxWeight)
    {
        List<T> run = [];
        long weight = 0;
        foreach (T item in items)
        {
            long added = weightOf(item);
            if (run.Count > 0 && weight + added > maxWeight)
            {
                yield return run;
                run = [];
                weight = 0;
            }
            run.Add(item);
            weight += added;
        }
        if (run.Count > 0) { yield return run; }
    }
}
