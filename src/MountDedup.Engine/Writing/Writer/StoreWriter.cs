using MountDedup.Engine.Basics;
using MountDedup.Engine.Format.Heads;
using MountDedup.Engine.Operations.Backup;
using MountDedup.Engine.Operations.Copy;
using MountDedup.Engine.Operations.Forget;
using MountDedup.Engine.Operations.Repair;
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
    private readonly WritePipeline _pipeline;
    private readonly Publisher _publisher;
    private readonly int _lastNumberAtOpen;

    private StoreWriter(Store store, IDisposable held)
    {
        (Store, _lock, _lastNumberAtOpen) = (store, held, store.State.LastNumber);
        Publisher publisher = _publisher = new(store);
        PackWriter data = new(store, publisher, AddressSpace.Data), pages = new(store, publisher, AddressSpace.Pages);
        store.Addresses.Include(data, pages);
        var gate = new ReuseGate(store);
        var index = new ChunkIndex(store);
        History = new LiveHistory(store);
        _pipeline = new WritePipeline(store, index, new NeighbourFilter(store, History), gate, data, pages);
        var upkeep = new IndexUpkeep(store, index, publisher);
        Staging = new StagingArea(_pipeline, gate);
        Checkpoints = new Checkpointer(Staging, _pipeline, upkeep, gate, publisher);
        Arranger = new Arranger(store, History, gate, publisher);
        Repairer = new Repairer(this, _pipeline, upkeep, publisher);
        Forgetter = new Forgetter(this, upkeep, publisher);
        Eraser = new Eraser(this, pages);
        Optimizer = new Optimizer(this, _pipeline);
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

    public Repairer Repairer { get; }

    public Forgetter Forgetter { get; }

    public Eraser Eraser { get; }

    public Optimizer Optimizer { get; }

    public long IndexMemoryBytes => _pipeline.Index.HookBytes;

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

    public CopyResult CopyFrom(Store origin, bool mirror, Work work) => new Replicator(this, _publisher).CopyFrom(origin, mirror, work);

    /// <summary><paramref name="sources"/> are the names in staging that it is to fill.</summary>
    public IBackupTarget BeginBackup(params IReadOnlyList<byte[]> sources) => new BackupSession(this, _pipeline, _publisher, sources);

    /// <summary>
    /// Gives versions new roots, in one head with a checkpoint. The caller holds the arranger's lock from before it made their pages.
    /// </summary>
    public void ReplaceVersions(IReadOnlyList<VersionInfo> versions)
    {
        // The live sets go in the same head, since they do not cover the new pages.
        Checkpoints.CheckpointWith(new Head { Versions = versions }, Store.State.Lives);
        History.StartAfresh();
    }

    /// <summary>What a process does after its last commit. All is durable by then, so a failure is only logged.</summary>
    public void TidyBriefly(ArrangeMode mode = ArrangeMode.Lazy, Work? work = null)
    {
        try
        {
            Repairer.Tend(work);
            if (Staging.Names.Revision > 0 || Store.State.LastNumber != _lastNumberAtOpen)
            {
                _ = mode == ArrangeMode.Lazy ? Arranger.RunBriefly(work) : Arranger.Run(mode, work: work);
            }
        }
        catch (Exception error) when (error is IOException or OperationCanceledException)
        {
            Store.Options.Log.Error(error, "Everything is durable, but arranging stopped");
        }
    }

    public void Dispose()
    {
        _pipeline.Data.Close();
        _pipeline.Pages.Close();
        Store.Log.StopWriting();
        _lock.Dispose();
    }
}
