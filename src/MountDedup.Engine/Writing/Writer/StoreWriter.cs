using MountDedup.Engine.Basics;
using MountDedup.Engine.Format.Heads;
using MountDedup.Engine.Reading.Files;
using MountDedup.Engine.Writing.Arranging;
using MountDedup.Engine.Writing.Index;
using MountDedup.Engine.Writing.Ingest;
using MountDedup.Engine.Writing.Lifetimes;
using MountDedup.Engine.Writing.Publishing;
using MountDedup.Engine.Writing.Staging;
using MountDedup.Storage;

namespace MountDedup.Engine.Writing.Writer;

/// <summary>The one writer of a store. Disposing it releases the lock and flushes nothing, just as a crash would.</summary>
internal sealed class StoreWriter : IDisposable
{
    private readonly IDisposable _lock;
    private readonly int _lastNumberAtOpen;

    private StoreWriter(Store store, IDisposable held)
    {
        (Store, _lock, _lastNumberAtOpen) = (store, held, store.State.LastNumber);
        Publisher publisher = Publisher = new(store);
        PackWriter data = new(store, publisher, AddressSpace.Data), pages = new(store, publisher, AddressSpace.Pages);
        store.Addresses.Include(data, pages);
        var gate = new ReuseGate(store);
        var index = new ChunkIndex(store);
        History = new LiveHistory(store);
        Pipeline = new WritePipeline(store, index, new NeighbourFilter(store, History), gate, data, pages);
        IndexUpkeep upkeep = IndexUpkeep = new(store, index, publisher);
        Staging = new StagingArea(Pipeline, gate);
        Checkpoints = new Checkpointer(Staging, Pipeline, upkeep, gate, publisher);
        Arranger = new Arranger(store, History, gate, publisher);
        Staging.Space.MakeRoom = () =>
        {
            Checkpoints.Checkpoint();
            Arranger.Run(ArrangeMode.Lazy);
        };
    }

    public Store Store { get; }

    public StagingArea Staging { get; }

    public Checkpointer Checkpoints { get; }

    public LiveHistory History { get; }

    public Arranger Arranger { get; }

    public Publisher Publisher { get; }

    public WritePipeline Pipeline { get; }

    public IndexUpkeep IndexUpkeep { get; }

    /// <summary>Whether it has changed staging or made a version.</summary>
    public bool HasMadeChanges => Staging.Names.Revision > 0 || Store.State.LastNumber != _lastNumberAtOpen;

    public long IndexMemoryBytes => Pipeline.Index.HookBytes;

    /// <summary>Takes the store's lock. Others who want it are told of <paramref name="holder"/>.</summary>
    public static StoreWriter Open(Store store, string holder)
    {
        IDisposable held = store.Objects.LockForWriting(holder);
        try
        {
            store.Log.BecomeWriter();
            try
            {
                store.Objects.ForEach<Action>([() => store.Config.Save(store.Objects), store.Log.RestoreTwins], restore => restore());
            }
            catch (IOException error)
            {
                store.Options.Log.Warning(error, "Cannot restore a second copy of the config or of a head");
            }
            return new StoreWriter(store, held);
        }
        catch
        {
            held.Dispose();
            throw;
        }
    }

    /// <summary>
    /// Gives versions new roots, in one head with a checkpoint. The caller holds the arranger's lock from before it made their pages.
    /// </summary>
    public void ReplaceVersions(IReadOnlyList<VersionInfo> versions)
    {
        // The live sets go in the same head, since they do not cover the new pages.
        Checkpoints.CheckpointWith(new Head { Versions = versions }, Store.State.Lives);
        History.StartAfresh();
    }

    public void Dispose()
    {
        Pipeline.Data.Close();
        Pipeline.Pages.Close();
        Store.Log.StopWriting();
        _lock.Dispose();
    }
}
