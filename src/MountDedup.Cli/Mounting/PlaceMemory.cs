using System.Text.Json;
using System.Text.Json.Serialization;
using MountDedup.Cli.Input;
using MountDedup.Cli.Output;
using MountDedup.Engine;
using MountDedup.Engine.Format;
using MountDedup.Engine.Versions;
using MountDedup.Storage;

namespace MountDedup.Cli.Mounting;

/// <summary>
/// A store's newest head. After a rollback its objects' names come again with other bytes, so caches go by the history's id.
/// </summary>
internal sealed record Sighting(Guid StoreId, bool IsEncrypted, long Sequence, Guid HistoryId, int Version = 0, long VersionTime = 0)
{
    public static Sighting First(StoreConfig config) => new(config.Id, config.IsEncrypted, 0, Guid.NewGuid());
}

[JsonSerializable(typeof(Sighting))]
internal sealed partial class SightingJson : JsonSerializerContext;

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

    /// <summary>For a log with a gap: an object that is no head must not pass a rollback off as damage.</summary>
    public void CheckHeads(StoreConfig config, Sighting seen)
    {
        if (seen.IsEncrypted && new HeadFiles(place, config.NewFrame()).HighestSound() < seen.Sequence) { throw RolledBack(); }
    }

    /// <summary>
    /// Call with a store that was opened after <see cref="Recall"/>. False if a plain one was rolled back, and is taken as it is.
    /// </summary>
    public bool Watch(Store store, Sighting seen)
    {
        if (store.Log.Gap is not null) { CheckHeads(store.Config, seen); }
        if (store.Log.Gap is not null || (!seen.IsEncrypted && !place.IsRemote)) { return true; }
        // Another machine may have gone on from an older state, past the head that this one saw.
        bool hasDiverged = store.State.Versions.TryGetValue(seen.Version, out VersionInfo? version) &&
            version.Time.ToUnixTimeMilliseconds() != seen.VersionTime;
        if (store.State.Sequence < seen.Sequence || store.State.LastNumber < seen.Version || hasDiverged)
        {
            if (seen.IsEncrypted) { throw RolledBack(); }
            NoteCreation(store.Config);
            return false;
        }
        store.Log.Advanced += () => Note(store, seen);
        Note(store, seen);
        return true;
    }

    public void NoteWriter(StoreConfig config)
    {
        if (!HasHeldAStore) { NoteCreation(config); }
    }

    public void NoteCreation(StoreConfig config) => Write(Sighting.First(config));

    private void Note(Store store, Sighting first)
    {
        lock (_lock)
        {
            Sighting last = Read() is { } known && known.StoreId == first.StoreId ? known : first with { Sequence = -1 };
            if (last.Sequence >= store.Log.Acknowledged) { return; }
            if (store.State is { Newest: { } newest } state && state.Sequence <= store.Log.Acknowledged)
            {
                last = last with { Version = newest.Number, VersionTime = newest.Time.ToUnixTimeMilliseconds() };
            }
            Write(last with { Sequence = store.Log.Acknowledged });
        }
    }

    private StoreException RolledBack() =>
        Suspicious("has been rolled back, or has lost its newest heads: this machine has seen a later state");

    private StoreException Suspicious(string finding) =>
        new($"'{place.Location}' {finding}. If you did that yourself, delete '{_path}' to accept it.");

    private Sighting? Read()
    {
        try
        {
            return File.Exists(_path) ? JsonSerializer.Deserialize(File.ReadAllBytes(_path), SightingJson.Default.Sighting) : null;
        }
        catch (Exception error) when (error is IOException or UnauthorizedAccessException or JsonException)
        {
            return null;
        }
    }

    private void Write(Sighting seen)
    {
        try
        {
            string scratch = Path.Join(LocalPaths.CreateInState("stores"), $"{Guid.NewGuid():N}.part");
            File.WriteAllBytes(scratch, JsonSerializer.SerializeToUtf8Bytes(seen, SightingJson.Default.Sighting));
            File.Move(scratch, _path, overwrite: true);
        }
        catch (Exception error) when (error is IOException or UnauthorizedAccessException)
        {
            Logs.Current.Warning(error, "Cannot note the store's place");
        }
    }
}
