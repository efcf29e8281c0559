using System.Collections.Concurrent;
using MountDedup.Engine.Basics;
using MountDedup.Engine.Format.Heads;
using MountDedup.Engine.Format.Records;
using MountDedup.Engine.Format.Trees;
using MountDedup.Engine.Reading.Files;
using MountDedup.Engine.Reading.Packs;
using MountDedup.Engine.Writing.Lifetimes;

namespace MountDedup.Engine.Operations.Verify;

/// <summary>
/// <paramref name="Faults"/> are listed objects, and <paramref name="OtherProblems"/> concern the config, the log and the live sets.
/// <paramref name="Damaged"/> are the addresses that cannot be read. <paramref name="Read"/> are the objects that were read in full.
/// </summary>
internal sealed record VerifyResult(
    IReadOnlyList<DamagedFile> Files,
    IReadOnlyList<ObjectFault> Faults,
    IReadOnlyList<string> OtherProblems,
    IntervalSet Damaged,
    bool HasLostPages,
    StoreState State,
    DateTimeOffset Start,
    IReadOnlySet<ObjectId> Read)
{
    public IEnumerable<string> Problems => OtherProblems.Concat(Faults.Select(fault => fault.Reason));

    /// <summary>The problems that only a full repair looks into again.</summary>
    public IEnumerable<string> Unmendable => OtherProblems.Where(problem => problem == Verifier.LiveSetsDisagree);

    public bool IsSound => Files.Count == 0 && !Problems.Any() && !State.Incomplete.Any();
}

/// <summary>
/// Checks a store and changes nothing, so it can run beside a writer. A quick check reads all metadata but no file contents.
/// One with a <paramref name="portion"/> is quick, and reads that too.
/// </summary>
internal sealed class Verifier(Store store, bool quick, Work? work = null, Portion? portion = null)
{
    public const string LiveSetsDisagree = "The stored live sets do not agree with the trees.";

    // A writer may replace packs meanwhile. What it wrote after this many rounds is left to the next check.
    private const int MaxRounds = 4;

    private readonly ConcurrentDictionary<ListedObject, ObjectFault?> _checked = new();
    private readonly ConcurrentDictionary<ObjectId, bool> _read = new();
    private readonly bool _readsAll = !quick && portion is null;
    private readonly long _start = store.Options.Clock.GetTimestamp();
    private readonly DateTimeOffset _startTime = store.Options.Clock.GetLocalNow();
    private readonly ContentVerifier _contents = new(store.Readers, store.Pages, store.Options.IndexBytes, work);

    public VerifyResult Run()
    {
        for (int round = 1; ; round++)
        {
            StoreState state = store.State;
            VerifyResult result = Check(state, trustStaging: round < MaxRounds);
            store.Log.Refresh();
            // What seems damaged may only have been moved, or dropped from staging.
            if (round == MaxRounds || store.State == state || (result.IsSound && StillHasPacksOf(result.State))) { return result; }
        }
    }

    private bool StillHasPacksOf(StoreState state) => store.Log.FromNewestState(newest => state.Packs.Keys.All(newest.Packs.ContainsKey));

    private VerifyResult Check(StoreState state, bool trustStaging)
    {
        foreach (ListedObject listed in state.Records.Where(listed => !_checked.ContainsKey(listed)))
        {
            _checked[listed] = ObjectCheck.OfMetadata(store, listed);
        }
        (state, ILookup<ObjectId, MapEntry> mapped) = store.Log.FromNewestState(
            newest => (newest.WithRostersRead(), store.Map.Entries(newest, Watermark.AllAddresses).ToLookup(entry => entry.Block.Pack)));
        IntervalSet held = IntervalSet.Of(mapped.SelectMany(pack => pack).Select(entry => entry.Range)).Union(state.Inline.Addresses);
        var scan = TreeScan.OfAll(store.Pages, state);

        CheckPacksAndParity(state, mapped);
        work?.Begin("Checking files", scan.Used.Within(Watermark.DataAddresses).Sum(extent => extent.Length));
        HashSet<(long, ulong, Extent)> failing =
            [.. (_readsAll ? scan.Contents() : []).Where(content => !_contents.IsSound(content)).Select(Identity)];

        store.Log.Refresh();
        ObjectFault[] faults = store.Log.FromNewestState<ObjectFault[]>(newest =>
            [.. _checked.Values.OfType<ObjectFault>().Where(fault => newest.Lists(fault.Object)).OrderBy(fault => fault.Object.Id)]);
        IntervalSet damaged = faults.Aggregate(scan.Used.Except(held), (sum, fault) => sum.Union(fault.Lost));
        if (!_readsAll) { damaged = damaged.Union(state.Damaged.Intersect(held)); }
        List<DamagedFile> files = damaged.IsEmpty && failing.Count == 0 && scan.LostPages.Count == 0
            ? []
            : DamagedFiles.Find(store.Pages, state, scan, damaged, content => failing.Contains(Identity(content)));
        files.RemoveAll(file => file.Version is { } number && !store.State.Versions.ContainsKey(number));
        // A busy writer keeps replacing the draft and reclaiming the old one, whose files then seem damaged.
        if (!trustStaging && !ReferenceEquals(store.State.Draft, state.Draft)) { files.RemoveAll(file => file.Version is null); }
        // A mount may still have lost pages in its cache.
        bool hasLostPages = scan.LostPages.Count > 0 || damaged.Intersect(scan.Used).Overlaps(Watermark.PageAddresses);
        return new(files, faults, [.. FindOtherProblems(faults)], damaged, hasLostPages, state, _startTime, _read.Keys.ToHashSet());
    }

    private static (long, ulong, Extent) Identity(FileContent content) =>
        (content.Size, content.Check, content.References().FirstOrDefault());

    private void CheckPacksAndParity(StoreState state, ILookup<ObjectId, MapEntry> mapped)
    {
        ListedObject[] all = [.. state.PacksAndParity.Where(listed => !_checked.ContainsKey(listed)).OrderBy(listed => listed.Id)];
        ListedObject[] chosen = _readsAll ? all : [];
        if (portion is not null && _read.IsEmpty) { chosen = [.. portion.Choose(state)]; }

        ListedObject[] queue = [.. chosen.Union(all)];
        int next = -1;
        work?.Begin("Checking packs", (chosen.Length > 0 ? chosen : all).Sum(listed => listed.StoredBytes));
        Task[] workers = [.. Enumerable.Range(0, store.Tuning.PacksCheckedAtOnce).Select(_ => store.Options.Start(() =>
        {
            for (int index; (index = Interlocked.Increment(ref next)) < queue.Length;)
            {
                ListedObject listed = queue[index];
                work?.Pause();
                bool isChosen = index < chosen.Length && (index == 0 || !IsOutOfTime());
                CheckOne(listed, state, mapped[listed.Id], sizeOnly: !isChosen && listed.Kind != ObjectKind.PagePack);
                if (isChosen || chosen.Length == 0) { work?.Advance(listed.StoredBytes); }
            }
        }))];
        Task.WhenAll(workers).GetAwaiter().GetResult();
    }

    private bool IsOutOfTime() => store.Options.Clock.GetElapsedTime(_start) >= portion?.Duration;

    private void CheckOne(ListedObject listed, StoreState state, IEnumerable<MapEntry> mapped, bool sizeOnly)
    {
        _checked[listed] = listed.IsPack
            ? ObjectCheck.OfPack(store.Records, store.Frame, listed, mapped, sizeOnly)
            : ObjectCheck.OfParity(store.Records, state, listed, sizeOnly);
        if (!sizeOnly) { _read[listed.Id] = true; }
    }

    private IEnumerable<string> FindOtherProblems(ObjectFault[] faults)
    {
        foreach (string problem in RecordCheck.FindProblems(store)) { yield return problem; }

        if (faults.Length == 0 && !LiveSetsAgree()) { yield return LiveSetsDisagree; }
    }

    /// <summary>Reclaiming rests on the live sets, so they are compared with a plain walk of the versions.</summary>
    private bool LiveSetsAgree()
    {
        StoreState state = store.State;
        var history = LiveHistory.Of(store);
        var scan = new TreeScan(store.Pages, state.Versions.Values.Select(version => version.Root));
        bool agree;
        try { agree = scan.LostPages.Count > 0 || (history.LastUsers().Where(_ => true).SameAs(scan.Used) && !history.HasUnusableSteps); }
        catch (DamagedDataException) { agree = false; }
        store.Log.Refresh();
        return agree || store.State != state;
    }
}
