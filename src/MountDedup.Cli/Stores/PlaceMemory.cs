using MountDedup.Cli.Output;
using MountDedup.Engine.Basics;
using MountDedup.Engine.Format.Heads;
using MountDedup.Engine.Format.Records;
using MountDedup.Engine.Reading.Files;
using MountDedup.Storage;

namespace MountDedup.Cli.Stores;

/// <summary>
/// What this machine has seen at a place. An empty folder where a store used to be is a disk that is not plugged in. An encrypted
/// store that is older than it was, or has given way to a plain one, may be an attack. Encrypted stores may take turns, since only
/// one who knows the password can make one that opens.
/// </summary>
internal sealed class PlaceMemory(IStorePlace place)
{
    private readonly Sightings _files = new(place);
    private readonly Lock _lock = new();

    public bool HasHeldAStore => File.Exists(_files.PlacePath);

    /// <summary>Call before reading the log, or a head that another process notes meanwhile would pass for a lost one.</summary>
    public Sighting Recall(StoreConfig config)
    {
        Sighting? last = _files.ReadLast();
        Sighting? seen = _files.Read(config.Id);
        if (!config.IsEncrypted && last is { IsEncrypted: true }) { throw Swapped(_files.PlacePath); }
        if (!config.IsEncrypted && seen is { IsEncrypted: true }) { throw Swapped(_files.PathOf(config.Id)); }
        if (last?.StoreId == config.Id && last.Sequence > (seen?.Sequence ?? 0)) { return last; }
        return seen ?? Sighting.First(config);
    }

    /// <summary>For a log with a gap: an object that is no head must not pass a rollback or a swap off as damage.</summary>
    public void CheckHeads(StoreConfig config, Sighting seen)
    {
        if (!seen.IsEncrypted) { return; }
        long highest = new HeadFiles(place, config.NewFrame()).HighestSound();
        if (highest < seen.Sequence) { throw RolledBack(seen); }
        // Anyone can put another id in a config. Only a head shows that the password's owner made the store.
        if (highest == 0 && IsNewcomer(config)) { throw Swapped(_files.PlacePath); }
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
            if (seen.IsEncrypted) { throw RolledBack(seen); }
            NoteCreation(store.Config);
            return false;
        }
        if (IsNewcomer(store.Config))
        {
            Terminal.Notice($"'{place.Location}' holds another encrypted store than it did before. From now on this machine knows both.");
        }
        if (_files.ReadLast()?.StoreId != seen.StoreId) { _files.WriteLast(seen); }
        store.Log.Advanced += () => Note(store, seen);
        Note(store, seen);
        return true;
    }

    public void NoteWriter(StoreConfig config)
    {
        if (!HasHeldAStore) { _files.WriteLast(Sighting.First(config)); }
    }

    public void NoteCreation(StoreConfig config)
    {
        // Keeps the guard of the store that was here before.
        _files.ReadLast();
        var first = Sighting.First(config);
        _files.Write(first);
        _files.WriteLast(first);
    }

    /// <summary>True only the first time, so that a nightly job does not repeat what cannot be changed.</summary>
    public bool NoteExposure(StoreConfig config)
    {
        Sighting seen = _files.Read(config.Id) ?? Sighting.First(config);
        if (seen.IsKnownToBeOpen) { return false; }
        _files.Write(seen with { IsKnownToBeOpen = true });
        return true;
    }

    private bool IsNewcomer(StoreConfig config) =>
        _files.ReadLast() is { IsEncrypted: true } last && last.StoreId != config.Id && _files.Read(config.Id) is null;

    private void Note(Store store, Sighting first)
    {
        lock (_lock)
        {
            Sighting last = _files.Read(first.StoreId) ?? first with { Sequence = -1 };
            if (last.Sequence >= store.Log.Acknowledged) { return; }
            if (store.State is { Newest: { } newest } state && state.Sequence <= store.Log.Acknowledged)
            {
                last = last with { Version = newest.Number, VersionTime = newest.Time.ToUnixTimeMilliseconds() };
            }
            _files.Write(last with { Sequence = store.Log.Acknowledged });
        }
    }

    private StoreException Swapped(string note) => Suspicious("is not the encrypted store that this machine has used there", note);

    private StoreException RolledBack(Sighting seen) =>
        Suspicious("has been rolled back, or has lost its newest heads: this machine has seen a later state", _files.PathOf(seen.StoreId));

    private StoreException Suspicious(string finding, string note) =>
        new($"'{place.Location}' {finding}. If you did that yourself, delete '{note}' to accept it.");
}
