using MountDedup.Cli.Host;
using MountDedup.Engine.Basics;
using MountDedup.Engine.Format.Records;
using MountDedup.Engine.Reading.Files;
using MountDedup.Engine.Reading.Rollback;
using MountDedup.Storage;

namespace MountDedup.Cli.Stores;

/// <summary>Opens a place of any kind as it was, or says why that cannot be.</summary>
internal static class Past
{
    /// <summary>The past is meant to be older than this machine has seen, so it is compared with no note, and leaves none.</summary>
    public static ISightings NoSightings { get; } = new Unnoted();

    public static IStorePlace Open(IStorePlace place, DateTimeOffset moment)
    {
        if (place.FindPast() is not { } past)
        {
            // A wrong path is the likelier mistake, and has its own message.
            Store.LoadConfig(place);
            throw new StoreException($"'{place.Location}' does not keep what is deleted, so it has no past to open. That takes " +
                "'mountdedup settings STORE keep-deleted=30d' in a folder, 'serve --keep-deleted' on a server, or versioning in a bucket.");
        }

        DateTimeOffset since = past.GetHolding().Since;
        if (moment < since)
        {
            throw new StoreException(
                $"'{place.Location}' cannot be opened as of {Show(moment)}. It has every moment from {Show(since)} until now.");
        }

        IStorePlace then = past.AsOf(moment);
        if (StoreConfig.TryLoad(then) is not null) { return then; }

        throw new StoreException($"'{place.Location}' held no store at {Show(moment)}.{WhenThereWasOne(past)}");
    }

    /// <summary>As <see cref="Store.LoadConfig"/>, but it does not take a deleted store for a wrong path.</summary>
    public static StoreConfig LoadConfig(IStorePlace place)
    {
        if (StoreConfig.TryLoad(place) is { } config) { return config; }

        RefuseIfDeleted(place);
        return Store.LoadConfig(place);
    }

    /// <summary>For a place that holds no store now.</summary>
    public static void RefuseIfDeleted(IStorePlace place)
    {
        DateTimeOffset? deleted;
        try { deleted = place.FindPast()?.ListGenerations(ObjectStores.HeadFolder).Max(head => head.Deleted); }
        catch (ObjectStoreException) { return; } // The caller says that there is no store.

        if (deleted is not { } time) { return; }

        throw new StoreException($"The store at '{place.Location}' was deleted at about {Show(time)}, and that place keeps what is " +
            "deleted. 'mountdedup restore' and 'mountdedup copy' can read it with --as-of and an earlier time.");
    }

    /// <summary>A drive stands for its store, which would be the present one, and not what the drive shows.</summary>
    public static void RefuseDriveOfThePast(MountEntry? drive)
    {
        if (drive?.AsOf is not { } moment) { return; }

        throw new StoreException($"The drive at '{drive.Point}' shows the past. To read what it shows, add '--as-of {moment}'. " +
            $"For the store as it is now, name '{drive.Source}'.");
    }

    public static string Show(DateTimeOffset moment) => $"{moment.ToLocalTime():yyyy-MM-dd'T'HH:mm:ss}";

    private static string WhenThereWasOne(IPast past)
    {
        Generation[] configs = [.. past.ListGenerations("").Where(each => each.Name == ObjectStores.ConfigNames[0])];
        if (configs.Length == 0) { return " Check the path."; }

        string end = configs[0].Deleted is { } deleted ? Show(deleted) : "now";
        return $" It has held one from {Show(configs[0].Created)} until {end}.";
    }

    private sealed class Unnoted : ISightings
    {
        public string PlacePath => "";

        public string PathOf(Guid storeId) => "";

        public Sighting? ReadLast() => null;

        public Sighting? Read(Guid storeId) => null;

        public void WriteLast(Sighting seen)
        {
        }

        public bool Write(Sighting seen) => true;
    }
}
