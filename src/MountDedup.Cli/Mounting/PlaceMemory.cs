using System.Globalization;
using MountDedup.Cli.Input;
using MountDedup.Cli.Output;
using MountDedup.Engine;
using MountDedup.Engine.Format;
using MountDedup.Storage;

namespace MountDedup.Cli.Mounting;

/// <summary>A store's newest head. After a rollback its objects' names come again with other bytes, so caches go by the history's id.</summary>
internal sealed record Sighting(Guid StoreId, bool IsEncrypted, long Sequence, Guid HistoryId)
{
    public static Sighting First(StoreConfig config) => new(config.Id, config.IsEncrypted, 0, Guid.NewGuid());
}

/// <summary>
/// What this machine has seen at a place. An empty folder where a store used to be is a disk that is not plugged in, and an encrypted
/// store that is older than it was, or is another store, may be an attack.
/// </summary>
internal sealed class PlaceMemory(IStorePlace place)
{
    private readonly string _path = Path.Join(LocalPaths.StateFolder, "stores", LocalPaths.Digest(place.Identity));
    private readonly Lock _lock = new();

    public bool HasHeldAStore => File.Exists(_path);

    /// <summary>Call before reading the log, or a head that another process notes meanwhile would pass for a lost one.</summary>
    public Sighting Recall(StoreConfig config)
    {
        Sighting? seen = Read();
        if (seen is { IsEncrypted: true } && (seen.StoreId != config.Id || !config.IsEncrypted))
        {
            throw Suspicious("is not the encrypted store that this machine has used there");
        }
        return seen?.StoreId == config.Id ? seen : Sighting.First(config);
    }

    /// <summary>Call with a store that was opened after <see cref="Recall"/>. False if a plain one was rolled back, and is taken as it is.</summary>
    public bool Watch(Store store, Sighting seen)
    {
        if (store.Log.Gap is not null || (!seen.IsEncrypted && !place.IsRemote)) { return true; }
        if (store.State.Sequence < seen.Sequence)
        {
            if (seen.IsEncrypted) { throw Suspicious($"has been rolled back: it ends at head {store.State.Sequence}, and had {seen.Sequence}"); }
            NoteCreation(store.Config);
            return false;
        }
        store.Log.Advanced += Note;
        Note();
        return true;

        void Note()
        {
            lock (_lock)
            {
                Sighting last = Read() is { } known && known.StoreId == seen.StoreId ? known : seen with { Sequence = -1 };
                if (last.Sequence < store.Log.Acknowledged) { Write(last with { Sequence = store.Log.Acknowledged }); }
            }
        }
    }

    public void NoteWriter(StoreConfig config)
    {
        if (!HasHeldAStore) { NoteCreation(config); }
    }

    public void NoteCreation(StoreConfig config) => Write(Sighting.First(config));

    private StoreException Suspicious(string finding) =>
        new($"'{place.Location}' {finding}. If you did that yourself, delete '{_path}' to accept it.");

    private Sighting? Read()
    {
        try
        {
            return File.Exists(_path) && File.ReadAllText(_path).Split('\n')[0].Split(' ') is [var id, var kind, var head, var history] &&
                Guid.TryParse(id, out Guid storeId) && long.TryParse(head, CultureInfo.InvariantCulture, out long sequence) &&
                Guid.TryParse(history, out Guid historyId) ? new(storeId, kind == "encrypted", sequence, historyId) : null;
        }
        catch (Exception error) when (error is IOException or UnauthorizedAccessException)
        {
            return null;
        }
    }

    private void Write(Sighting seen)
    {
        try
        {
            string scratch = Path.Join(LocalPaths.CreateInState("stores"), $"{Guid.NewGuid():N}.part");
            File.WriteAllText(scratch,
                $"{seen.StoreId:N} {(seen.IsEncrypted ? "encrypted" : "plain")} {seen.Sequence} {seen.HistoryId:N}\n{place.Identity}\n");
            File.Move(scratch, _path, overwrite: true);
        }
        catch (Exception error) when (error is IOException or UnauthorizedAccessException)
        {
            Logs.Current.Warning(error, "Cannot note the store's place");
        }
    }
}
