namespace MountDedup.Cli.Output;

/// <summary>What <c>serve --report</c> prints.</summary>
internal static class ServedLines
{
    private const int ShownRuns = 7;

    public static void Print(string folder, ServedStoreReport[] stores)
    {
        if (stores.Length == 0) { Terminal.Line($"There is no store in '{folder}'."); }
        foreach (ServedStoreReport store in stores)
        {
            if (!ReferenceEquals(store, stores[0])) { Terminal.Line(""); }
            Describe(store);
        }
    }

    private static void Describe(ServedStoreReport store)
    {
        string written = store.LastWritten is { } time ? $", and was last written at {time:yyyy-MM-dd HH:mm}" : "";
        Terminal.Line($"'{store.Store}' holds {Terminal.Size(store.Bytes)} in {Terminal.Count(store.Objects, "object")}{written}.");
        Terminal.Line(store.Since is { } since
            ? $"It keeps {Terminal.Size(store.KeptBytes)} more, and has every moment since {since:yyyy-MM-dd HH:mm}."
            : "It keeps nothing. Keeping starts with the first change through a key that has --keep-deleted.");
        if (store.Deletions.Length == 0) { return; }
        DeletionsReport[] all = store.Deletions;
        HashSet<DeletionsReport> shown =
        [
            .. all.TakeLast(ShownRuns), .. all.OrderBy(run => run.Bytes).TakeLast(ShownRuns), .. all.Where(run => run.Keys).Take(ShownRuns),
        ];
        if (shown.Count < all.Length) { Terminal.Line($"The last and largest of {all.Length} runs of deletions; --json has them all."); }
        Terminal.Table(["Deleted after", "Until", " Objects", " Size", "Expires", "Note"], all.Where(shown.Contains).Select(run => new[]
        {
            $"{run.Before:yyyy-MM-dd'T'HH:mm:ssK}", $"{run.Last:HH:mm:ss}", $"{run.Objects}", Terminal.Size(run.Bytes),
            $"{run.Expires:yyyy-MM-dd HH:mm}", run.Keys ? "A key was deleted" : "",
        }));
    }
}
