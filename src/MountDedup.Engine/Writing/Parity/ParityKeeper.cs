using MountDedup.Engine.Basics;
using MountDedup.Engine.Format.Heads;
using MountDedup.Engine.Format.Records;
using MountDedup.Engine.Reading.Objects;
using MountDedup.Engine.Reading.Packs;
using MountDedup.Engine.Writing.Publishing;
using MountDedup.Storage;

namespace MountDedup.Engine.Writing.Parity;

/// <summary>
/// Keeps the stripes in step with the packs. At every head each stripe is whole, since a pack that leaves the log stays on the disk
/// until its stripe is replaced. It runs beside checkpoints and arranging.
/// </summary>
internal sealed class ParityKeeper(HeadLog log, ObjectReader records, AddressMap map, Publisher publisher, StoreOptions options)
{
    /// <summary>How much of what an upgraded store held before is covered in passing.</summary>
    public const long BacklogStepBytes = 256 << 20;

    // Others wait for the lock during one head's worth of work.
    private const long WorkForOneHead = 256 << 20;

    // In packs. The backlog must leave room for what staging has accepted.
    private const int RoomForNewStripes = 4, RoomBeforeBacklog = 16;

    // The most room that retired packs take while their stripes wait.
    private const long MaxWaitingBytes = 2L << 30;

    private readonly StoreState _atOpening = log.State;
    private readonly RankedLock _lock = new(LockRank.Parity, log);
    private readonly StripeWriter _writer = new(records, publisher);
    private volatile bool _hasBacklog = log.State.HasParity && log.State.Uncovered.Any();

    public RosterKeeper Rosters { get; } = new(log, publisher, options);

    /// <summary>
    /// Set while more packs are about to leave. If there is room, stripes with retired members then wait, so that each is replaced
    /// once and not for every member, or is dropped unread.
    /// </summary>
    public bool ExpectsMoreToRetire { get => Volatile.Read(ref field); set => Volatile.Write(ref field, value); }

    /// <summary>Whether <see cref="Cover"/> may have something to do.</summary>
    public bool IsDue => publisher.OwesSpares || _hasBacklog;

    /// <summary>Whether packs that left the log are still on the disk.</summary>
    public bool HoldsRetired => log.State.Retired.Any(pack => !publisher.IsLive(pack.Id));

    /// <summary>The room to keep free for the parity of what is being written.</summary>
    public long OwedBytes => log.State.HasParity ? (long)RoomForNewStripes * publisher.PackBytes : 0;

    /// <summary>Gives a store of release 0.1.0 the settings of a new one. Says whether it did.</summary>
    public bool TryUpgrade(StoreSettings? defaults)
    {
        if (log.State.Settings is not null || defaults is null || publisher.SpareRoomBytes() <= 0) { return false; }

        Change(defaults.AsUpgradeAfter(log.State.Epoch));
        return true;
    }

    /// <summary>Records settings, and does nothing else about them.</summary>
    public void Change(StoreSettings settings)
    {
        using (_lock.Enter())
        {
            if (settings != log.State.Settings) { publisher.Publish(new Head { Settings = settings }, [], []); }
            _hasBacklog = settings.Parity && log.State.Uncovered.Any();
        }
    }

    /// <summary>
    /// Covers every pack that this writer has made, listed or not yet, and up to <paramref name="backlogBytes"/> of older ones. It frees
    /// retired packs, replaces <paramref name="damagedParity"/>, and keeps the rosters and spares. False if damage or a full disk has left
    /// some of that undone.
    /// </summary>
    public bool Cover(long backlogBytes = 0, Work? work = null, IEnumerable<ObjectId>? damagedParity = null) =>
        Run(new Pass([.. damagedParity ?? []], work ?? new()) { FoldsRosters = true }, backlogBytes);

    /// <summary>
    /// Call before new packs take over bytes that may have parity, so that those are never without it. Only a full disk is an excuse.
    /// </summary>
    public void CoverSuccessors(IEnumerable<WrittenPack> packs)
    {
        var pass = new Pass([], new());
        Run(pass, backlogBytes: 0);
        if (packs.FirstOrDefault(pack => pass.Unreadable.Contains(pack.Listed.Id)) is not { } unreadable) { return; }
        throw new StoreException($"{unreadable.Listed.Name} does not read back as it was just written, so it is not used. Check the disk.");
    }

    private bool Run(Pass pass, long backlogBytes)
    {
        if (log.State.Settings is null)
        {
            if (pass.FoldsRosters) { Rosters.Fold(); }
            return true;
        }

        try
        {
            using (_lock.Enter()) { ListStreamedStripes(); }
            ChoosePacks(pass, backlogBytes);
            pass.PassedOver.UnionWith(FindBroken().Select(stripe => stripe.Id));
            long totalBytes = (log.State.HasParity ? pass.Packs : log.State.Stripes.Members).Sum(pack => (long)pack.SizeBytes);
            if (totalBytes > WorkForOneHead) { pass.Work.Begin(log.State.HasParity ? "Adding parity" : "Checking packs", totalBytes); }
            while (TakeStep(pass)) { pass.Work.Pause(); }
            bool coversAll = !pass.Packs.Any(pack => publisher.IsLive(pack.Id) && !log.State.Stripes.Holds(pack.Id));
            if (pass.FoldsRosters) { Rosters.Fold(); }
            if (publisher.OwesSpares || backlogBytes > 0) { publisher.KeepSpares(); }

            return coversAll;
        }
        catch (ObjectStoreException error) when (error.Fault == StorageFault.Full)
        {
            options.Log.Warning(error, "The disk has no room for parity");
            return false;
        }
    }

    /// <summary>
    /// The stripes that lack more than two objects while something is lost. They stay as they are, with all their members, since each
    /// pack that comes back may give two more.
    /// </summary>
    public Stripe[] FindBroken() => log.FromNewestState<Stripe[]>(state =>
    {
        if (!state.HasLoss) { return []; }

        IEnumerable<ObjectId> doubtful = PacksWithDamage(state).Concat(state.Retired.Select(pack => pack.Id));
        return [.. doubtful.Select(state.Stripes.Of).OfType<Stripe>().DistinctBy(stripe => stripe.Id).Where(stripe =>
            stripe.Members.Select(member => member.Pack).Concat(stripe.Parity).Count(IsAbsent) > stripe.Parity.Length)];
    });

    private bool IsAbsent(ListedObject listed)
    {
        try { return listed.Names.All(name => records.SizeOf(name) != listed.SizeBytes); }
        catch (DamagedDataException) { return true; }
    }

    private HashSet<ObjectId> PacksWithDamage(StoreState state) =>
        [.. state.Damaged.Extents.SelectMany(lost => map.Entries(state, lost)).Select(entry => entry.Block.Pack)];

    private void ListStreamedStripes()
    {
        StoreState state = log.State;
        ILookup<bool, Stripe> streamed = publisher.Stripes.Take().ToLookup(stripe =>
            state.HasParity && stripe.Members.All(member => publisher.IsLive(member.Pack.Id) && !state.Stripes.Holds(member.Pack.Id)));
        publisher.Abandon(streamed[false].SelectMany(stripe => stripe.Parity));
        if (streamed.Contains(true)) { publisher.TryReplaceStripes([], [.. streamed[true]]); }
    }

    /// <summary>They are chosen once, or on a busy drive a pass would never end.</summary>
    private void ChoosePacks(Pass pass, long backlogBytes)
    {
        ICollection<ListedObject> pending = publisher.Pending;
        if (!log.State.HasParity) { return; }
        StoreState state = log.State;
        ILookup<bool, ListedObject> byAge = state.Uncovered.Union(pending).Where(pack => !state.Stripes.Holds(pack.Id)).ToLookup(IsBacklog);
        pass.Packs.AddRange(byAge[false]);
        pass.PassedOver.UnionWith(log.FromNewestState(PacksWithDamage));
        if (backlogBytes == 0) { return; }

        // What an interrupted writer has left is covered at once, since this one's version may rest on it.
        ILookup<bool, ListedObject> backlog = byAge[true].Where(pack => !pass.PassedOver.Contains(pack.Id))
            .ToLookup(pack => backlogBytes < long.MaxValue && pack.Id.Epoch <= state.Settings!.UpgradeEpoch);
        pass.Packs.AddRange(backlog[false]);
        long roomBytes = publisher.SpareRoomBytes() - ((long)RoomBeforeBacklog * publisher.PackBytes);
        _hasBacklog = false;
        if (roomBytes <= 0) { return; }

        backlogBytes = Math.Min(backlogBytes / options.PacksInStripe, roomBytes / RoomForNewStripes) * options.PacksInStripe;
        foreach (ListedObject pack in backlog[true].OrderByDescending(pack => pack.Id))
        {
            _hasBacklog = backlogBytes <= 0;
            if (_hasBacklog) { break; }
            pass.Packs.Add(pack);
            backlogBytes -= pack.SizeBytes;
        }
    }

    private bool IsBacklog(ListedObject pack) => _atOpening.Packs.ContainsKey(pack.Id) && !_atOpening.Stripes.Holds(pack.Id);

    /// <summary>Writes at most one head. False if nothing is left to try.</summary>
    private bool TakeStep(Pass pass)
    {
        using (_lock.Enter())
        {
            StoreState state = log.State;
            bool MayChange(Stripe stripe) => !pass.PassedOver.Contains(stripe.Id);
            if (!state.HasParity)
            {
                if (state.Stripes.All.FirstOrDefault(MayChange) is not { } needless) { return false; }
                Drop(needless, pass);
                return true;
            }

            IEnumerable<Stripe> stripes = state.Stripes.InHeadsAndOf(pass.DamagedParity).Where(MayChange);
            if (pass.DamagedParity.Count == 0 && MayRetiredWait(state))
            {
                stripes = stripes.Where(stripe => stripe.Members.All(member => publisher.IsLive(member.Pack.Id)));
            }

            IEnumerable<ListedObject> loose =
                pass.Packs.Where(pack => publisher.IsLive(pack.Id) && !state.Stripes.Holds(pack.Id) && !pass.PassedOver.Contains(pack.Id));
            List<StripeChange> changes = new StripePlanner(publisher.IsLive, options).Plan(stripes, loose, pass.DamagedParity);
            if (changes.Count == 0) { return false; }
            if (!TryMakeSome(changes, pass)) { DoWithoutRoom(changes, pass); }
            return true;
        }
    }

    private bool MayRetiredWait(StoreState state)
    {
        if (!ExpectsMoreToRetire) { return false; }

        long roomBytes = publisher.SpareRoomBytes() - ((long)RoomBeforeBacklog * publisher.PackBytes);
        return state.Retired.Sum(pack => pack.StoredBytes) < Math.Min(MaxWaitingBytes, roomBytes / 2);
    }

    /// <summary>False if the disk has room for none.</summary>
    private bool TryMakeSome(List<StripeChange> changes, Pass pass)
    {
        List<Stripe> old = [], added = [];
        long workBytes = 0;
        bool hasTried = false;
        try
        {
            foreach (StripeChange change in changes.TakeWhile(_ => workBytes < WorkForOneHead).Where(Fits))
            {
                hasTried = true;
                workBytes += change.New.Sum(draft => draft.WorkBytes);
                if (TryWrite(change, added, pass)) { old.AddRange(change.Old); }
            }
        }
        catch (IOException)
        {
            publisher.Abandon(added.SelectMany(stripe => stripe.Parity));
            throw;
        }
        if (old.Count + added.Count > 0) { publisher.TryReplaceStripes(old, added); }
        return hasTried;
    }

    private bool Fits(StripeChange change) =>
        change.New.Length == 0 || change.New.Sum(draft => 2L * draft.WidthBytes) <= publisher.SpareRoomBytes();

    /// <summary>A stripe whose members cannot all be read stays as it is, since what it lacks may come back.</summary>
    private bool TryWrite(StripeChange change, List<Stripe> added, Pass pass)
    {
        int first = added.Count;
        try
        {
            foreach (StripeDraft draft in change.New) { added.Add(_writer.Write(draft)); }
            pass.Work.Advance(change.New.SelectMany(draft => draft.Joining).Sum(member => (long)member.Pack.SizeBytes));
            return true;
        }
        catch (DamagedDataException error)
        {
            options.Log.Warning(error, "Cannot read pack {Pack} for its parity", _writer.Source);
            publisher.Abandon(added.Skip(first).SelectMany(stripe => stripe.Parity));
            added.RemoveRange(first, added.Count - first);
            if (!log.State.Stripes.Holds(_writer.Source)) { pass.Unreadable.Add(_writer.Source); }
            pass.PassedOver.Add(log.State.Stripes.Of(_writer.Source)?.Id ?? _writer.Source);
            return false;
        }
    }

    /// <summary>
    /// To free retired packs on a full disk, their stripe goes first. Its other members are then covered anew, if there is room.
    /// </summary>
    private void DoWithoutRoom(List<StripeChange> changes, Pass pass)
    {
        StripeDraft[] drafts = [.. changes.SelectMany(change => change.New)];
        if (drafts.FirstOrDefault(draft => draft.Leaving.Length > 0) is { } freeing)
        {
            Drop(freeing.Basis!, pass);
            pass.Packs.AddRange(freeing.Kept.Select(member => member.Pack).ExceptBy(pass.Packs.Select(pack => pack.Id), pack => pack.Id));
            return;
        }
        pass.PassedOver.UnionWith(changes.SelectMany(change => change.Old).Select(stripe => stripe.Id));
        pass.PassedOver.UnionWith(drafts.SelectMany(draft => draft.Joining).Select(member => member.Pack.Id));
    }

    /// <summary>Never while a member needs it.</summary>
    private void Drop(Stripe stripe, Pass pass)
    {
        ListedObject[] packs = [.. stripe.Members.Select(member => member.Pack)];
        if (_writer.AreSound(packs.Where(pack => publisher.IsLive(pack.Id)))) { publisher.TryReplaceStripes([stripe], []); }
        else { pass.PassedOver.Add(stripe.Id); }
        pass.Work.Advance(packs.Sum(pack => (long)pack.SizeBytes));
    }

    private sealed record Pass(HashSet<ObjectId> DamagedParity, Work Work)
    {
        public bool FoldsRosters { get; init; }

        /// <summary>Those that it is to cover.</summary>
        public List<ListedObject> Packs { get; } = [];

        /// <summary>Those of them that it could not read.</summary>
        public HashSet<ObjectId> Unreadable { get; } = [];

        /// <summary>The packs and stripes about which nothing can be done now.</summary>
        public HashSet<ObjectId> PassedOver { get; } = [];
    }
}
