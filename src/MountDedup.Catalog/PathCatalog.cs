using MountDedup.Engine.Basics;
using MountDedup.Engine.Format.Heads;
using MountDedup.Engine.Format.Records;
using MountDedup.Engine.Reading.Files;

namespace MountDedup.Catalog;

/// <summary>
/// Knows which path had which content in which versions. It is a cache: it catches up when it is asked, starts again on any doubt,
/// and lives in memory if it has no <paramref name="folder"/> that works. For any number of threads and processes.
/// </summary>
internal sealed class PathCatalog(Store store, string? folder)
{
    private readonly Lock _lock = new();
    private IShelf _shelf = OpenShelf(folder, store.Config);
    private (byte[]? Record, CatalogView View)? _current;

    /// <summary>Deletes what is on disk, once no process is using it.</summary>
    public static void Delete(string folder, Work work)
    {
        if (!Directory.Exists(folder)) { return; }
        try
        {
            using var shelf = new LiteDbShelf(folder);
            shelf.Take(work);
            shelf.Clear();
        }
        catch (ShelfException error)
        {
            throw new StoreException(
                $"The store has been changed as asked, but the cache in '{folder}' still holds what went: {error.Message.TrimEnd('.')}. " +
                "Delete that folder yourself.",
                error);
        }
    }

    /// <summary>The view is valid only during the call, which may be repeated.</summary>
    public T Ask<T>(Work work, Func<CatalogView, T> question)
    {
        // A version may be forgotten meanwhile.
        lock (_lock) { return store.Log.FromNewestState(_ => AskAnyShelf(work, question)); }
    }

    private static IShelf OpenShelf(string? folder, StoreConfig config)
    {
        if (folder is null) { return new MemoryShelf(); }
        return config.KeyFor("catalog"u8) is { } secret ? new SealedShelf(new LiteDbShelf(folder), secret) : new LiteDbShelf(folder);
    }

    private T AskAnyShelf<T>(Work work, Func<CatalogView, T> question)
    {
        for (bool isFirstTry = true; ; isFirstTry = false)
        {
            try
            {
                using (_shelf.Take(work)) { return question(CurrentView(work)); }
            }
            catch (ShelfException error) when (error.StartsAgain && isFirstTry)
            {
                store.Options.Log.Warning(error, "The catalog in {Folder} is damaged, and is made again", folder);
                _current = null;
            }
            catch (ShelfException error)
            {
                store.Options.Log.Warning(error, "Cannot use the catalog in {Folder}, so this process keeps one in memory", folder);
                _shelf = new MemoryShelf();
                _current = null;
            }
        }
    }

    private CatalogView CurrentView(Work work)
    {
        byte[]? record = Coverage.RecordOn(_shelf);
        if (_current is var (seen, view) && view.State.Versions == store.State.Versions && seen.AsSpan().SequenceEqual(record))
        {
            return view;
        }
        // Another process may have taken in versions that this one has yet to hear of.
        store.Log.Refresh();
        StoreState state = store.State;
        Coverage coverage = Coverage.Load(_shelf, record, state);
        new CatalogUpdate(store.Pages, state, _shelf, coverage).Run(work);
        _current = (Coverage.RecordOn(_shelf), new CatalogView(_shelf, coverage, state));
        return _current.Value.View;
    }
}
