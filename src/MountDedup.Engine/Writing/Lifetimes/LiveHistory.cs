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
/// What remains without some versions, up to the version <paramref name="Newest"/>. No head lists <paramref name="Stored"/> yet.
/// </summary>
internal sealed record RemainingSteps(int[] Forgotten, ListedObject Stored, int Newest, IntervalMap Counts, IntervalMap DroppedAfter);

/// <summary>
/// Knows which versions use which addresses. Each version's live set comes from the difference between its tree and the
/// one before. The steps are stored, and are worked out again from the trees if they are lost.
/// </summary>
internal sealed class LiveHistory(HeadLog log, ObjectReader records, PageStore pages, IObjectStore objects, StoreOptions options)
{
    // Stored steps are merged in memory, where they take several times their stored size.
    private const int MemoryForEachMergedByte = 128;

    private const string Disagreement = "The stored live sets do not agree with the trees.";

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

    /// <summary>Works out the steps of the versions that have none yet.</summary>
    public void TakeInVersions()
    {
        using (_lock.Enter()) { CatchUp(); }
    }

    /// <summary>For each address, the number of the last kept version that uses it.</summary>
    public IntervalMap LastUsers()
    {
        using (_lock.Enter())
        {
            CatchUp();
            long newest = _newest?.Number ?? 0;
            return _droppedAfter.Combine(_counts, (last, uses) => uses != 0 ? newest : last);
        }
    }

    /// <summary>The newest state, and the <see cref="Label"/> of each address in it. It throws rather than guess.</summary>
    public (StoreState State, IntervalMap Labels) LabelAddresses(Work? work = null)
    {
        using (_lock.Enter())
        {
            StoreState state = CatchUp(work);
            return (state, Labels(_counts, _droppedAfter, UsedByStaging(state, work)));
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
            IntervalMap staging = UsedByStaging(CatchUp());
            IntervalMap lost = IntervalMap.Stack([_droppedAfter, _counts])
                .Combine(IntervalMap.Stack([droppedAfter, counts]), static (before, after) => after == 0 ? before : 0);
            IntervalSet heldByStaging = lost.Combine(staging, static (isLost, label) => isLost == 0 ? 0 : label).Where(_ => true);
            return (Labels(counts, droppedAfter, staging), heldByStaging);
        }
    }

    /// <summary>The first half of forgetting. Commits may go on, but arranging must stay excluded until after the second.</summary>
    public RemainingSteps WriteWithout(IReadOnlySet<int> forgotten, Publisher publisher)
    {
        List<LiveStep> all;
        using (_lock.Enter()) { all = AllSteps(); }

        List<LiveStep> steps = LiveStep.Without(all, forgotten);
        (IntervalMap counts, IntervalMap droppedAfter) = Replay(steps);
        ListedObject stored = publisher.Create(ObjectKind.Live, RecordKind.Live, writer => LiveStep.Encode(writer, steps));
        return new([.. forgotten.Order()], stored, steps.Count > 0 ? steps[^1].Number : 0, counts, droppedAfter);
    }

    /// <summary>Both halves of forgetting. No commit may be under way.</summary>
    public void Forget(IReadOnlySet<int> forgotten, Publisher publisher) => Forget(WriteWithout(forgotten, publisher), publisher);

    /// <summary>
    /// Takes versions out of the store, in one head with the steps that remain. No commit may be under way. Versions that are newer than
    /// those steps are taken in again later.
    /// </summary>
    public void Forget(RemainingSteps remaining, Publisher publisher)
    {
        using (_lock.Enter())
        {
            publisher.Publish(new Head { Forgotten = remaining.Forgotten, Added = [remaining.Stored] }, [], log.State.Lives);
            _counts = remaining.Counts;
            _droppedAfter = remaining.DroppedAfter;
            _newest = log.State.Versions.GetValueOrDefault(remaining.Newest);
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
    public void Save(Publisher publisher, Work? work = null)
    {
        using (_lock.Enter())
        {
            CatchUp(work);
            if (_unsaved.Count == 0 && _unusable.Length == 0) { return; }
            var fresh = new ByteWriter();
            LiveStep.Encode(fresh, _unsaved);
            ListedObject[] merged = [];
            if (_unusable.Length == 0)
            {
                long maxBytes = Math.Min(options.MemoryBytes / MemoryForEachMergedByte, ListedObject.MaxMergeBytes(objects));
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

    /// <summary>How a change of counts changes which addresses are in use. It throws if a count would fall below zero.</summary>
    private static IntervalMap UseChange(IntervalMap counts, IntervalMap change) => counts.CombineWithin(change, static (count, more) =>
    {
        ByteReader.Require(count + more >= 0, Disagreement);
        return Math.Sign(count + more) - Math.Sign(count);
    });

    private static IntervalMap Checked(IntervalMap counts)
    {
        ByteReader.Require(counts.Runs.All(run => run.Value > 0), Disagreement);
        return counts;
    }

    private static (IntervalMap Counts, IntervalMap DroppedAfter) Replay(List<LiveStep> steps) => (
        Checked(IntervalMap.Sum(steps.Select(step => step.CountChange))), IntervalMap.Stack(steps.Select(step => step.DroppedAfter())));

    private static IntervalMap Labels(IntervalMap counts, IntervalMap droppedAfter, IntervalMap staging) =>
        droppedAfter.Combine(IntervalMap.Stack([counts, staging]), static (last, uses) => uses != 0 ? Label.Active : last);

    /// <summary>
    /// Not zero for what the draft uses, all that is newer, what an unfinished backup left, and what lost pages may lead to.
    /// </summary>
    private IntervalMap UsedByStaging(StoreState state, Work? work = null)
    {
        TreeRoot root = state.Draft.Root;
        (TreeRoot? from, IntervalMap counts) = _draft is null || root.HasSamePages(_newest?.Root) ? (_newest?.Root, _counts) : _draft.Value;
        _draft = (root, Checked(counts.Plus(Difference(from, root, work))));
        IntervalSet held = state.Pending.KeptAt(options.Clock.GetUtcNow()).Union(state.Salvage.Orphans).Union(state.Draft.End.Later());
        return IntervalMap.Stack([_draft.Value.Counts, IntervalMap.Of(held, 1)]);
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

    private IntervalMap Difference(TreeRoot? before, TreeRoot after, Work? work) =>
        TreeUsage.Difference(pages, before?.References() ?? [], after.References(), work);

    private List<LiveStep> Read(ListedObject listed) => records.ReadTrailer(listed, RecordKind.Live, LiveStep.Decode);

    private StoreState CatchUp(Work? work = null)
    {
        StoreState state = log.State;
        if (!_loaded) { Load(state); }
        if (state.Highest?.Number == _newest?.Number) { return state; }
        foreach (VersionInfo version in state.Versions.Values.Where(version => version.Number > (_newest?.Number ?? 0)))
        {
            IntervalMap change = Difference(_newest?.Root, version.Root, work);
            var step = new LiveStep(_newest?.Number ?? 0, version.Number, change, UseChange(_counts, change));
            _droppedAfter = IntervalMap.Stack([_droppedAfter, step.DroppedAfter()]);
            _newest = version;
            _counts = _counts.Plus(change);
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
