using MountDedup.Engine.Basics;
using MountDedup.Engine.Format.Heads;
using MountDedup.Engine.Format.Records;
using MountDedup.Engine.Format.Trees;
using MountDedup.Engine.Reading.Files;
using MountDedup.Engine.Reading.Objects;
using MountDedup.Engine.Writing.Publishing;
using MountDedup.Storage;

namespace MountDedup.Engine.Writing.Lifetimes;

/// <summary>
/// Knows which versions use which addresses. Each version's live set comes from the difference between its tree and the
/// one before. The steps are stored, and are worked out again from the trees if they are lost.
/// </summary>
internal sealed class LiveHistory(HeadLog log, ObjectReader records, PageStore pages, IObjectStore objects, StoreOptions options)
{
    private const int MaxObjectBytes = 16 << 20;

    private readonly RankedLock _lock = new(LockRank.LiveHistory, log);
    private readonly List<LiveStep> _unsaved = [];
    private bool _loaded;
    private ListedObject[] _unusable = [];

    // The newest version taken in, its count of uses for each address, and for what has been dropped, who used it last.
    private VersionInfo? _newest;
    private IntervalMap _counts = IntervalMap.Zero, _droppedAfter = IntervalMap.Zero;

    // The draft that was labelled last. Its pages were live then, so they are still there to compare with.
    private (TreeRoot Root, IntervalMap Counts)? _draft;

    public static LiveHistory Of(Store store) => new(store.Log, store.Records, store.Pages, store.Objects, store.Options);

    /// <summary>The bytes that the versions taken in by this process have added or dropped.</summary>
    public long BytesChanged { get; private set; }

    /// <summary>Whether stored steps had to be worked out again, and are still to be replaced.</summary>
    public bool HasUnusableSteps => _unusable.Length > 0;

    /// <summary>For each address, the number of the last kept version that uses it.</summary>
    public IntervalMap LastUsers()
    {
        using (_lock.Enter())
        {
            CatchUp();
            return IntervalMap.Stack([_droppedAfter, IntervalMap.Of(Used(_counts), _newest?.Number ?? 0)]);
        }
    }

    /// <summary>The newest state, and the <see cref="Label"/> of each address in it. It throws rather than guess.</summary>
    public (StoreState State, IntervalMap Labels) LabelAddresses()
    {
        using (_lock.Enter())
        {
            StoreState state = CatchUp();
            return (state, Labels(_counts, _droppedAfter, UsedByStaging(state)));
        }
    }

    /// <summary>
    /// The labels as they would be without some versions, and the addresses of those versions that staging alone would keep.
    /// </summary>
    public (IntervalMap Labels, IntervalSet HeldByStaging) LabelsWithout(IReadOnlySet<int> forgotten)
    {
        using (_lock.Enter())
        {
            (IntervalMap counts, IntervalMap droppedAfter) = Replay(LiveStep.Without(AllSteps(), forgotten));
            IntervalSet staging = UsedByStaging(CatchUp()), kept = Used(counts).Union(Used(droppedAfter));
            return (Labels(counts, droppedAfter, staging), Used(_counts).Union(Used(_droppedAfter)).Intersect(staging).Except(kept));
        }
    }

    /// <summary>Takes versions out of the store, in one head with the steps that remain. No commit may be under way.</summary>
    public void Forget(IReadOnlySet<int> forgotten, Publisher publisher)
    {
        using (_lock.Enter())
        {
            List<LiveStep> steps = LiveStep.Without(AllSteps(), forgotten);
            (IntervalMap Counts, IntervalMap DroppedAfter) remaining = Replay(steps);
            ListedObject added = publisher.Create(ObjectKind.Live, RecordKind.Live, writer => LiveStep.Encode(writer, steps));
            publisher.Publish(new Head { Forgotten = [.. forgotten.Order()], Added = [added] }, [], log.State.Lives);
            (_counts, _droppedAfter) = remaining;
            _newest = log.State.Newest;
            _unusable = [];
            _unsaved.Clear();
        }
    }

    /// <summary>Stops trusting the stored steps. The next <see cref="Save"/> replaces them.</summary>
    public void StartAfresh()
    {
        using (_lock.Enter())
        {
            Reset();
            _unusable = [.. log.State.Lives];
            _loaded = true;
        }
    }

    /// <summary>Works out and stores the live sets of versions that have none.</summary>
    public void Save(Publisher publisher)
    {
        using (_lock.Enter())
        {
            CatchUp();
            if (_unsaved.Count == 0 && _unusable.Length == 0) { return; }
            var fresh = new ByteWriter();
            LiveStep.Encode(fresh, _unsaved);
            ListedObject[] merged = [];
            if (_unusable.Length == 0)
            {
                long maxBytes = Math.Min(MaxObjectBytes, ListedObject.MaxMergeBytes(objects));
                merged = ListedObject.TiersToMerge(log.State.Lives, fresh.Length + 32, maxBytes);
            }

            List<LiveStep> steps;
            try
            {
                steps = [.. merged.SelectMany(Read), .. _unsaved];
            }
            catch (DamagedDataException)
            {
                _loaded = false;
                throw;
            }
            ListedObject added = publisher.Create(ObjectKind.Live, RecordKind.Live, writer => LiveStep.Encode(writer, steps));
            publisher.Publish(new Head { Added = [added] }, [], [.. merged, .. _unusable]);
            _unsaved.Clear();
            _unusable = [];
        }
    }

    private static IntervalSet Used(IntervalMap counts) => counts.Where(count => count > 0);

    private static IntervalMap Add(IntervalMap counts, IntervalMap change)
    {
        IntervalMap sum = counts.Plus(change);
        ByteReader.Require(sum.Runs.All(run => run.Value > 0), "The stored live sets do not agree with the trees.");
        return sum;
    }

    private static (IntervalMap Counts, IntervalMap DroppedAfter) Replay(List<LiveStep> steps) => (
        Add(IntervalMap.Zero, IntervalMap.Sum(steps.SelectMany(step => step.CountChange.Runs))),
        IntervalMap.Stack([.. steps.Select(step => IntervalMap.Of(step.Dropped, step.Previous))]));

    private static IntervalMap Labels(IntervalMap counts, IntervalMap droppedAfter, IntervalSet staging) =>
        IntervalMap.Stack([droppedAfter, IntervalMap.Of(Used(counts).Union(staging), Label.Active)]);

    /// <summary>What the draft uses, all that is newer, what an unfinished backup left, and what lost pages may lead to.</summary>
    private IntervalSet UsedByStaging(StoreState state)
    {
        TreeRoot root = state.Draft.Root;
        (TreeRoot? from, IntervalMap counts) = _draft is null || root.HasSamePages(_newest?.Root) ? (_newest?.Root, _counts) : _draft.Value;
        _draft = (root, Add(counts, Difference(from, root)));
        IntervalSet held = state.Pending.KeptAt(options.Clock.GetUtcNow()).Union(state.Salvage.Orphans);
        return Used(_draft.Value.Counts).Union(state.Draft.End.Later()).Union(held);
    }

    private List<LiveStep> AllSteps()
    {
        StoreState state = CatchUp();
        try
        {
            return [.. state.Lives.Except(_unusable).SelectMany(Read), .. _unsaved];
        }
        catch (DamagedDataException)
        {
            StartAfresh();
            CatchUp();
            return [.. _unsaved];
        }
    }

    private IntervalMap Difference(TreeRoot? before, TreeRoot after) =>
        TreeUsage.Difference(pages, before?.References() ?? [], after.References());

    private List<LiveStep> Read(ListedObject listed) => records.ReadTrailer(listed, RecordKind.Live, LiveStep.Decode);

    private StoreState CatchUp()
    {
        StoreState state = log.State;
        if (!_loaded) { Load(state); }
        if (state.Newest?.Number == _newest?.Number) { return state; }
        foreach (VersionInfo version in state.Versions.Values.Where(version => version.Number > (_newest?.Number ?? 0)))
        {
            IntervalMap change = Difference(_newest?.Root, version.Root), counts = Add(_counts, change);
            IntervalSet before = Used(_counts);
            IntervalSet after = Used(counts);
            var step = new LiveStep(_newest?.Number ?? 0, version.Number, change, after.Except(before), before.Except(after));
            _droppedAfter = IntervalMap.Stack([_droppedAfter, IntervalMap.Of(step.Dropped, step.Previous)]);
            _newest = version;
            _counts = counts;
            _unsaved.Add(step);
            BytesChanged += change.Runs.Sum(run => run.Extent.Length);
        }
        return state;
    }

    private void Reset()
    {
        _unsaved.Clear();
        _newest = null;
        _counts = IntervalMap.Zero;
        _droppedAfter = IntervalMap.Zero;
        _draft = null;
        _unusable = [];
    }

    private void Load(StoreState state)
    {
        Reset();
        try
        {
            List<LiveStep> steps = [.. state.Lives.SelectMany(Read)];
            int[] kept = [.. state.Versions.Keys.Take(steps.Count)];
            ByteReader.Require(
                steps.Select(step => step.Number).SequenceEqual(kept) &&
                steps.Select(step => step.Previous).SequenceEqual(kept.Prepend(0).SkipLast(1)),
                "The stored live sets do not match the versions.");
            (_counts, _droppedAfter) = Replay(steps);
            _newest = steps.Count > 0 ? state.Versions[kept[^1]] : null;
        }
        catch (DamagedDataException error)
        {
            options.Log.Warning(error, "Working out the live sets again from the trees");
            _unusable = [.. state.Lives];
        }
        _loaded = true;
    }
}
