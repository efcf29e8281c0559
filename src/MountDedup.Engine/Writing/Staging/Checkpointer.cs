using MountDedup.Engine.Basics;
using MountDedup.Engine.Format.Heads;
using MountDedup.Engine.Format.Records;
using MountDedup.Engine.Format.Trees;
using MountDedup.Engine.Writing.Index;
using MountDedup.Engine.Writing.Ingest;
using MountDedup.Engine.Writing.Lifetimes;
using MountDedup.Engine.Writing.Parity;
using MountDedup.Engine.Writing.Publishing;
using MountDedup.Storage;

namespace MountDedup.Engine.Writing.Staging;

/// <summary>
/// A change to staging from stored trees. <paramref name="Saving"/> describes the version to make first, should it replace what no
/// version holds. <paramref name="Describe"/> gives what else the head is to say.
/// </summary>
internal sealed record Replacement(Action<TreeGraft> Edit, CommitRequest Saving, Func<GraftResult, Head> Describe)
{
    public Unversioned CountsAs { get; init; } = Unversioned.Changes;

    /// <summary>The version to make of the result, if any.</summary>
    public CommitRequest? Commit { get; init; }
}

/// <summary>The versions that one head has made: of what was displaced from staging, and of staging itself.</summary>
internal readonly record struct MadeVersions(VersionInfo? Saved, VersionInfo? Committed);

/// <summary>Makes staging durable by publishing it as the draft, and at a commit also as a version. There is no other journal.</summary>
internal sealed class Checkpointer(
    StagingArea staging, WritePipeline pipeline, IndexUpkeep upkeep, LiveHistory history, Publisher publisher, ParityKeeper parity,
    HeadLog log, RecordFrame frame, WriterLocks locks)
{
    // A tree that staging no longer holds. It waits here through failures, so that no draft is published without it.
    private (CommitRequest Request, TreeRoot Root)? _displaced;
    private readonly InlineWriter _inline = new(log, publisher, pipeline.Data, pipeline.Pages, frame, pipeline.Options);
    private long _durableRevision, _durableBytes;
    private bool _hasHadInline = !log.State.Inline.IsEmpty;

    public bool IsDurable => Volatile.Read(ref _durableRevision) == staging.Names.Revision;

    /// <summary>Bytes that were accepted and are not yet durable.</summary>
    public long PendingBytes => staging.WrittenBytes - Volatile.Read(ref _durableBytes);

    /// <summary>Why the last checkpoint failed. Null if it did not.</summary>
    public IOException? Failure { get; private set; }

    /// <summary>Returns when all earlier changes are durable, by the quickest way. Callers that wait together share one head.</summary>
    public void Sync()
    {
        long wanted = staging.Names.Revision;
        using (locks.Enter(Exclude.Checkpoints))
        {
            if (_durableRevision < wanted || Failure is not null) { Run(null, last: false, mayInline: Failure is null); }
        }
    }

    /// <summary>As <see cref="Sync"/>, and the changes are then in packs.</summary>
    public void Checkpoint() => Checkpoint(evenIfUnchanged: false);

    public void Checkpoint(bool evenIfUnchanged)
    {
        long wanted = staging.Names.Revision;
        using (locks.Enter(Exclude.Checkpoints))
        {
            bool isDue = _durableRevision < wanted || Failure is not null || evenIfUnchanged || !log.State.Inline.IsEmpty;
            if (isDue) { Run(null, last: false); }
        }
    }

    /// <summary>A checkpoint whose head says more, and drops some objects.</summary>
    public void CheckpointWith(Head change, IReadOnlyList<ListedObject> dropped)
    {
        using (locks.Enter(Exclude.Checkpoints)) { Run(null, last: false, change, dropped); }
    }

    /// <summary>
    /// A checkpoint that also makes a version, unless nothing has changed. After the <paramref name="last"/>, staging refuses changes.
    /// </summary>
    public VersionInfo? Commit(CommitRequest request, bool last = false)
    {
        using (locks.Enter(Exclude.Checkpoints))
        {
            Check(request);
            VersionInfo? made = Run(request, last).Committed;

            if (last && _hasHadInline) { LetOldReleasesRead(); }

            return made;
        }
    }

    /// <summary>
    /// The one way to replace parts of staging, but for erasing them. What it replaces and no version holds gets a version in the
    /// same head.
    /// </summary>
    public MadeVersions Replace(Replacement replacement)
    {
        using (locks.Enter(Exclude.Checkpoints))
        {
            CommitRequest? commit = replacement.Commit;
            Check(commit ?? replacement.Saving, versions: 2);
            // What an earlier failure left waiting is to be the newest version by now.
            if (_displaced is not null) { Run(null, last: false); }
            GraftResult grafted = staging.Graft(replacement.Edit, replacement.CountsAs);
            if (grafted.Displaced is { } displaced)
            {
                _displaced = (replacement.Saving, displaced);
            }
            else if (grafted.HadChanges && commit is { Owners: { } owners })
            {
                commit = commit with { Owners = [.. owners, VersionInfo.TheDrive] };
            }
            return Run(commit, last: false, replacement.Describe(grafted));
        }
    }

    /// <summary>
    /// Gives versions new roots, in one head with a checkpoint. The caller excludes arranging from before it made their pages.
    /// </summary>
    public void ReplaceVersions(IReadOnlyList<VersionInfo> versions, bool isErasure = false)
    {
        locks.AssertArrangingIsExcluded();
        using (locks.Enter(Exclude.Checkpoints)) { parity.CoverSuccessors(pipeline.Pages.Flush()); }

        // The live sets go in the same head, since they do not cover the new pages.
        EventCounts? events = isErasure ? log.State.Events with { Erasures = log.State.Events.Erasures + 1 } : null;
        CheckpointWith(new Head { Versions = versions, Events = events }, log.State.Lives);
        history.StartAfresh();
    }

    /// <summary>Deletes the heads so far, which may carry bytes that have since been erased.</summary>
    public void DropOldHeads()
    {
        if (log.State.Settings is null) { return; }

        using (locks.Enter(Exclude.Checkpoints))
        {
            long last = log.State.Sequence;

            // Twice, since the heads before the last two snapshots go.
            WriteSnapshot();
            WriteSnapshot();
            if (log.HasHeadsUpTo(last))
            {
                throw new StoreException("Old heads cannot be deleted, and they may hold deleted bytes.")
                {
                    Remedy = Remedy.RepairOrMakeRoomThenPurge,
                };
            }
        }
    }

    /// <summary>Release 0.1.0 reads back to the last snapshot, and refuses a head with inline bytes.</summary>
    private void LetOldReleasesRead()
    {
        try { WriteSnapshot(); }
        catch (IOException error) { pipeline.Options.Log.Warning(error, "Everything is durable, but a last snapshot failed"); }
    }

    private void WriteSnapshot() => publisher.Publish(new Head { OnlySources = [.. log.State.Sources.Values] }, [], []);

    /// <summary>Throws if the request cannot be met, whatever staging holds.</summary>
    private void Check(CommitRequest request, int versions = 1)
    {
        VersionInfo.CheckMessage(request.Message);
        VersionInfo.CheckNumber(log.State.LastNumber + (_displaced is null ? 0 : 1) + versions);
    }

    private MadeVersions Run(
        CommitRequest? request, bool last, Head? change = null, IReadOnlyList<ListedObject>? dropped = null, bool mayInline = false)
    {
        FrozenStaging? frozen = null;
        try
        {
            // First, so that each try on a failing store does not add another pack to those waiting in memory.
            pipeline.Data.ThrowIfFailing();
            pipeline.Pages.ThrowIfFailing();
            frozen = staging.Freeze(request, last);
            MadeVersions made = Describe(request, frozen, change?.Sources ?? []);
            VersionInfo[] versions = [.. new[] { made.Saved, made.Committed }.OfType<VersionInfo>()];
            Draft draft = frozen.Draft with { DeltaBytes = made.Committed is null ? pipeline.DeltaBytes : 0 };
            if (mayInline && versions.Length == 0 && _inline.TryPublish(draft))
            {
                _hasHadInline = true;
            }
            else if (versions.Length > 0 || change is not null || frozen.Revision != _durableRevision || Failure is not null ||
                pipeline.Index.HasUnsaved || !log.State.Inline.IsEmpty)
            {
                Publish(change ?? new Head(), dropped ?? [], draft, versions);
                if (made.Committed is not null) { pipeline.NoteVersion(made.Committed); }
            }
            _displaced = null;
            pipeline.Gate.SettleEarlierGenerations();
            Volatile.Write(ref _durableBytes, frozen.WrittenBytes);
            Volatile.Write(ref _durableRevision, frozen.Revision);
            Failure = null;
            return made;
        }
        catch (IOException error)
        {
            if (frozen is not null) { staging.NoteUnversioned(frozen.Committed); }
            Failure = error;
            throw;
        }
    }

    private MadeVersions Describe(CommitRequest? request, FrozenStaging frozen, IReadOnlyList<BackupSource> renewed)
    {
        DateTimeOffset now = pipeline.Options.Clock.GetLocalNow();
        now = now.AddTicks(-(now.Ticks % TimeSpan.TicksPerMillisecond));
        int number = log.State.LastNumber;
        VersionInfo Next(CommitRequest asked, TreeRoot root, VersionInfo? earlier, IEnumerable<BackupSource> sources) =>
            new(++number, asked.Time ?? now, asked.Kind, asked.Message, root, frozen.Draft.End)
            {
                Owners = asked.Owners,
                EarlierRun = asked.EarlierRun,
                Restored = asked.Restored,
                Changes = CountChanges(earlier?.Root, root),
                IsSalvaged = sources.Any(source => source.HasLostEntries),
            };

        IEnumerable<BackupSource> before = log.State.Sources.Values;
        VersionInfo? saved = _displaced is { } displaced ? Next(displaced.Request, displaced.Root, log.State.Newest, before) : null;
        if (frozen.VersionRoot is not { } staged) { return new(saved, null); }

        VersionInfo committed = Next(request!, staged, saved ?? log.State.Newest, renewed.UnionBy(before, source => source.Key));
        return new(saved, committed with { DeltaBytes = pipeline.DeltaBytes });
    }

    /// <summary>Null if the earlier tree is damaged, which must not hold up a new version.</summary>
    private ChangeCounts? CountChanges(TreeRoot? before, TreeRoot after)
    {
        try { return ChangeCounts.Between(pipeline.StoredPages, before, after); }
        catch (DamagedDataException) { return null; }
    }

    private void Publish(Head change, IReadOnlyList<ListedObject> dropped, Draft draft, VersionInfo[] versions)
    {
        _inline.PackInherited();

        // Taken before the flush, so that the index names no address that is not yet reserved and stored.
        IndexSegment[] unsaved = pipeline.Index.SealUnsaved();
        WrittenPack[] data = [], pages = [];
        publisher.Objects.Together(() => data = pipeline.Data.Flush(), () => pages = pipeline.Pages.Flush());
        IndexChange index = upkeep.Write(unsaved);
        int? lastNumber = change.LastNumber ?? versions.LastOrDefault()?.Number;
        change = change with { Draft = draft, Versions = [.. change.Versions, .. versions], LastNumber = lastNumber };
        publisher.Publish(change with { Added = index.Listed }, [.. data, .. pages], [.. index.Replaced, .. dropped]);
        pipeline.Data.MarkPublished(data);
        pipeline.Pages.MarkPublished(pages);
        pipeline.Index.Apply(index);
    }
}
