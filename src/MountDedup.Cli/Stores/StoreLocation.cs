using System.Text.RegularExpressions;
using MountDedup.Cli.Host;
using MountDedup.Cli.Input;
using MountDedup.Cli.Output;
using MountDedup.Engine.Basics;
using MountDedup.Engine.Format.Records;
using MountDedup.Engine.Operations.Copy;
using MountDedup.Engine.Operations.Host;
using MountDedup.Engine.Reading.Files;
using MountDedup.Engine.Writing.Writer;
using MountDedup.Storage;
using MountDedup.Storage.Folders;
using MountDedup.Storage.S3;

namespace MountDedup.Cli.Stores;

/// <summary>What a user means by STORE: a store's folder, a place in S3, or a drive that stands for its store.</summary>
internal sealed partial class StoreLocation
{
    private readonly PlaceMemory _memory;
    private (StoreConfig Config, Sighting Seen)? _unlocked;

    public StoreLocation(string argument)
    {
        if (!IsInS3(argument) && RemotePlace().IsMatch(argument))
        {
            throw new StoreException(
                $"'{argument}' is not a folder. A store lives in a folder, or at s3://bucket/prefix. For a folder of that name, write './NAME'.");
        }
        string path = IsInS3(argument) ? argument : LocalPaths.Resolve(argument);
        List<MountEntry> drives = MountTable.Read().FindAll(mount => mount.IsDrive);
        MountEntry? named = drives.Find(drive => drive.Point == path);
        path = named?.Source ?? path;
        Objects = IsInS3(path) ? new S3ObjectStore(path) : new FolderObjectStore(path);
        _memory = new(Objects);
        Drives = [.. drives.Where(drive => drive.Source == Objects.Location).OrderBy(drive => drive.IsReadOnly)
            .ThenBy(drive => drive != named)];
    }

    public IStorePlace Objects { get; }

    public string Path => Objects.Location;

    /// <summary>Where the store is mounted, writable drives first. Some may be dead.</summary>
    public IReadOnlyList<MountEntry> Drives { get; }

    public MountEntry? WritableDrive => Drives.FirstOrDefault(drive => !drive.IsReadOnly && !MountTable.IsDead(drive));

    public static bool IsInS3(string argument) => argument.StartsWith(S3ObjectStore.Scheme, StringComparison.Ordinal);

    /// <summary>Asks for the password if need be. A replica opens with the key of its <paramref name="relative"/>.</summary>
    public StoreConfig Unlock(Store? relative = null)
    {
        if (_unlocked is { } known) { return known.Config; }
        StoreConfig config = Store.LoadConfig(Objects);
        Sighting seen = _memory.Recall(config);
        if (relative is not null && relative.Config.IsEncrypted != config.IsEncrypted)
        {
            throw Kinship.Unrelated(relative.Objects.Location, Path);
        }
        if (!config.IsEncrypted && Passwords.IsGiven)
        {
            throw new StoreException($"A password was given, but the store '{Path}' is not encrypted. Leave it out, or check the path.");
        }
        if (config.IsEncrypted) { config = config.Unlock(relative?.Config.MasterKey ?? new KeyFiles(Objects).Unlock(Passwords.Of(Path))); }
        _unlocked = (config, seen);
        return config;
    }

    public Store Open(StoreOptions? options = null, Store? relative = null)
    {
        (StoreConfig config, Sighting seen) = (Unlock(relative), _unlocked!.Value.Seen);
        Store store;
        try
        {
            string cache = LocalPaths.MetadataFolder(config, seen.HistoryId);
            store = Store.Open(Objects, (options ?? new()) with { Log = Logs.Current, MetadataCacheFolder = cache }, config);
        }
        catch (DamagedDataException error) when (relative is { Config.IsEncrypted: true })
        {
            throw new StoreException(
                $"'{Path}' does not open with the key of '{relative.Objects.Location}'. It is another store, or damaged.", error);
        }
        if (!_memory.Watch(store, seen))
        {
            Terminal.Notice($"The store '{Path}' is older than when this machine last saw it.");
            _unlocked = (config, Sighting.First(config));
            return Open(options, relative);
        }
        if (store.Log.Gap is { } gap)
        {
            Terminal.Error($"{gap} Showing the last state before it, read-only; 'mountdedup repair' brings back the rest.");
        }
        return store;
    }

    /// <summary>For whoever rewrites the log without opening the store.</summary>
    public void RefuseRollback() => _memory.CheckHeads(Unlock(), _unlocked!.Value.Seen);

    /// <summary>
    /// The store is encrypted if that is asked for, or a password is given. With an <paramref name="origin"/> it is a replica.
    /// </summary>
    public void Create(bool encrypt = false, Store? origin = null)
    {
        if (!Objects.IsVacant())
        {
            throw new StoreException(Objects.IsRemote
                ? $"'{Path}' is not empty. A new store needs a prefix of its own."
                : $"'{Path}' is not an empty folder. A new store needs an empty folder, or a name that is not taken.");
        }
        byte[]? password = origin is null ? NewPassword(encrypt) : null;
        StoreConfig config = origin is null
            ? StoreConfig.CreateRandom(encrypted: password is not null)
            : origin.Config with { Id = Guid.NewGuid() };
        Objects.Prepare();
        Store.Create(Objects, new StoreOptions(), ThisUser.Id, ThisUser.Group, config, writeKeys: () =>
        {
            if (password is not null) { new KeyFiles(Objects).SetPassword(config.MasterKey!, password, PasswordCost.Default); }
            else if (config.IsEncrypted) { new KeyFiles(origin!.Objects).CopyTo(Objects); }
        });
        _memory.NoteCreation(config);
        _unlocked = (config, _memory.Recall(config));
        MakePrivate();
    }

    /// <summary>Creates the store if its place is empty and never held one, and says so.</summary>
    public bool CreateIfNew(Store? origin = null)
    {
        if (!Objects.IsVacant()) { return false; }
        if (_memory.HasHeldAStore)
        {
            throw new StoreException($"There was a store at '{Path}', and now there is none. " +
                (Objects.IsRemote ? "Check the bucket" : "Plug its disk in") +
                (origin is null
                    ? ", or run 'mountdedup init' to start a new one there."
                    : ", or give --init to start a new replica there."));
        }
        Create(origin: origin);
        Terminal.Notice(Created());
        return true;
    }

    public string Created() => $"Created a new {(Unlock().IsEncrypted ? "encrypted " : "")}store in '{Path}'.";

    public StoreWriter OpenWriter(Store store, string activity, TimeSpan? wait)
    {
        StoreWriter writer = WriterLock.Take(Objects, holder => StoreWriter.Open(store, holder), activity, wait);
        try
        {
            _memory.NoteWriter(store.Config);
            MakePrivate();
            return writer;
        }
        catch
        {
            writer.Dispose();
            throw;
        }
    }

    /// <summary>Closes a store that other users can read, and says so. If it must stay open, a plain one's user is told once.</summary>
    public void MakePrivate()
    {
        if (Objects is not FolderObjectStore folder) { return; }
        Privacy outcome = folder.MakePrivate();
        if (outcome == Privacy.WasPrivate) { return; }
        if (outcome == Privacy.Closed)
        {
            Terminal.Notice($"Other users could read the store '{Path}'. It is now closed to all but its owner, " +
                "and any group that the owner has given write access.");
            return;
        }
        if (Unlock().IsEncrypted || !_memory.NoteExposure(Unlock())) { return; }
        Terminal.Notice(outcome == Privacy.NotOurs
            ? $"Other users can read the store '{Path}', and only its folder's owner can close it."
            : $"The filesystem of '{Path}' keeps no permissions, so whoever can reach it can read the store. " +
                "Only an encrypted store is private there.");
    }

    private static byte[]? NewPassword(bool isRequired) => Passwords.GivenAsNew() ?? (isRequired ? Passwords.AskForNew() : null);

    // As other tools write one: sftp://host/path, host:path or s3:bucket. One letter and a colon is a Windows drive.
    [GeneratedRegex(@"://|^[^/\\:]{2,}:")]
    private static partial Regex RemotePlace();
}
