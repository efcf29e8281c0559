using MountDedup.Engine.Basics;
using MountDedup.Engine.Format.Heads;
using MountDedup.Engine.Format.Trees;
using MountDedup.Engine.Reading.Files;
using MountDedup.Engine.Writing.Arranging;
using MountDedup.Engine.Writing.Index;
using MountDedup.Engine.Writing.Lifetimes;
using MountDedup.Engine.Writing.Parity;
using MountDedup.Engine.Writing.Publishing;
using MountDedup.Engine.Writing.Staging;
using MountDedup.Engine.Writing.Writer;

namespace MountDedup.Engine.Operations.Forget;

/// <summary>What forgetting some versions would do. <paramref name="HeldByStagingBytes"/> is counted before compression.</summary>
internal sealed record ForgetForecast(long FreedBytes, long HeldByStagingBytes, long HeldInMixedPacksBytes,
    IReadOnlyList<byte[]> LostPaths);

/// <summary>
/// Deletes versions. That only changes labels; the arranger then drops the packs that nothing uses, without reading them.
/// </summary>
internal sealed class Forgetter(
    Store store, WriterLocks locks, Checkpointer checkpoints, LiveHistory history, Arranger arranger, IndexUpkeep index,
    Publisher publisher)
{
    public static Forgetter For(StoreWriter writer) =>
        new(writer.Store, writer.Locks, writer.Checkpoints, writer.History, writer.Arranger, writer.IndexUpkeep, writer.Publisher);

    /// <summary>Whether <see cref="Forget"/> has stopped rewriting packs, since staging kept changing.</summary>
    public bool HasLeftSomeToTheDrive { get; private set; }

    /// <summary>Prices the arranger's plan for the store without these versions. It writes nothing, and needs no lock.</summary>
    public static ForgetForecast Forecast(Store store, int[] numbers, bool purge)
    {
        // Each step follows the writer by itself. On a busy drive, the state may never last for all of them.
        HashSet<int> forgotten = Checked(store.State, numbers);
        (IntervalMap labels, IntervalSet heldByStaging) = store.Log.FromNewestState(_ => LiveHistory.Of(store).LabelsWithout(forgotten));
        (long freedBytes, long mixedBytes) = store.Log.FromNewestState(state =>
        {
            var categories = new Categories(state.Versions.Values.Where(version => !forgotten.Contains(version.Number)));
            List<PackUsage> packs = PackUsage.Survey(store.Map, state, labels, categories, ModeFor(purge));
            (long inPacks, long inParity) = Price(state, packs, ModeFor(purge), store.Options);
            return (Math.Max(0, inPacks + inParity), packs.Sum(pack => pack.GarbageBytes) - inPacks);
        });
        return new(
            freedBytes,
            heldByStaging.Within(Watermark.DataAddresses).Sum(extent => extent.Length),
            mixedBytes,
            store.Log.FromNewestState(state => LostPaths.Find(store.Pages, state, forgotten)));
    }

    /// <summary>What arranging would free in packs, and what in parity.</summary>
    public static (long InPacks, long InParity) Price(StoreState state, List<PackUsage> packs, ArrangeMode mode, StoreOptions options)
    {
        int packBytes = PackSizes.Next(state, PackSizes.BytesInPacks(state), options);
        List<PackUsage[]> groups = new ArrangePlanner(state, packBytes, options).Plan(packs.FindAll(pack => !pack.HoldsDamage), mode);
        List<PlannedRewrite> rewrites = groups.ConvertAll(group =>
            new PlannedRewrite(Array.ConvertAll(group, pack => pack.Pack.Id), [.. SizesOnceRewritten(group, packBytes)]));
        return (groups.SelectMany(group => group).Sum(pack => pack.GarbageBytes), ParityForecast.BytesFreed(state, rewrites, options));
    }

    /// <summary>Once <paramref name="forgotten"/> has been called the versions are gone, even if freeing their space then fails.</summary>
    public ArrangeResult Forget(int[] numbers, bool purge, Action? forgotten = null, Work? work = null, byte[][][]? erased = null)
    {
        if (numbers.Length > 0)
        {
            TakeOut(numbers);
            store.Options.Log.Information("Forgot {Numbers} of {Store}", numbers, store.Objects.Location);
        }
        forgotten?.Invoke();
        if (purge && (!store.State.Pending.IsEmpty || store.State.Salvage.Trees.Count > 0))
        {
            publisher.Publish(new Head { Pending = PendingData.None, Salvage = Salvage.None }, [], []);
        }
        try
        {
            // So that what was just deleted from staging is freed too, and what deleted files held until they were closed.
            checkpoints.Checkpoint(evenIfUnchanged: true);
        }
        catch (IOException error)
        {
            store.Options.Log.Warning(error, "Freeing space without a checkpoint, which may need that space");
        }
        ArrangeResult result = purge ? arranger.Run(ArrangeMode.Purge, work: work) : Free(work);
        if (purge && checkpoints.Failure is not null && !store.State.Inline.IsEmpty)
        {
            // Only a checkpoint takes deleted bytes out of the heads, and there may be room for one now.
            checkpoints.Checkpoint(evenIfUnchanged: true);
            result = Sum(result, arranger.Run(ArrangeMode.Purge, work: work));
        }

        index.Prune(exact: purge, locks);
        if (purge)
        {
            using (locks.Enter(Exclude.Arranging)) { DropNamesThatAreGone(erased ?? []); }

            checkpoints.DropOldHeads();

            // Spares hold names too.
            publisher.KeepSpares();
        }
        return result;
    }

    /// <summary>It does not wait for arranging. So whoever rewrites a version takes its pin from <see cref="WithPresentPins"/>.</summary>
    public void SetPinned(int number, bool pinned)
    {
        using (locks.Enter(Exclude.Checkpoints))
        {
            VersionInfo version = Find(store.State, number);

            // In a replica an alarm's pin ends with the origin's, and this one must outlast it.
            if (version.IsPinned == pinned && version is not { IsCopy: true, Alarms.Count: > 0 }) { return; }

            publisher.Publish(new Head { Versions = [version with { IsPinned = pinned, Alarms = [] }] }, [], []);
        }
    }

    /// <summary>Call before any version goes or loses a path.</summary>
    public void RecordOwners()
    {
        locks.AssertArrangingIsExcluded();
        List<VersionInfo> versions = VersionOwners.WorkOutMissing(store.Pages, store.State);
        if (versions.Count == 0) { return; }

        using (locks.Enter(Exclude.Checkpoints)) { publisher.Publish(new Head { Versions = WithPresentPins(versions) }, [], []); }
    }

    /// <summary>Gives versions their new trees. The caller excludes arranging from before it made their pages.</summary>
    public void ReplaceVersions(IEnumerable<VersionInfo> versions, bool isErasure = false)
    {
        using (locks.Enter(Exclude.Checkpoints)) { checkpoints.ReplaceVersions(WithPresentPins(versions), isErasure); }
    }

    private static ArrangeResult Sum(ArrangeResult first, ArrangeResult rest) =>
        rest with { BytesRewritten = first.BytesRewritten + rest.BytesRewritten, BytesFreed = first.BytesFreed + rest.BytesFreed };

    private static ArrangeMode ModeFor(bool purge) => purge ? ArrangeMode.Purge : ArrangeMode.Free;

    private static IEnumerable<int> SizesOnceRewritten(PackUsage[] group, int packBytes)
    {
        long leftBytes = group.Sum(pack => (pack.StoredBytes - pack.GarbageBytes) / pack.Pack.Names.Length);
        for (; leftBytes > 0; leftBytes -= packBytes) { yield return (int)Math.Min(leftBytes, packBytes); }
    }

    private static VersionInfo Find(StoreState state, int number) =>
        state.Versions.GetValueOrDefault(number)
            ?? throw new StoreException($"The store has no version {number} any more. Nothing has changed.");

    private static HashSet<int> Checked(StoreState state, int[] numbers)
    {
        foreach (int number in numbers)
        {
            if (!Find(state, number).IsPinned) { continue; }
            throw new StoreException($"Version {number} is pinned, so nothing was forgotten.") { Remedy = Remedy.Unpin };
        }

        return [.. numbers];
    }

    /// <summary>Needs checkpoints excluded until the result is published.</summary>
    private VersionInfo[] WithPresentPins(IEnumerable<VersionInfo> versions) =>
        [.. versions.Select(version => version.WithPinOf(store.State.Versions[version.Number]))];

    /// <summary>A drive that keeps changing always has more to rewrite, most of it unrelated, and does that in the background.</summary>
    private ArrangeResult Free(Work? work)
    {
        TreeRoot staged = store.State.Draft.Root;
        long maxBytes = store.Options.PackBytes;
        ArrangeResult first = arranger.Run(ArrangeMode.Free, maxBytes, work);
        if (first.BytesRewritten < maxBytes) { return first; }

        if (checkpoints.Failure is null && (!checkpoints.IsDurable || !staged.HasSamePages(store.State.Draft.Root)))
        {
            arranger.FreeInBackground();
            HasLeftSomeToTheDrive = true;
            return first is { Leftover: Leftover.PackPassedOver, Damage: [] } ? first with { Leftover = Leftover.None } : first;
        }

        return Sum(first, arranger.Run(ArrangeMode.Free, work: work));
    }

    private void TakeOut(int[] numbers)
    {
        using (locks.Enter(Exclude.Arranging))
        {
            Checked(store.State, numbers);
            RecordOwners();

            RemainingSteps remaining = history.WriteWithout(numbers.ToHashSet(), publisher);

            // Checkpoints too, since a commit may be taking files that are still open from the newest version.
            using (locks.Enter(Exclude.Checkpoints))
            {
                try { Checked(store.State, numbers); }
                catch (StoreException)
                {
                    publisher.Abandon([remaining.Stored]);
                    throw;
                }
                history.Forget(remaining, publisher);
            }
        }
    }

    /// <summary>Heads name sources and what their backups left out, and an erased name must not live on there.</summary>
    private void DropNamesThatAreGone(byte[][][] erased)
    {
        StoreState searched = store.State;
        var inNoVersion = searched.Sources.Values.Select(source => source.Name)
            .Where(name => !searched.Versions.Values.Reverse().Any(version => Holds(version.Root, name))).ToHashSet(ByteOrder.Instance);
        using (locks.Enter(Exclude.Checkpoints))
        {
            TreeRoot[] later =
                [.. store.State.Roots.Where(each => each.Version is null || each.Version > searched.LastNumber).Select(each => each.Root)];
            inNoVersion.RemoveWhere(name => later.Any(root => Holds(root, name)));
            DropNames(inNoVersion, erased);
        }
    }

    private bool Holds(TreeRoot root, byte[] name) => store.TreeOf(root).Find([name]) is not null;

    private void DropNames(HashSet<byte[]> goneSources, byte[][][] erased)
    {
        StoreState state = store.State;
        bool IsErased(BackupSource source, Omission omission) => erased.Any(path =>
            Names.FolderPath([source.Name, .. Names.Split(omission.Path)]).AsSpan().StartsWith(Names.FolderPath(path)));

        List<BackupSource> sources = [.. state.Sources.Values.Where(source => !goneSources.Contains(source.Name))
            .Select(source => source with { Omissions = [.. source.Omissions.Where(omission => !IsErased(source, omission))] })];
        if (sources.Sum(source => 1 + source.Omissions.Count) == state.Sources.Values.Sum(source => 1 + source.Omissions.Count)) { return; }

        var known = sources.Select(source => source.Name).Append(VersionInfo.TheDrive).ToHashSet(ByteOrder.Instance);
        VersionInfo[] versions = [.. state.Versions.Values.Where(version => !known.IsSupersetOf(VersionOwners.Of(version)))
            .Select(version => version with
            {
                Owners = [.. version.Owners!.Where(known.Contains).DefaultIfEmpty(VersionInfo.TheDrive)],
                Alarms = [.. version.Alarms.Where(alarm => known.Contains(alarm.Source))],
            })];
        // Twice, since the heads before the last two snapshots go.
        for (int i = 0; i < 2; i++) { publisher.Publish(new Head { OnlySources = sources, Versions = versions }, [], []); }
    }
}
