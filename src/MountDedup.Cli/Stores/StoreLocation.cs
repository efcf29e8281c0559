using MountDedup.Cli.Host;
using MountDedup.Cli.Input;
using MountDedup.Cli.Output;
using MountDedup.Engine.Basics;
using MountDedup.Engine.Format.Heads;
using MountDedup.Engine.Format.Records;
using MountDedup.Engine.Operations.Host;
using MountDedup.Engine.Operations.Setup;
using MountDedup.Engine.Reading.Files;
using MountDedup.Engine.Reading.Rollback;
using MountDedup.Engine.Writing.Writer;
using MountDedup.Storage;
using MountDedup.Storage.Folders;

namespace MountDedup.Cli.Stores;

/// <summary>What a user means by STORE: a store's folder, a remote place, or a drive that stands for its store.</summary>
internal sealed class StoreLocation
{
    public const string OneWay = "From now on release 0.1.0 cannot change it, and may be unable to read it.";

    private readonly IFrontEnd _frontEnd;
    private readonly SightingFiles _sightings;
    private readonly RollbackGuard _guard;
    private readonly DateTimeOffset? _asOf;
    private StoreConfig? _found;
    private Unlocked? _unlocked;

    /// <summary>It is the store as of the front end's moment, unless it <paramref name="isPresent"/>, as a replica is.</summary>
    public StoreLocation(string argument, IFrontEnd frontEnd, bool isPresent = false)
    {
        string path = StorePlaces.Resolve(argument);
        List<MountEntry> drives = MountTable.Read().FindAll(mount => mount.IsDrive);
        MountEntry? named = drives.Find(drive => drive.Point == path);
        if (frontEnd.AsOf is null) { Past.RefuseDriveOfThePast(named); }

        path = named?.Source ?? path;
        Objects = StorePlaces.Open(path, frontEnd.Bandwidth, frontEnd.Notice);
        _asOf = isPresent ? null : frontEnd.AsOf;
        if (_asOf is { } moment) { Objects = Past.Open(Objects, moment); }

        _frontEnd = frontEnd;
        _sightings = new(Objects.Identity, frontEnd.Notice);
        _guard = new(Objects, _asOf is null ? _sightings : Past.NoSightings);
        Drives = [.. drives.Where(drive => _asOf is null && drive.Source == Objects.Location).OrderBy(drive => drive.IsReadOnly)
            .ThenBy(drive => drive != named)];
    }

    public IStorePlace Objects { get; }

    public string Path => Objects.Location;

    public StoreOptions Options => new() { MemoryBytes = _frontEnd.MemoryBytes, IsPast = _asOf is not null };

    /// <summary>For a command that has two stores open.</summary>
    public StoreOptions OptionsForOneOfTwo => Options with { MemoryBytes = Options.MemoryBytes / 2 };

    /// <summary>For a store that is opened beside a relative, or created from one.</summary>
    public PasswordText? OwnPassword { get; init; }

    /// <summary>Where the store is mounted, writable drives first. Some may be dead.</summary>
    public IReadOnlyList<MountEntry> Drives { get; }

    public MountEntry? WritableDrive => Drives.FirstOrDefault(drive => !drive.IsReadOnly && !MountTable.IsDead(drive));

    /// <summary>For a command that names each fault itself, and so needs no warning of the reads that were mended.</summary>
    public bool NamesFaults { get; init; }

    public bool IsVacant() => LookInside(Objects.IsVacant);

    /// <summary>Asks for the password if need be. A replica may open with the key of its <paramref name="relative"/>.</summary>
    public StoreConfig Unlock(Store? relative = null) => Recall(relative).Config;

    public Store Open(StoreOptions? options = null, Store? relative = null)
    {
        (StoreConfig config, Sighting seen) = Recall(relative);
        Store store;
        try
        {
            StoreOptions complete = (options ?? Options) with
            {
                Log = Logs.Current,
                MetadataCacheFolder = _asOf is null ? LocalPaths.MetadataFolder(config, seen.HistoryId) : null,
                // A bucket does not fill up, and asking it would cost a request.
                ServerKeepsDeleted = Objects is { IsRemote: true, IsRedundant: false } && Objects.FindPast() is not null,
            };
            store = Store.Open(Objects, complete, config);
        }
        catch (DamagedDataException error) when (OwnPassword is null && relative?.Config.SharesKeyWith(config) == true)
        {
            throw new StoreException(
                $"'{Path}' does not open with the key of '{relative.Objects.Location}'. It is another store, or damaged.", error);
        }
        Recognition recognition = _guard.Watch(store.Log, config, seen, isCached: store.Tuning.JoinsReads);
        if (recognition == Recognition.Older)
        {
            _frontEnd.Notice($"The store '{Path}' is older than when this machine last saw it.");
            _unlocked = new(config, _guard.Recall(config));
            return Open(options, relative);
        }
        if (recognition == Recognition.Newcomer)
        {
            _frontEnd.Notice($"'{Path}' holds another encrypted store than it did before. From now on this machine knows both.");
        }
        if (store.Log.Gap is { } gap)
        {
            _frontEnd.Error($"{gap} Showing the last state before it, read-only; 'mountdedup repair' brings back the rest.");
        }
        if (!NamesFaults) { new HealthNotes(store, Notice).WatchReads(); }

        return store;
    }

    public void Notice(string text) => _frontEnd.Notice(text);

    /// <summary>For whoever rewrites the log without opening the store.</summary>
    public void RefuseRollback() => _guard.CheckHeads(Unlock(), Recall().Seen);

    /// <summary>
    /// The store is encrypted if that is asked for, or a password is given. With an <paramref name="origin"/> it is a replica.
    /// </summary>
    public void Create(bool encrypt = false, Store? origin = null)
    {
        RequireVacant();
        byte[]? password = origin is null ? _frontEnd.NewPassword(encrypt) : OwnPassword?.AsNew();
        StoreConfig config = origin is null
            ? StoreConfig.CreateRandom(encrypted: password is not null)
            : origin.Config.ForReplica(withOwnKey: password is not null);
        Objects.Prepare();
        StoreCreator.Create(Objects, Options, ThisUser.Id, ThisUser.Group, config, StoreSettings.DefaultFor(Objects), () =>
        {
            if (password is not null) { new KeyFiles(Objects).SetPassword(config.MasterKey!, password, PasswordCost.Default); }
            else if (config.IsEncrypted) { new KeyFiles(origin!.Objects).CopyTo(Objects); }
        });
        _guard.StartAnew(config);
        _unlocked = new(config, _guard.Recall(config));
        MakePrivate();
    }

    public void RequireVacant()
    {
        if (IsVacant()) { return; }

        throw new StoreException(Objects is FolderObjectStore
            ? $"'{Path}' is not an empty folder. A new store needs an empty folder, or a name that is not taken."
            : $"'{Path}' is not empty. A new store needs a prefix or folder of its own.");
    }

    /// <summary>Whether its place is empty. It throws if that has held a store.</summary>
    public bool IsNew(Store? origin = null)
    {
        // Opening needs the config anyway, so a remote store that has one is spared a listing.
        if (Objects.IsRemote) { _found = StoreConfig.TryLoad(Objects); }
        if (_found is not null || !IsVacant()) { return false; }
        if (_sightings.HasHeldAStore)
        {
            Past.RefuseIfDeleted(Objects);
            string check = Objects is FolderObjectStore ? "Plug its disk in" : "Check the server";
            string start = origin is null ? "run 'mountdedup init' to start a new one" : "give --init to start a new replica";
            string lost = origin is null ? " If it is lost, 'mountdedup copy REPLICA STORE --init' brings it back from a replica." : "";
            throw new StoreException($"There was a store at '{Path}', and now there is none. {check}, or {start} there.{lost}");
        }

        return true;
    }

    /// <summary>Creates the store if its place is empty and never held one, and says so.</summary>
    public bool CreateIfNew(Store? origin = null)
    {
        if (!IsNew(origin)) { return false; }

        Create(origin: origin);
        _frontEnd.Remark(Created());
        return true;
    }

    public string Created() => $"Created a new {(Unlock().IsEncrypted ? "encrypted " : "")}store in '{Path}'.";

    public StoreWriter OpenWriter(Store store, string activity, TimeSpan? wait)
    {
        StoreWriter writer = WriterLock.Take(Objects, holder => StoreWriter.Open(store, holder), activity, wait, _frontEnd.Remark);
        try
        {
            if (!_sightings.HasHeldAStore) { _sightings.WriteLast(Sighting.First(store.Config)); }

            // The note names this history's caches.
            if (_sightings.Read(store.Config.Id) is null) { _sightings.Write(Recall().Seen); }

            if (store.Tuning.JoinsReads) { LocalPaths.DeletePacksOfOtherHistories(store); }

            MakePrivate();
            KeeperSetup.Resume(store, Notice);
            writer.Publisher.OutgrewFirstRelease += () =>
            {
                Logs.Current.Information("{News}", Wording.Outgrown(Path));
                Notice(Wording.Outgrown(Path));
            };
            return writer;
        }
        catch
        {
            writer.Dispose();
            throw;
        }
    }

    /// <summary>For commands that store or repair data: gives a store of release 0.1.0 parity from now on, and says so.</summary>
    public void Upgrade(StoreWriter writer)
    {
        if (!writer.Parity.TryUpgrade(StoreSettings.DefaultFor(Objects))) { return; }

        Notice($"The store '{Path}' now gains parity, bit by bit, or at once with 'mountdedup repair'. {OneWay}");
    }

    /// <summary>Closes a store that other users can read, and says so.</summary>
    public void MakePrivate()
    {
        if (Objects is FolderObjectStore folder && Exposure.Close(folder, Unlock(), _sightings) is { } news) { _frontEnd.Notice(news); }
    }

    private Unlocked Recall(Store? relative = null)
    {
        if (_unlocked is not null) { return _unlocked; }
        StoreConfig config = _found ?? LookInside(() => Past.LoadConfig(Objects));
        Sighting seen = _guard.Recall(config);
        if (relative is not null)
        {
            config = RelativeKeys.Unlock(config, Objects, relative, OwnPassword, _frontEnd);
        }
        else if (config.IsEncrypted)
        {
            config = config.Unlock(new KeyFiles(Objects).Unlock(_frontEnd.PasswordOf(Path)));
        }
        else if (_frontEnd.HasPassword)
        {
            throw new StoreException($"A password was given, but the store '{Path}' is not encrypted, and only a new store can be. " +
                "Name a new one, or leave the password out.");
        }
        _unlocked = new(config, seen);
        return _unlocked;
    }

    /// <summary>A store is for its owner alone, and that is root if root made it, in whoever's folder.</summary>
    private T LookInside<T>(Func<T> look)
    {
        try
        {
            return look();
        }
        catch (IOException error) when (Objects is FolderObjectStore && ClosedFolder.Explain(Path) is { } explanation)
        {
            throw new StoreException(explanation, error);
        }
    }

    private sealed record Unlocked(StoreConfig Config, Sighting Seen);
}
