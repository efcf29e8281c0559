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
/// <paramref name="Damaged"/> are the addresses that cannot be read.
/// </summary>
internal sealed record VerifyResult(
    IReadOnlyList<DamagedFile> Files,
    IReadOnlyList<ObjectFault> Faults,
    IReadOnlyList<string> OtherProblems,
    IntervalSet Damaged,
    bool HasLostPages)
{
    public IEnumerable<string> Problems => OtherProblems.Concat(Faults.Select(fault => fault.Reason));

    public bool IsSound => Files.Count == 0 && !Problems.Any();
}

/// <summary>
/// Checks a store and changes nothing, so it can run beside a writer. A quick check reads all metadata but no file contents.
/// </summary>
internal sealed class Verifier(Store store, bool quick, Work? work = null)
{
    // A writer may replace packs meanwhile. What it wrote after this many rounds is left to the next check.
    private const int MaxRounds = 4;

    private readonly ConcurrentDictionary<ListedObject, ObjectFault?> _checked = new();
    private readonly ContentVerifier _contents = new(store.Readers, store.Pages, store.Options.IndexBytes, work);

    public VerifyResult Run()
    {
        for (int round = 1; ; round++)
        {
            StoreState state = store.State;
            VerifyResult result = Check(state, trustStaging: round < MaxRounds);
            store.Log.Refresh();
            // What seems damaged may only have been moved, or dropped from staging.
            if (round == MaxRounds || store.State == state || (result.IsSound && state.Packs.Keys.All(store.State.Packs.ContainsKey)))
            {
                return result;
            }
        }
    }

    private VerifyResult Check(StoreState state, bool trustStaging)
    {
        foreach (ListedObject listed in state.Objects.Where(listed => !listed.IsPack && !_checked.ContainsKey(listed)))
        {
            _checked[listed] = ObjectCheck.OfMetadata(store, listed);
        }
        (state, ILookup<ObjectId, MapEntry> mapped) = store.Log.FromNewestState(
            newest => (newest, store.Map.Entries(newest, Watermark.AllAddresses).ToLookup(entry => entry.Block.Pack)));
        IntervalSet held = IntervalSet.Of(mapped.SelectMany(pack => pack).Select(entry => entry.Range));
        var scan = TreeScan.OfAll(store.Pages, state);

        CheckPacks([.. state.Packs.Values.Where(pack => !_checked.ContainsKey(pack)).OrderBy(pack => pack.Id)], mapped);
        work?.Begin("Checking files", scan.Used.Within(Watermark.DataAddresses).Sum(extent => extent.Length));
        HashSet<(long, ulong, Extent)> failing =
            [.. (quick ? [] : scan.Contents()).Where(content => !_contents.IsSound(content)).Select(Identity)];

        store.Log.Refresh();
        ObjectFault[] faults =
            [.. _checked.Values.OfType<ObjectFault>().Where(fault => store.State.Lists(fault.Object)).OrderBy(fault => fault.Object.Id)];
        IntervalSet damaged = faults.Aggregate(scan.Used.Except(held), (sum, fault) => sum.Union(fault.Lost));
        if (quick) { damaged = damaged.Union(state.Damaged.Intersect(held)); }
        List<DamagedFile> files = damaged.IsEmpty && failing.Count == 0 && scan.LostPages.Count == 0
            ? []
            : DamagedFiles.Find(store.Pages, state, scan, damaged, content => failing.Contains(Identity(content)));
        files.RemoveAll(file => file.Version is { } number && !store.State.Versions.ContainsKey(number));
        // A busy writer keeps replacing the draft and reclaiming the old one, whose files then seem damaged.
        if (!trustStaging && !ReferenceEquals(store.State.Draft, state.Draft)) { files.RemoveAll(file => file.Version is null); }
        // A mount may still have lost pages in its cache.
        bool hasLostPages = scan.LostPages.Count > 0 || damaged.Intersect(scan.Used).Overlaps(Watermark.PageAddresses);
        return new(files, faults, [.. FindOtherProblems(faults)], damaged, hasLostPages);
    }

    private static (long, ulong, Extent) Identity(FileContent content) =>
        (content.Size, content.Check, content.References().FirstOrDefault());

    private void CheckPacks(ListedObject[] packs, ILookup<ObjectId, MapEntry> mapped)
    {
        int next = -1;
        work?.Begin("Checking packs", packs.Sum(pack => pack.StoredBytes));
        Task[] workers = [.. Enumerable.Range(0, store.Tuning.PacksCheckedAtOnce).Select(_ => store.Options.Start(() =>
        {
            for (int index; (index = Interlocked.Increment(ref next)) < packs.Length;)
            {
                ListedObject pack = packs[index];
                work?.Pause();
                bool sizeOnly = quick && pack.Kind == ObjectKind.DataPack;
                _checked[pack] = ObjectCheck.OfPack(store.Records, store.Frame, pack, mapped[pack.Id], sizeOnly);
                work?.Advance(pack.StoredBytes);
            }
        }))];
        Task.WhenAll(workers).GetAwaiter().GetResult();
    }

    private IEnumerable<string> FindOtherProblems(ObjectFault[] faults)
    {
        if (store.Log.Gap is { } gap) { yield return gap; }
        IEnumerable<string> keys = store.Config.IsEncrypted ? new KeyFiles(store.Objects).FindUnsound().Select(key => key.Name) : [];
        foreach (string name in store.Config.FindUnsound(store.Objects).Concat(keys)) { yield return $"{name} is missing or damaged."; }
        foreach (long head in store.Log.FindUnsound()) { yield return $"One copy of {HeadFiles.NameOf(head)} is missing or damaged."; }
        if (faults.Length == 0 && !LiveSetsAgree()) { yield return "The stored live sets do not agree with the trees."; }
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
