using MountDedup.Engine.Basics;
using MountDedup.Engine.Format.Heads;
using MountDedup.Engine.Format.Records;
using MountDedup.Engine.Reading.Files;
using MountDedup.Engine.Reading.Objects;
using MountDedup.Engine.Reading.Packs;
using MountDedup.Engine.Writing.Lifetimes;
using MountDedup.Engine.Writing.Parity;
using MountDedup.Engine.Writing.Publishing;

namespace MountDedup.Engine.Writing.Arranging;

/// <summary>Why some bytes that a pass should have freed are still stored.</summary>
internal enum Leftover
{
    None,

    /// <summary>A pack had to be passed over, for its damage or for lack of room.</summary>
    PackPassedOver,

    /// <summary>Unlisted objects or unused bytes were kept, since they may hold something that is lost.</summary>
    StraysKept,

    /// <summary>It may refer to anything that was stored when it began.</summary>
    BackupIsRunning,

    /// <summary>A program has a deleted file open. Only a purge looks for that.</summary>
    InUse,
}

/// <summary><paramref name="Damage"/> says why each pack that could not be read was left as it is.</summary>
internal sealed record ArrangeResult(long BytesRewritten, long BytesFreed, IReadOnlyList<string> Damage, Leftover Leftover);

/// <summary>Lays data out by lifetime and reclaims what nothing uses, while staging goes on changing.</summary>
internal sealed class Arranger(
    Store store, LiveHistory history, ReuseGate gate, Publisher publisher, ParityKeeper parity, WriterLocks locks)
{
    // A still store settles in fewer. The bound is for one that keeps changing.
    private const int MaxRounds = 6;

    // For a command that is about to exit: how much it may rewrite for each byte that changed.
    private const int BriefPassFactor = 4;

    // The reserve is room to rewrite one pack, but no more than this part of a small store.
    private const int ReserveShare = 32;

    // Room for what staging has accepted, and for its parity.
    private const int PacksLeftFree = 4;

    // Splitting a pack into so many tiny ones would only have them merged again.
    private const int ManyTinyVolumes = 16;

    // After so many, the drive's other chores get a turn.
    private const int MaxSlices = 16;

    // Passes this short are never put off. A command makes one in its life, and a drive one for each version.
    private static readonly TimeSpan NegligibleOnce = TimeSpan.FromMilliseconds(50), NegligibleOften = TimeSpan.FromMilliseconds(5);

    private readonly Packer _packer = new(publisher, store.Frame, store.Options);
    private readonly PassSchedule _schedule = new(store.Options.Clock);
    private bool _swept, _isUnfinished, _owesFreeing;

    /// <summary>A lazy pass whose cost follows what has changed. After a small change to a large store it is put off.</summary>
    public void RunBriefly(Work? work = null)
    {
        using (locks.Enter(Exclude.Arranging))
        {
            if (!_isUnfinished && !_schedule.IsDue(store.State, NegligibleOnce)) { return; }
            history.TakeInVersions();
            Run(_owesFreeing ? ArrangeMode.Free : ArrangeMode.Lazy, BriefPassFactor * history.BytesChanged, work);
        }
    }

    /// <summary>Has the next passes that nobody waits for go on with what <see cref="ArrangeMode.Free"/> has left.</summary>
    public void FreeInBackground()
    {
        using (locks.Enter(Exclude.Arranging))
        {
            _owesFreeing = true;
            _isUnfinished = true;
        }
    }

    /// <summary>
    /// A pass that nobody waits for. It works in slices, and calls <paramref name="rest"/> after each with no lock held. As soon as a
    /// command waits, it throws <see cref="OperationCanceledException"/>. False if it has put off some work, and is to be called again.
    /// </summary>
    public bool RunInBackground(ArrangeMode mode, Action rest, CancellationToken stop)
    {
        Work work = locks.BackgroundWork(stop);
        for (int slice = 0; slice < MaxSlices; slice++)
        {
            Pass pass;
            using (locks.Enter(Exclude.Arranging))
            {
                work.Pause();
                if (!_isUnfinished && mode == ArrangeMode.Lazy && !_schedule.IsDue(store.State, NegligibleOften)) { return false; }
                _isUnfinished = true;
                ArrangeMode owed = mode == ArrangeMode.Lazy && _owesFreeing ? ArrangeMode.Free : mode;
                var time = new TimeSlice(store.Options.Clock);
                pass = NewPass(owed, long.MaxValue, work) with { IsInBackground = true, IsOver = time.IsOver };
                ArrangeResult result = Run(pass);
                _isUnfinished = pass.WasCutShort;
                _owesFreeing &= pass.WasCutShort;
                if (result is not { BytesRewritten: 0, BytesFreed: 0 })
                {
                    store.Options.Log.Information(
                        "Arranged: {Rewritten} bytes rewritten, {Freed} freed", result.BytesRewritten, result.BytesFreed);
                }
            }
            rest();
            if (!pass.WasCutShort) { return true; }
        }
        return false;
    }

    /// <summary>
    /// Catches up with all versions and rewrites packs, starting no new group after <paramref name="maxBytes"/>.
    /// Stopping the work loses only the group at hand.
    /// </summary>
    public ArrangeResult Run(ArrangeMode mode, long maxBytes = long.MaxValue, Work? work = null)
    {
        using (locks.Enter(Exclude.Arranging)) { return Run(NewPass(mode, maxBytes, work ?? new())); }
    }

    /// <summary>Tightens one group, and more until it has written <paramref name="maxBytes"/>, time is up, or a command waits.</summary>
    public ArrangeResult Tighten(long maxBytes, Func<bool> isTimeUp, Work work)
    {
        using (locks.Enter(Exclude.Arranging))
        {
            bool IsOver(long writtenBytes) => writtenBytes > 0 && (writtenBytes >= maxBytes || isTimeUp() || locks.SomeoneWaitsToArrange);
            return Run(NewPass(ArrangeMode.Tighten, long.MaxValue, work) with { IsOver = IsOver });
        }
    }

    /// <summary>
    /// Moves what can be read out of some packs, and deletes them. One with damaged bytes in use stays, unless
    /// <paramref name="giveUpDamage"/>.
    /// </summary>
    public void Evacuate(IReadOnlySet<ObjectId> ids, bool giveUpDamage)
    {
        using (locks.Enter(Exclude.Arranging))
        {
            var pass = new Pass(
                ArrangeMode.Purge, packs => [.. packs.Where(pack => ids.Contains(pack.Pack.Id)).Chunk(1)], long.MaxValue, new());
            RunRound(pass with { GivesUpDamage = giveUpDamage });
            parity.Cover();
        }
    }

    private Pass NewPass(ArrangeMode mode, long maxBytes, Work work)
    {
        var planner = new ArrangePlanner(store.State, publisher.PackBytes, store.Options);

        // What arrives meanwhile is left to the next pass, so that this one ends on a drive that keeps changing.
        // There, a purge also leaves the layout of the packs that have nothing to free.
        Draft start = store.State.Draft;
        bool IsDue(PackUsage pack) => pack.Span.Start < start.End[Watermark.SpaceOf(pack.Span.Start)] &&
            (mode != ArrangeMode.Purge || pack.GarbageBytes > 0 || start.Root.HasSamePages(store.State.Draft.Root));
        return new(mode, packs => planner.Plan(packs.FindAll(IsDue), mode), maxBytes, work);
    }

    private ArrangeResult Run(Pass pass)
    {
        if (!_swept && IsWorthSweeping(pass.Mode)) { _swept = publisher.TrySweep(); }

        long guardsBefore = store.State.GuardBytes;
        parity.ExpectsMoreToRetire = true;
        try
        {
            int round = 0;
            while (round++ < MaxRounds && RunRound(pass) && !pass.WasCutShort) { }
        }
        finally
        {
            parity.ExpectsMoreToRetire = false;
        }

        // Last, because it needs room, and on a full disk the rounds are what makes room.
        if (parity.HoldsRetired) { parity.Cover(work: pass.Work); }
        history.Save(publisher, pass.ScanWork);
        RosterWear.Record(pass.SettledRosters, publisher, store.Options);
        parity.Cover(work: pass.Work);
        store.Objects.KeepReserve(Math.Min(store.State.Packs.SizeBytes / ReserveShare, store.Options.PackBytes));
        if (!pass.HasMetMaxBytes && pass.Mode != ArrangeMode.Tighten) { _schedule.NotePass(store.State); }
        bool keepsForLoss =
            (pass.Mode == ArrangeMode.Purge && !_swept) || (pass.Mode == ArrangeMode.Free && store.State.Salvage.Trees.Count > 0);
        if (pass.Leftover == Leftover.None && keepsForLoss) { pass.Leftover = Leftover.StraysKept; }
        if (pass.Leftover == Leftover.None && parity.HoldsRetired) { pass.Leftover = Leftover.PackPassedOver; }
        long freedBytes = pass.BytesRemoved - pass.BytesWritten + (guardsBefore - store.State.GuardBytes);
        return new(pass.BytesWritten, freedBytes, [.. pass.Damage.Values], pass.Leftover);
    }

    /// <summary>
    /// Sweeping lists every object. A store that is large enough for rosters leaves that to its lazy passes, which are rare there, and
    /// forgetting only takes a sample. In a smaller one it is the other way round.
    /// </summary>
    private bool IsWorthSweeping(ArrangeMode mode)
    {
        if (mode == ArrangeMode.Tighten) { return false; }

        ArrangeMode sampling = store.State.Rosters.IsEmpty ? ArrangeMode.Lazy : ArrangeMode.Free;
        return mode != sampling || Inventory.MayFindStrays(store.Objects, store.State, publisher.Epoch);
    }

    /// <summary>Says whether it changed anything.</summary>
    private bool RunRound(Pass pass)
    {
        bool backupIsRunning = gate.KeepsPins;
        using IDisposable pins = gate.KeepPins();
        (StoreState state, IntervalMap labels) = history.LabelAddresses(pass.ScanWork);
        IntervalSet pinned = gate.Pinned();
        bool pinsDeadBytes = pass.Mode == ArrangeMode.Purge && HoldsDeadBytes(pinned, labels);
        labels = IntervalMap.Stack([IntervalMap.Of(pinned, Label.Active), labels]);
        var categories = new Categories(state.Versions.Values);
        // What a later checkpoint uses of the packs that it has added is active by these labels, or pinned.
        (StoreState surveyed, List<PackUsage> packs) = store.Log.FromNewestState(
            newest => (newest, PackUsage.Survey(store.Map, newest, labels, categories, pass.Mode, pass.ScanWork)));
        RequireWholeMap();
        // The fault may pass, and a pack that is left alone can then still be read.
        PackUsage[] spared = [.. packs.Where(pack => (pack.HoldsDamage && !pass.GivesUpDamage) || pass.Damage.ContainsKey(pack.Pack.Id))];

        bool changed = false;
        List<PackUsage[]> groups = pass.Plan([.. packs.Except(spared)]);
        // A slice may end early, and on a busy drive the same large groups would then keep the small ones waiting for ever.
        if (pass.IsInBackground) { groups = [.. groups.OrderBy(group => group.Sum(pack => pack.LiveBytes))]; }
        string stage = pass.Mode == ArrangeMode.Tighten ? "Compressing" : "Rewriting packs";
        pass.Work.Begin(stage, groups.SelectMany(group => group).Sum(pack => pack.LiveBytes));
        foreach (PackUsage[] group in groups.SelectMany(group => WithinFreeSpace(group, pass.Mode)))
        {
            pass.HasMetMaxBytes = pass.BytesWritten >= pass.MaxBytes && group[0].Volume != Label.Garbage;
            if (pass.HasMetMaxBytes) { break; }
            pass.WasCutShort = pass.IsOver(pass.BytesWritten);
            if (pass.WasCutShort) { break; }
            pass.Work.Pause();
            Replace(group, labels, categories, pass);
            changed = true;
        }
        IEnumerable<PackUsage> due = spared.Concat(groups.SelectMany(group => group));

        // What a lazy pass leaves may still be worth freeing.
        if (pass.Mode == ArrangeMode.Free) { pass.SettledRosters = RosterWear.FindSettled(surveyed, labels, due); }
        if (backupIsRunning) { pass.Leftover = Leftover.BackupIsRunning; }
        else if (due.Any(pack => pack.GarbageBytes > 0 && store.State.Lists(pack.Pack))) { pass.Leftover = Leftover.PackPassedOver; }
        else { pass.Leftover = pinsDeadBytes ? Leftover.InUse : Leftover.None; }
        return changed;
    }

    private bool HoldsDeadBytes(IntervalSet addresses, IntervalMap labels) => store.Log.FromNewestState(state =>
        addresses.Extents.SelectMany(labels.Split).Any(run => run.Value == Label.Garbage && store.Map.Entries(state, run.Extent).Any()));

    /// <summary>
    /// A group if there is room for its live bytes. If not, those of its packs, one at a time, that have something to shed and fit.
    /// </summary>
    private IEnumerable<PackUsage[]> WithinFreeSpace(PackUsage[] group, ArrangeMode mode)
    {
        bool Fits(PackUsage[] packs) => packs.All(pack => pack.Volume == Label.Garbage) ||
            packs.Sum(pack => pack.StoredBytes - pack.GarbageBytes) <= RoomForRewriting(mode);
        bool FitsOnceFreed(PackUsage[] packs)
        {
            if (Fits(packs)) { return true; }
            parity.ExpectsMoreToRetire = false;
            if (parity.HoldsRetired) { parity.Cover(); }
            return Fits(packs);
        }

        if (FitsOnceFreed(group)) { return [group]; }
        return group.Where(pack => pack.StrayBytes > 0 || mode == ArrangeMode.Tighten).Chunk(1).Where(FitsOnceFreed);
    }

    /// <summary>Where deletions are kept, the old packs give no room back, so a rewrite must not take the last of it.</summary>
    private long RoomForRewriting(ArrangeMode mode)
    {
        (long totalBytes, long availableBytes) = store.Objects.GetSpace();
        bool getsRoomBack = mode == ArrangeMode.Purge || !ArrangePlanner.AreDeletionsKept(store.State, store.Options);
        if (getsRoomBack) { return availableBytes + store.Objects.ReserveBytes; }

        // Tightening would go on until it had taken all, and backups need the room more.
        if (mode == ArrangeMode.Tighten) { return availableBytes - Math.Min(totalBytes / 2, 2 * store.State.Packs.SizeBytes); }

        return (availableBytes - ((long)PacksLeftFree * publisher.PackBytes)) / 2;
    }

    private void Replace(PackUsage[] group, IntervalMap labels, Categories categories, Pass pass)
    {
        HashSet<ObjectId> ids = [.. group.Select(pack => pack.Pack.Id)];
        List<MapEntry> entries = store.Log.FromNewestState(state => IntervalSet.Of(group.Select(pack => pack.Span)).Extents
            .SelectMany(span => store.Map.Entries(state, span)).Where(entry => ids.Contains(entry.Block.Pack)).ToList());
        RequireWholeMap();
        IntervalSet unrooted = IntervalSet.Of(
            entries.SelectMany(entry => labels.Split(entry.Range)).Where(run => run.Value == Label.Garbage).Select(run => run.Extent));
        var rewriter = new PackRewriter(store.Records, store.Blocks, store.Options, store.State, _packer, categories, pass.Work)
        {
            MinVolumesToShare = MinVolumesToShare(group, pass.Mode),
            Tightens = pass.Mode == ArrangeMode.Tighten,
        };
        WrittenPack[]? written = null;
        try
        {
            IntervalSet rescued = unrooted.Except(gate.Condemn(unrooted));
            IntervalMap final = rescued.IsEmpty ? labels : IntervalMap.Stack([labels, IntervalMap.Of(rescued, Label.Active)]);
            if (pass.GivesUpDamage)
            {
                final = final.Combine(IntervalMap.Of(store.State.Damaged, 1), static (label, lost) => lost == 0 ? label : Label.Garbage);
            }
            rewriter.Rewrite(
                [.. entries.SelectMany(entry => final.Split(entry.Range).Select(run => new LivePart(run.Value, run.Extent, entry.Block)))]);
            written = _packer.TakeWritten();
            if (written.Length > 0) { parity.CoverSuccessors(written); }
            publisher.Publish(new Head(), written, [.. group.Select(pack => pack.Pack)]);
            pass.BytesWritten += written.Sum(pack => pack.Listed.StoredBytes);
            pass.BytesRemoved += group.Sum(pack => pack.StoredBytes);
        }
        catch (Exception error) when (error is IOException or OperationCanceledException)
        {
            publisher.Abandon((written ?? _packer.TakeWritten()).Select(pack => pack.Listed));
            if (error is not DamagedDataException) { throw; }
            store.Options.Log.Error(error, "Leaving pack {Pack} as it is", rewriter.Source);
            pass.Damage[rewriter.Source] = error.Message;
        }
        finally
        {
            gate.Lift();

            // Not even a bug may leave blocks for the next group.
            _packer.TakeWritten();
        }
    }

    private static int MinVolumesToShare(PackUsage[] group, ArrangeMode mode)
    {
        if (mode == ArrangeMode.Full) { return int.MaxValue; }
        return group.All(pack => pack.HoldsTinyParts) ? 0 : ManyTinyVolumes;
    }

    private void RequireWholeMap()
    {
        if (store.Map.IsComplete) { return; }
        throw new DamagedDataException("A map and a pack are both damaged, so nothing is reclaimed.") { Remedy = Remedy.Repair };
    }

    private sealed record Pass(ArrangeMode Mode, Func<List<PackUsage>, List<PackUsage[]>> Plan, long MaxBytes, Work Work)
    {
        public bool GivesUpDamage { get; init; }

        public bool IsInBackground { get; init; }

        /// <summary>Asked before each group, with the bytes written so far.</summary>
        public Func<long, bool> IsOver { get; init; } = _ => false;

        /// <summary>Scans hold other locks too, so they pause only in the background, where a pause never waits.</summary>
        public Work? ScanWork => IsInBackground ? Work : null;

        /// <summary>Whether it has stopped before a group, since its slice was over.</summary>
        public bool WasCutShort { get; set; }

        public bool HasMetMaxBytes { get; set; }

        public Roster[] SettledRosters { get; set; } = [];

        public Dictionary<ObjectId, string> Damage { get; } = [];

        public Leftover Leftover { get; set; }

        public long BytesWritten { get; set; }

        public long BytesRemoved { get; set; }
    }
}
