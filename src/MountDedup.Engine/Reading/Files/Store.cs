using MountDedup.Engine.Basics;
using MountDedup.Engine.Format.Heads;
using MountDedup.Engine.Format.Records;
using MountDedup.Engine.Format.Trees;
using MountDedup.Engine.Reading.Objects;
using MountDedup.Engine.Reading.Packs;
using MountDedup.Storage;

namespace MountDedup.Engine.Reading.Files;

/// <summary>An open store. Reading takes no lock and writes nothing; the writer adds the rest.</summary>
internal sealed class Store
{
    private Store(IObjectStore objects, StoreConfig config, StoreOptions options)
    {
        Objects = new ReservingObjectStore(objects);
        Config = config;
        Tuning = Tuning.For(objects, options);
        Options = options.Scheduler == TaskScheduler.Default ? options with { Scheduler = Tuning.Scheduler } : options;
        Frame = config.NewFrame();
        Log = new HeadLog(Objects, Frame, Tuning);
        Records = new ObjectReader(Objects, Frame, Tuning.JoinsReads ? new RemoteCache(Objects, Options) : null);
        Map = new AddressMap(Records, Frame, Log, Options);
        Blocks = new BlockCache(Records, Frame, Options);
        Addresses = new AddressReader(Log, Map, Blocks);
        Pages = new PageStore(Addresses.Read, Options.PageCacheBytes);
        Readers = new FileReaders(Log, Map, Blocks, Addresses, Pages, Options);
    }

    public ReservingObjectStore Objects { get; }

    public StoreConfig Config { get; }

    public StoreOptions Options { get; }

    public Tuning Tuning { get; }

    public RecordFrame Frame { get; }

    public HeadLog Log { get; }

    public ObjectReader Records { get; }

    public AddressMap Map { get; }

    public BlockCache Blocks { get; }

    public AddressReader Addresses { get; }

    public PageStore Pages { get; }

    public FileReaders Readers { get; }

    public StoreState State => Log.State;

    public TimeSpan CheckpointInterval => Tuning.CheckpointInterval;

    public long MaxMergeBytes => ListedObject.MaxMergeBytes(Objects);

    /// <summary>An encrypted store needs its <paramref name="config"/>, unlocked.</summary>
    public static Store Open(IObjectStore objects, StoreOptions options, StoreConfig? config = null) =>
        new(objects, config ?? LoadConfig(objects), options);

    public static StoreConfig LoadConfig(IObjectStore objects) => StoreConfig.TryLoad(objects)
        ?? throw new StoreException($"'{objects.Location}' is not a MountDedup store. Check the path" +
            (objects.IsRemote ? "." : ", and that its disk is plugged in."));

    /// <summary>Makes an empty store in a place that holds nothing. Its staging folder belongs to the given owner.</summary>
    public static void Create(IObjectStore objects, StoreOptions options, uint owner, uint group, StoreConfig config,
        Action? writeKeys = null)
    {
        using IDisposable held = objects.LockForWriting("a process that is creating it");
        if (StoreConfig.TryLoad(objects) is not null) { throw new StoreException($"'{objects.Location}' already holds a store."); }
        writeKeys?.Invoke();
        HeadLog.Create(objects, config.NewFrame(), EmptySnapshot(Timestamp.Now(options.Clock), owner, group));
        // Last, so that whatever has a config is a whole store.
        config.Save(objects);
    }

    public static Head EmptySnapshot(Timestamp now, uint owner, uint group) => Head.EmptySnapshot(now, owner, group);

    public VersionInfo? NewTreeOf(VersionInfo version) => State.NewTreeOf(version);

    public StoredTree TreeOf(TreeRoot root) => new(root, Pages);

    /// <summary>Asks for the new password only once it is clear that it can be set.</summary>
    public void ChangePassword(Func<byte[]> newPassword, PasswordCost cost)
    {
        byte[] masterKey = Config.MasterKey ?? throw new StoreException(
            $"The store '{Objects.Location}' is not encrypted. Only a new store can be: run 'mountdedup init --encrypt'.");
        // All other keys are deleted, and a later release may keep more there than passwords.
        State.RefuseIfOnlyNewerMayWrite(Objects.Location);
        new KeyFiles(Objects).SetPassword(masterKey, newPassword(), cost);
    }
}
