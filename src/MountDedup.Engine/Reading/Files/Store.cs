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
        Records = new ObjectReader(Objects, Frame, Log.FreshState, Tuning.JoinsReads ? new RemoteCache(Objects, Options) : null);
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

    /// <summary>An encrypted store needs its <paramref name="config"/>, unlocked.</summary>
    public static Store Open(IObjectStore objects, StoreOptions options, StoreConfig? config = null) =>
        new(objects, config ?? LoadConfig(objects), options);

    public static StoreConfig LoadConfig(IObjectStore objects) => StoreConfig.TryLoad(objects)
        ?? throw new StoreException($"'{objects.Location}' is not a MountDedup store. Check the path" +
            (objects.IsRemote ? "." : ", and that its disk is plugged in."));

    public StoredTree TreeOf(TreeRoot root) => new(root, Pages);
}
