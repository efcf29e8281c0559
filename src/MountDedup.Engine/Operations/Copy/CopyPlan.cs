using MountDedup.Engine.Basics;
using MountDedup.Engine.Format.Heads;
using MountDedup.Engine.Format.Records;
using MountDedup.Engine.Format.Trees;
using MountDedup.Engine.Reading.Files;

namespace MountDedup.Engine.Operations.Copy;

/// <summary>
/// Decides which versions a replica is to have. Only a mirror gives up anything that it holds. Making the plan writes nothing, and throws
/// if the copy must be refused.
/// </summary>
internal sealed class CopyPlan
{
    // No real store comes near it, and a replica that reserved all addresses could not read its own log.
    private static readonly Watermark FarthestReserved = new(1L << 60, Watermark.FirstPageAddress + (1L << 60));

    private readonly DateTimeOffset? _lastHeldTime;
    private readonly Store _source;
    private readonly Store? _target;
    private readonly HashSet<(Extent, Extent)> _listingsThatLackNothing = [];

    /// <summary>With no <paramref name="target"/>, it is for a replica that is still to be created.</summary>
    public CopyPlan(Store source, StoreState origin, Store? target, bool mirror)
    {
        // The replica would lack whatever only that feature leads to.
        origin.RefuseIfOnlyNewerMayWrite(source.Objects.Location);
        if (source.Log.Gap is { } gap) { throw new DamagedDataException(gap) { Remedy = Remedy.Repair }; }
        if (origin.Reserved.Max(origin.Lineage?.Until ?? Watermark.Origin).Max(FarthestReserved) != FarthestReserved)
        {
            throw new StoreException($"'{source.Objects.Location}' claims to have used up its addresses. Find out who has changed it.");
        }

        _source = source;
        _target = target;
        Origin = origin;
        Present = target?.State ?? new StoreState(null, Head.EmptySnapshot(default, 0, 0));
        if (target is not null) { Kinship.RequireNoOwnVersions(source, origin, target); }

        DateTimeOffset now = source.Options.Clock.GetUtcNow();
        _lastHeldTime = Present.Versions.Values.Where(version => version.Time <= now).MaxBy(version => version.Time)?.Time;
        CopyLedger earlier = Present.Lineage?.Ledger ?? new([.. Enumerable.Range(1, Present.LastNumber)], 0, []);
        bool hasNewErasure = origin.Events.Erasures > earlier.OriginErasures;
        HashSet<int> holdingErased = FindHoldingErased(earlier, hasNewErasure);
        NotSent = [.. origin.Versions.Keys.Intersect(earlier.Offered).Except(Present.Versions.Keys)];
        int[] forgotten = [.. Present.Versions.Keys.Except(origin.Versions.Keys)];
        Dropped = mirror ? forgotten : [];
        Kept = mirror ? [] : forgotten;
        IEnumerable<VersionInfo> shared = origin.Versions.Keys.Except(NotSent)
            .Select(number => Choose(origin.Versions[number], mirror, holdingErased.Contains(number)));
        IEnumerable<VersionInfo> kept = Kept.Select(number => WithoutAlarms(Present.Versions[number]));
        Versions = [.. shared.Concat(kept).OrderBy(version => version.Number)];
        Changed = [.. Versions.Where(version => Differs(version, Present))];
        Rewritten = [.. Changed.Where(version => Present.NewTreeOf(version) is not null)];

        int[] stillHolding = [.. holdingErased.Except(Dropped).Except(Rewritten.Select(version => version.Number)).Order()];
        Erases = stillHolding.Length < holdingErased.Count;
        Purges = Erases || (stillHolding.Length == 0 && (hasNewErasure || earlier.HoldingErased.Length > 0));
        Ledger = new([.. origin.Versions.Keys], origin.Events.Erasures, stillHolding);
        if (target is not null && HasWork) { Kinship.RequireNoOwnChanges(source, target); }
        RefuseToDropPinned();
    }

    public StoreState Origin { get; }

    /// <summary>The replica before the copy.</summary>
    public StoreState Present { get; }

    /// <summary>All that the replica is to have, oldest first.</summary>
    public VersionInfo[] Versions { get; }

    /// <summary>Those of <see cref="Versions"/> that the replica lacks, or has in another form.</summary>
    public VersionInfo[] Changed { get; }

    /// <summary>Those of <see cref="Changed"/> that the replica has with another tree.</summary>
    public VersionInfo[] Rewritten { get; }

    public int[] Dropped { get; }

    /// <summary>The versions that the origin has forgotten, and that stay.</summary>
    public int[] Kept { get; }

    /// <summary>The origin's versions that the replica has forgotten.</summary>
    public int[] NotSent { get; }

    public CopyLedger Ledger { get; }

    /// <summary>Whether the replica gives up what the origin has erased.</summary>
    public bool Erases { get; }

    /// <summary>Whether erased bytes that no version needs any more may be left, in staging or among live ones.</summary>
    public bool Purges { get; }

    public bool ReplacesStaging => Changed.Length + Dropped.Length > 0 || Purges;

    public bool HasWork => ReplacesStaging || !Present.Damaged.IsEmpty;

    public static bool Differs(VersionInfo version, StoreState from) =>
        !from.Versions.TryGetValue(version.Number, out VersionInfo? held) || !Encoded(version).AsSpan().SequenceEqual(Encoded(held));

    /// <summary>The addresses to fetch from the origin: what the coming trees use and the replica lacks, and what it has lost.</summary>
    public IntervalSet FindLacking() =>
        UsedByComingTrees(_source.Pages).Union(Present.Damaged).Except(_target?.Map.Sound() ?? IntervalSet.Empty);

    /// <summary>What each tree that is new to the replica uses beyond the one before it, by the pages of either store.</summary>
    public IntervalSet UsedByComingTrees(PageStore pages)
    {
        List<Extent> used = [];
        TreeRoot? before = null;
        try
        {
            foreach (VersionInfo version in Versions.Where(version => HasTreeIn(Origin, version)))
            {
                if (!HasTreeIn(Present, version))
                {
                    IntervalMap change = TreeUsage.Difference(pages, before?.References() ?? [], version.Root.References());
                    used.AddRange(change.Where(count => count > 0).Extents);
                }

                before = version.Root;
            }
        }
        catch (DamagedDataException error)
        {
            throw new DamagedDataException(
                $"Some folders of '{_source.Objects.Location}' cannot be read, so no version was copied. Verify and repair both stores.",
                error);
        }

        return IntervalSet.Of(used);
    }

    private static bool HasTreeIn(StoreState state, VersionInfo version) =>
        version.Root.HasSamePages(state.Versions.GetValueOrDefault(version.Number)?.Root);

    private static bool HasLostMore(VersionInfo version, VersionInfo than) => version.IsSalvaged && !than.IsSalvaged;

    /// <summary>An alarm and its pin last as long as the origin has them.</summary>
    private static VersionInfo WithoutAlarms(VersionInfo held) =>
        held.Alarms.Count > 0 ? held with { IsPinned = false, Alarms = [] } : held;

    private static byte[] Encoded(VersionInfo version)
    {
        var bytes = new ByteWriter();
        (version with { IsCopy = true }).Encode(bytes);
        return bytes.Written.ToArray();
    }

    /// <summary>
    /// The replica keeps its pins, and keeps whole what the origin has had to salvage. Only a mirror takes the rest of a version's record
    /// anew, since that tells keep rules when to drop it.
    /// </summary>
    private VersionInfo Choose(VersionInfo offered, bool mirror, bool holdsErased)
    {
        if (!Present.Versions.TryGetValue(offered.Number, out VersionInfo? held))
        {
            return offered with { IsCopy = true, IsBackdated = offered.IsBackdated || offered.Time < _lastHeldTime };
        }

        if (!WithoutAlarms(held).IsPinned) { held = held.WithPinOf(offered); }
        if (HasLostMore(offered, held)) { return held; }
        if (mirror)
        {
            return offered.WithPinOf(held) with { IsCopy = true, IsBackdated = held.IsBackdated, Owners = offered.Owners ?? held.Owners };
        }

        if (holdsErased || offered.Root.HasSamePages(held.Root)) { return held; }

        return held with { Root = offered.Root, IsSalvaged = offered.IsSalvaged, OptimizedBytes = offered.OptimizedBytes };
    }

    /// <summary>Where the origin has no whole tree to compare with, any erasure may have concerned the version.</summary>
    private HashSet<int> FindHoldingErased(CopyLedger earlier, bool hasNewErasure)
    {
        HashSet<int> known = [.. earlier.HoldingErased];
        return [.. Present.Versions.Values.Where(MayHoldErased).Select(held => held.Number)];

        bool MayHoldErased(VersionInfo held)
        {
            if (HasTreeIn(Origin, held)) { return false; }
            if (known.Contains(held.Number)) { return true; }

            VersionInfo? offered = Origin.Versions.GetValueOrDefault(held.Number);
            return offered is null || HasLostMore(offered, held) ? hasNewErasure : LacksPaths(offered.Root, held.Root);
        }
    }

    private bool LacksPaths(TreeRoot offered, TreeRoot held)
    {
        if (offered.Files != held.Files) { return offered.Files < held.Files; }

        // Links and empty folders are in no count, and the two trees lie in different stores.
        StoredTree ours = _target!.TreeOf(held);
        StoredTree theirs = _source.TreeOf(offered);
        HashSet<(Extent, Extent)> entered = [];
        var waiting = new Stack<(Extent Held, Extent Offered)>([(held.Top.Listing, offered.Top.Listing)]);
        while (waiting.TryPop(out (Extent Held, Extent Offered) listings))
        {
            if (listings.Held == listings.Offered || _listingsThatLackNothing.Contains(listings) || !entered.Add(listings)) { continue; }

            foreach ((Node? here, Node? there) in SortedPairs.Of(ours.Entries(listings.Held), theirs.Entries(listings.Offered)))
            {
                if (there is null) { return true; }
                if (here is { IsFolder: true }) { waiting.Push((here.Listing, there.Listing)); }
            }
        }

        _listingsThatLackNothing.UnionWith(entered);
        return false;
    }

    private void RefuseToDropPinned()
    {
        IEnumerable<VersionInfo> dropped = Dropped.Select(number => WithoutAlarms(Present.Versions[number]));
        if (dropped.FirstOrDefault(version => version.IsPinned) is not { } pinned) { return; }

        throw new StoreException(
            $"Version {pinned.Number} is pinned in '{_target!.Objects.Location}', so nothing has changed. Unpin it there to drop it.");
    }
}
