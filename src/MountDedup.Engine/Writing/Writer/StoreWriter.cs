using MountDedup.Engine.Basics;
using MountDedup.Engine.Format.Records;
using MountDedup.Engine.Reading.Files;
using MountDedup.Engine.Reading.Objects;
using MountDedup.Engine.Writing.Arranging;
using MountDedup.Engine.Writing.Index;
using MountDedup.Engine.Writing.Ingest;
using MountDedup.Engine.Writing.Lifetimes;
using MountDedup.Engine.Writing.Parity;
using MountDedup.Engine.Writing.Publishing;
using MountDedup.Engine.Writing.Staging;
using MountDedup.Storage;

namespace MountDedup.Engine.Writing.Writer;

/// <summary>
/// The one writer of a store, which wires its parts. Disposing it releases the lock and flushes nothing, just as a crash would.
/// </summary>
internal sealed class StoreWriter : IStagingOwner, IDisposable
{
    private readonly IDisposable _lock;
    private readonly int _lastNumberAtOpen;

    private StoreWriter(Store store, IDisposable held)
    {
        Store = store;
        _lock = held;
        _lastNumberAtOpen = store.State.LastNumber;
        Locks = new WriterLocks(store.Log);
        Publisher = Publisher.For(store);
        Parity = new ParityKeeper(store.Log, store.Records, store.Map, Publisher, store.Options);
        PackWriter data = NewPackWriter(AddressSpace.Data);
        PackWriter pages = NewPackWriter(AddressSpace.Pages);
        store.Addresses.Include(data, pages);
        var gate =
            new ReuseGate(store.Log, store.Addresses, new PackSizeCheck(store.Log, store.Records, store.Objects, store.Options));
        var index = new ChunkIndex(store.Log, store.Records, store.Options);
        History = LiveHistory.Of(store);
        Pipeline = new WritePipeline(store, index, new NeighbourFilter(store.Log, store.Options, History), gate, data, pages);
        IndexUpkeep = new IndexUpkeep(store.Log, store.Records, store.Addresses, store.Objects, index, Publisher);
        var space = new SpaceGuard(store.Objects, store.Log, Pipeline, Parity, owner: this);
        Staging = new StagingArea(Pipeline, store.Pages, store.Log, space, owner: this);
        Checkpoints = new Checkpointer(Staging, Pipeline, IndexUpkeep, History, Publisher, Parity, store.Log, store.Frame, Locks);
        Arranger = new Arranger(store, History, gate, Publisher, Parity, Locks);
    }

    public Store Store { get; }

    public WriterLocks Locks { get; }

    public StagingArea Staging { get; }

    public Checkpointer Checkpoints { get; }

    public LiveHistory History { get; }

    public Arranger Arranger { get; }

    public Publisher Publisher { get; }

    public ParityKeeper Parity { get; }

    public WritePipeline Pipeline { get; }

    public IndexUpkeep IndexUpkeep { get; }

    /// <summary>Whether it has made a version, or changed staging in a way that is worth tidying after.</summary>
    public bool HasMadeChanges => Store.State.LastNumber != _lastNumberAtOpen ||
        (Staging.Names.Revision > 0 && (Store.Tuning.TidiesWhenIdle || Publisher.CreatedBytes > 0));

    public long IndexMemoryBytes => Pipeline.Index.HookBytes;

    /// <summary>Takes the store's lock. Others who want it are told of <paramref name="holder"/>.</summary>
    public static StoreWriter Open(Store store, string holder)
    {
        IDisposable held = store.Objects.LockForWriting(holder);
        try
        {
            var present = Inventory.OfWriters(store.Objects, store.State);
            store.Log.BecomeWriter();
            present.RequireNewestHeads(store.State);
            foreach (ListedObject listed in present.Absent(store.State)) { store.Records.Suspects[listed] = true; }
            store.Records.UseKeptPacks(store.State);

            try
            {
                store.Objects.Together(() => store.Config.Save(store.Objects), () => store.Log.RestoreTwins(isJustLoaded: true));
            }
            catch (IOException error)
            {
                store.Options.Log.Warning(error, "Cannot restore a second copy of the config or of a head");
            }
            return new StoreWriter(store, held);
        }
        catch
        {
            store.Log.StopWriting();
            held.Dispose();
            throw;
        }
    }

    void IStagingOwner.MakeRoom()
    {
        Checkpoints.Checkpoint();
        Arranger.Run(ArrangeMode.Lazy);
    }

    void IStagingOwner.RetryFailedCheckpoint()
    {
        if (Checkpoints.Failure is not null) { Checkpoints.Checkpoint(); }
    }

    public void Dispose()
    {
        Pipeline.Data.Close();
        Pipeline.Pages.Close();
        Store.Log.StopWriting();
        Publisher.Stripes.Dispose();
        Pipeline.Index.Dispose();
        _lock.Dispose();
    }

    private PackWriter NewPackWriter(AddressSpace space)
    {
        var packer = new Packer(Publisher, Store.Frame, Store.Options, Store.Tuning.MaxSealedPacks);
        var encoder = new BlockEncoder(Store.Log, Publisher, Store.Frame, Store.Options, space);
        return new PackWriter(packer, encoder, Store.Blocks, Store.Frame, Store.Options, Publisher.FirstAddresses[space]);
    }
}
