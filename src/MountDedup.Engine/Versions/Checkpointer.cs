using System.Text;
using MountDedup.Engine.Dedup;
using MountDedup.Engine.Format;
using MountDedup.Engine.Indexing;
using MountDedup.Engine.Packs;
using MountDedup.Engine.Staging;
using MountDedup.Engine.Writing;

namespace MountDedup.Engine.Versions;

/// <summary>Makes staging durable by publishing it as the draft, and at a commit also as a version. There is no other journal.</summary>
internal sealed class Checkpointer(StagingArea staging, WritePipeline pipeline, IndexUpkeep upkeep, ReuseGate gate, Publisher publisher)
{
    private readonly Lock _lock = new();
    private long _durableRevision, _durableBytes;

    public bool IsDurable => Volatile.Read(ref _durableRevision) == staging.Names.Revision;

    /// <summary>Bytes that were accepted and are not yet durable.</summary>
    public long PendingBytes => staging.WrittenBytes - Volatile.Read(ref _durableBytes);

    /// <summary>Why the last checkpoint failed. Null if it did not.</summary>
    public IOException? Failure { get; private set; }

    /// <summary>Returns when all earlier changes are durable. Callers that wait together share one checkpoint.</summary>
    public void Checkpoint() => Checkpoint(evenIfUnchanged: false);

    public void Checkpoint(bool evenIfUnchanged)
    {
        long wanted = staging.Names.Revision;
        lock (_lock)
        {
            if (_durableRevision < wanted || Failure is not null || evenIfUnchanged) { Run(null, last: false); }
        }
    }

    /// <summary>A checkpoint whose head says more, and drops some objects.</summary>
    public void CheckpointWith(Head change, IReadOnlyList<ListedObject> dropped)
    {
        lock (_lock) { Run(null, last: false, (change, dropped)); }
    }

    /// <summary>
    /// A checkpoint that also makes a version, unless nothing has changed. After the <paramref name="last"/>, staging refuses changes.
    /// </summary>
    public VersionInfo? Commit(CommitRequest request, bool last = false)
    {
        lock (_lock)
        {
            Check(request);
            return Run(request, last);
        }
    }

    /// <summary>Throws if the request cannot be met, whatever staging holds.</summary>
    public void Check(CommitRequest request)
    {
        if (Encoding.UTF8.GetByteCount(request.Message) > VersionInfo.MaxMessageBytes)
        {
            throw new StoreException($"A message can have at most {VersionInfo.MaxMessageBytes} bytes. Shorten it.");
        }
        if (pipeline.Store.State.LastNumber == VersionInfo.MaxNumber)
        {
            throw new StoreException($"The store has used all {VersionInfo.MaxNumber} version numbers. Start a new store.");
        }
    }

    /// <summary>Runs <paramref name="work"/> between checkpoints.</summary>
    public void Exclusively(Action work)
    {
        lock (_lock) { work(); }
    }

    private VersionInfo? Run(CommitRequest? request, bool last, (Head Change, IReadOnlyList<ListedObject> Dropped)? more = null)
    {
        FrozenStaging? frozen = null;
        try
        {
            // First, so that each try on a failing store does not add another pack to those waiting in memory.
            pipeline.Data.ThrowIfFailing();
            pipeline.Pages.ThrowIfFailing();
            frozen = staging.Freeze(request, last);
            VersionInfo? version = frozen.VersionRoot is null ? null : Describe(request!, frozen);
            if (version is not null || more is not null || frozen.Revision != _durableRevision || Failure is not null ||
                pipeline.Index.HasUnsaved)
            {
                Draft draft = frozen.Draft with { DeltaBytes = version is null ? pipeline.DeltaBytes : 0 };
                Publish(more?.Change ?? request?.With ?? new Head(), more?.Dropped ?? [], draft, version);
                if (version is not null) { pipeline.NoteVersion(version); }
            }
            gate.SettleEarlierGenerations();
            Volatile.Write(ref _durableBytes, frozen.WrittenBytes);
            Volatile.Write(ref _durableRevision, frozen.Revision);
            (Failure, staging.ProbeFailure) = (null, null);
            return version;
        }
        catch (IOException error)
        {
            if (frozen is not null) { staging.NoteUnversioned(frozen.Committed); }
            (Failure, staging.ProbeFailure) = (error, Checkpoint);
            throw;
        }
    }

    private VersionInfo Describe(CommitRequest request, FrozenStaging frozen)
    {
        DateTimeOffset now = pipeline.Store.Options.Clock.GetLocalNow();
        DateTimeOffset time = request.Time ?? now.AddTicks(-(now.Ticks % TimeSpan.TicksPerMillisecond));
        return new(pipeline.Store.State.LastNumber + 1, time, request.Kind, request.Message, frozen.VersionRoot!, frozen.Draft.End)
        {
            DeltaBytes = pipeline.DeltaBytes,
        };
    }

    private void Publish(Head change, IReadOnlyList<ListedObject> dropped, Draft draft, VersionInfo? version)
    {
        // Taken before the flush, so that the index names no address that is not yet reserved and stored.
        IndexSegment[] unsaved = pipeline.Index.SealUnsaved();
        WrittenPack[] data = pipeline.Data.Flush(), pages = pipeline.Pages.Flush();
        IndexChange index = upkeep.Write(unsaved);
        change = change with { Draft = draft, Versions = version is null ? change.Versions : [version], LastNumber = version?.Number };
        publisher.Publish(change with { Added = index.Listed }, [.. data, .. pages], [.. index.Replaced, .. dropped]);
        pipeline.Data.MarkPublished(data);
        pipeline.Pages.MarkPublished(pages);
        pipeline.Index.Apply(index);
    }
}
