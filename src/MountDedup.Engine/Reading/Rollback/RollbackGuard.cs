using MountDedup.Engine.Basics;
using MountDedup.Engine.Format.Heads;
using MountDedup.Engine.Format.Records;
using MountDedup.Storage;

namespace MountDedup.Engine.Reading.Rollback;

/// <summary>How a store that is accepted compares with what this machine has seen at its place.</summary>
internal enum Recognition
{
    AsExpected,

    /// <summary>Another encrypted store than the last. From now on both are known.</summary>
    Newcomer,

    /// <summary>A plain store that has gone back. Its history starts anew, so what was cached of it must not be used.</summary>
    Older,
}

/// <summary>
/// An encrypted store that is older than it was, or has given way to a plain one, may be an attack, and is refused. Encrypted stores may
/// take turns, since only one who knows the password can make one that opens.
/// </summary>
internal sealed class RollbackGuard(IObjectStore place, ISightings notes)
{
    private readonly Lock _lock = new();

    /// <summary>Call before reading the log, or a head that another process notes meanwhile would pass for a lost one.</summary>
    public Sighting Recall(StoreConfig config)
    {
        Sighting? last = notes.ReadLast();
        Sighting? seen = notes.Read(config.Id);
        if (!config.IsEncrypted && last is { IsEncrypted: true }) { throw Swapped(notes.PlacePath); }
        if (!config.IsEncrypted && seen is { IsEncrypted: true }) { throw Swapped(notes.PathOf(config.Id)); }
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
        if (highest == 0 && IsNewcomer(config)) { throw Swapped(notes.PlacePath); }
    }

    /// <summary>
    /// Judges a log that was opened after <see cref="Recall"/>, and notes its heads from then on. A plain store is watched only if it
    /// <paramref name="isCached"/> on this machine between runs.
    /// </summary>
    public Recognition Watch(HeadLog log, StoreConfig config, Sighting seen, bool isCached)
    {
        if (log.Gap is not null)
        {
            CheckHeads(config, seen);
            return Recognition.AsExpected;
        }
        if (!seen.IsEncrypted && !isCached) { return Recognition.AsExpected; }
        if (HasGoneBack(log.State, seen))
        {
            if (seen.IsEncrypted) { throw RolledBack(seen); }
            StartAnew(config);
            return Recognition.Older;
        }
        bool isNewcomer = IsNewcomer(config);
        if (notes.ReadLast()?.StoreId != seen.StoreId) { notes.WriteLast(seen); }
        log.Advanced += () => Note(log, seen);
        Note(log, seen);
        return isNewcomer ? Recognition.Newcomer : Recognition.AsExpected;
    }

    /// <summary>Makes this the place's store, with no head seen yet.</summary>
    public void StartAnew(StoreConfig config)
    {
        // Keeps the guard of the store that was here before.
        notes.ReadLast();
        var first = Sighting.First(config);
        notes.Write(first);
        notes.WriteLast(first);
    }

    private static bool HasGoneBack(StoreState state, Sighting seen)
    {
        if (state.Sequence < seen.Sequence || state.LastNumber < seen.Version) { return true; }
        // Another machine may have gone on from an older state, past the head that this one saw.
        return state.Versions.TryGetValue(seen.Version, out VersionInfo? version) &&
            version.Time.ToUnixTimeMilliseconds() != seen.VersionTime;
    }

    private bool IsNewcomer(StoreConfig config) =>
        notes.ReadLast() is { IsEncrypted: true } last && last.StoreId != config.Id && notes.Read(config.Id) is null;

    private void Note(HeadLog log, Sighting first)
    {
        lock (_lock)
        {
            Sighting last = notes.Read(first.StoreId) ?? first with { Sequence = -1 };
            if (last.Sequence >= log.Acknowledged) { return; }
            if (log.State is { Highest: { } newest } state && state.Sequence <= log.Acknowledged)
            {
                last = last with { Version = newest.Number, VersionTime = newest.Time.ToUnixTimeMilliseconds() };
            }
            notes.Write(last with { Sequence = log.Acknowledged });
        }
    }

    private StoreException Swapped(string note) => Suspicious("is not the encrypted store that this machine has used there", note);

    private StoreException RolledBack(Sighting seen) =>
        Suspicious("has been rolled back, or has lost its newest heads: this machine has seen a later state", notes.PathOf(seen.StoreId));

    private StoreException Suspicious(string finding, string note) =>
        new($"'{place.Location}' {finding}. If you did that yourself, delete '{note}' to accept it.");
}
