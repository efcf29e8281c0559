using System.Collections.Immutable;
using System.Runtime.InteropServices;
using MountDedup.Engine.Basics;
using MountDedup.Engine.Format.Records;
using MountDedup.Engine.Format.Trees;
using MountDedup.Storage;

namespace MountDedup.Engine.Format.Heads;

/// <summary>All that the log says, up to one head. It never changes, so any thread may keep one.</summary>
internal sealed class StoreState
{
    private static readonly ImmutableSortedDictionary<string, BackupSource> NoSources =
        ImmutableSortedDictionary.Create<string, BackupSource>(StringComparer.Ordinal);

    private readonly string? _writersFeature;
    private readonly RosterFiles? _rosterFiles;

    // The last head that may have changed or dropped a version.
    private readonly long _versionsSince;

    /// <summary>
    /// The state after <paramref name="head"/>. A snapshot needs no <paramref name="parent"/>. Later states inherit the
    /// <paramref name="rosterFiles"/>.
    /// </summary>
    public StoreState(StoreState? parent, Head head, RosterFiles? rosterFiles = null)
    {
        _rosterFiles = rosterFiles ?? parent?._rosterFiles;
        parent = head.ParentHash is null ? null : parent;
        Sequence = head.Sequence;
        Epoch = head.Epoch ?? parent!.Epoch;
        Reserved = head.Reserved ?? parent!.Reserved;
        Draft = head.Draft ?? parent!.Draft;
        Inline = parent?.Inline ?? InlineBytes.None;
        if (head.Draft is not null) { Inline = head.Inline is null ? InlineBytes.None : Inline.With(head.Inline); }
        LastNumber = head.LastNumber ?? parent!.LastNumber;
        Damaged = head.Damaged ?? parent?.Damaged ?? IntervalSet.Empty;
        Lineage = head.Lineage ?? parent?.Lineage;
        _writersFeature = head.WritersFeature ?? parent?._writersFeature;
        Events = head.Events ?? parent?.Events ?? EventCounts.None;
        Imported = (parent?.Imported ?? []).Union(head.Imported);
        Pending = head.Pending ?? parent?.Pending ?? PendingData.None;
        Sources = ((head.OnlySources is null ? parent?.Sources : null) ?? NoSources)
            .SetItems((head.OnlySources ?? head.Sources).Select(source => KeyValuePair.Create(source.Key, source)));
        Versions = (parent?.Versions ?? ImmutableSortedDictionary<int, VersionInfo>.Empty)
            .SetItems(head.Versions.Select(version => KeyValuePair.Create(version.Number, version)))
            .RemoveRange(head.Forgotten);
        bool onlyAdds =
            parent is not null && head.Forgotten.Count == 0 && !head.Versions.Any(each => parent.Versions.ContainsKey(each.Number));
        _versionsSince = onlyAdds ? parent!._versionsSince : Sequence;
        int highest = head.Versions.Select(version => version.Number).Append(parent?.Highest?.Number ?? 0).Max();
        Highest = Versions.GetValueOrDefault(highest) ?? Versions.Values.LastOrDefault();
        HashSet<ObjectId> removed = [.. head.Removed];
        Rosters = (parent?.Rosters ?? RosterSet.Empty).With(head.Rosters, removed, _rosterFiles);
        ImmutableDictionary<ObjectId, ListedObject> packs = (parent?.Packs.InHeads ?? ImmutableDictionary<ObjectId, ListedObject>.Empty)
            .RemoveRange(head.Removed)
            .SetItems(head.Added.Where(listed => listed.IsPack).Select(pack => KeyValuePair.Create(pack.Id, pack)));
        Packs = new(packs, Rosters);
        Maps = Tiers(parent?.Maps, ObjectKind.Map);
        Indexes = Tiers(parent?.Indexes, ObjectKind.Index);
        Lives = Tiers(parent?.Lives, ObjectKind.Live);
        Settings = head.Settings ?? parent?.Settings;
        Stripes = new((parent?.Stripes.InHeads ?? StripeSet.Empty).With(head.Stripes, head.Removed), Rosters);
        Salvage = (head.Salvage ?? parent?.Salvage ?? Salvage.None).Within(Roots);

        // A large store has thousands of index objects, and most heads leave them alone or add the newest.
        IReadOnlyList<ListedObject> Tiers(IReadOnlyList<ListedObject>? earlier, ObjectKind kind)
        {
            List<ListedObject> tiers = [.. earlier ?? []];
            if (removed.Count > 0) { tiers.RemoveAll(listed => removed.Contains(listed.Id)); }

            foreach (ListedObject listed in head.Added.Where(listed => listed.Kind == kind))
            {
                tiers.Insert(Sorted.CountAtMost<ListedObject>(CollectionsMarshal.AsSpan(tiers), listed.Id.Value, IdOf), listed);
            }

            return tiers;
        }

        static long IdOf(ListedObject listed) => listed.Id.Value;
    }

    public long Sequence { get; }

    /// <summary>Counts the writers that have written. Each names its objects by its own epoch.</summary>
    public int Epoch { get; }

    /// <summary>No object holds an address from here on, listed or not.</summary>
    public Watermark Reserved { get; }

    public Draft Draft { get; }

    public InlineBytes Inline { get; }

    public int LastNumber { get; }

    public IntervalSet Damaged { get; }

    /// <summary>Null unless something has been copied into the store.</summary>
    public Lineage? Lineage { get; }

    public EventCounts Events { get; }

    public PendingData Pending { get; }

    /// <summary>By <see cref="BackupSource.Key"/>.</summary>
    public ImmutableSortedDictionary<string, BackupSource> Sources { get; }

    public ImmutableSortedDictionary<int, VersionInfo> Versions { get; }

    /// <summary>The version with the highest number, which is the last to have taken addresses.</summary>
    public VersionInfo? Highest { get; }

    /// <summary>What <c>latest</c> names: see <see cref="VersionOrder"/>.</summary>
    public VersionInfo? Newest => Highest is { Import: not null } ? field ??= VersionOrder.Latest(Versions.Values) : Highest;

    /// <summary>See <see cref="Head.Imported"/>.</summary>
    public ImmutableSortedSet<ulong> Imported { get; }

    /// <summary>
    /// The version that was made last is gone, or was not made of staging. So staging may hold what no version does though it has not
    /// changed.
    /// </summary>
    public bool HasLostLastVersion => LastNumber != (Highest?.Number ?? 0) || Highest?.Import is not null;

    public PackSet Packs { get; }

    public RosterSet Rosters { get; }

    /// <summary>Oldest first, as are <see cref="Indexes"/> and <see cref="Lives"/>.</summary>
    public IReadOnlyList<ListedObject> Maps { get; }

    public IReadOnlyList<ListedObject> Indexes { get; }

    public IReadOnlyList<ListedObject> Lives { get; }

    /// <summary>Null in a store that has only what release 0.1.0 knows.</summary>
    public StoreSettings? Settings { get; }

    public bool HasParity => Settings is { Parity: true };

    public AllStripes Stripes { get; }

    public Salvage Salvage { get; }

    /// <summary>The numbers of the versions that have lost entries.</summary>
    public IEnumerable<int> Incomplete => Versions.Values.Where(version => version.IsSalvaged).Select(version => version.Number);

    /// <summary>Whether something is known to be lost. Whatever might hold it must then stay.</summary>
    public bool HasLoss => !Damaged.IsEmpty || Salvage.Trees.Count > 0;

    /// <summary>The maps, indexes, live sets and rosters.</summary>
    public IEnumerable<ListedObject> Records => Maps.Concat(Indexes).Concat(Lives).Concat(Rosters.Objects);

    /// <summary>It reads every roster, as <see cref="PacksAndParity"/> does.</summary>
    public IEnumerable<ListedObject> Objects => Packs.Values.Concat(Records).Concat(Stripes.Parity);

    /// <summary>The highest id of a listed object. A roster is newer than all that it lists.</summary>
    public ObjectId LastId =>
        new(Packs.InHeads.Values.Concat(Records).Concat(Stripes.InHeads.Parity).Select(listed => listed.Id.Value).DefaultIfEmpty().Max());

    /// <summary>The packs, and the parity that covers any of them.</summary>
    public IEnumerable<ListedObject> PacksAndParity => PacksAndParityInHeadsAnd(_ => true);

    /// <summary>The packs that no stripe covers.</summary>
    public IEnumerable<ListedObject> Uncovered =>
        Packs.InHeadsAnd(roster => !roster.HasStripes).Where(pack => !Stripes.InHeads.Holds(pack.Id));

    public long UncoveredBytes => Packs.InHeads.Values.Where(pack => !Stripes.InHeads.Holds(pack.Id)).Sum(pack => (long)pack.SizeBytes) +
        Rosters.All.Where(roster => !roster.HasStripes).Sum(roster => roster.PackBytes);

    /// <summary>The packs that only their stripes still need.</summary>
    public IEnumerable<ListedObject> Retired => Stripes.InHeads.Members.Where(pack => !Packs.InHeads.ContainsKey(pack.Id));

    /// <summary>The packs of tree pages that rest on a spare in place of parity. A roster without stripes has none.</summary>
    public IEnumerable<ListedObject> Spared =>
        Settings is { Parity: false } ? Packs.InHeadsAnd(roster => roster.HasStripes).Where(pack => pack.Kind == ObjectKind.PagePack) : [];

    /// <summary>The room that stripes take beyond the listed packs.</summary>
    public long ParityBytes => Stripes.ParityBytes + Retired.Sum(listed => listed.StoredBytes);

    /// <summary>The room that stripes and the spares of packs take.</summary>
    public long GuardBytes => ParityBytes + Spared.Sum(pack => (long)pack.SizeBytes);

    /// <summary>The room that all listed objects take, with what guards them.</summary>
    public long StoredBytes => Packs.StoredBytes + Records.Sum(listed => listed.StoredBytes) + GuardBytes;

    /// <summary>The trees of all versions, oldest first, and then that of staging, which has no number.</summary>
    public IEnumerable<(int? Version, TreeRoot Root)> Roots =>
        Versions.Values.Select(version => ((int?)version.Number, version.Root)).Append((null, Draft.Root));

    /// <summary>That part of <see cref="PacksAndParity"/> which the heads and some rosters list.</summary>
    public IEnumerable<ListedObject> PacksAndParityInHeadsAnd(Func<Roster, bool> isWanted)
    {
        IEnumerable<Stripe> inUse =
            Stripes.InHeads.All.Where(stripe => stripe.Members.Any(member => Packs.InHeads.ContainsKey(member.Pack.Id)));
        return Packs.InHeadsAnd(isWanted).Concat(inUse.SelectMany(stripe => stripe.Parity))
            .Concat(Rosters.Read(isWanted).SelectMany(content => content.Parity));
    }

    public bool Lists(ListedObject listed) => listed.Kind switch
    {
        ObjectKind.DataPack or ObjectKind.PagePack => Packs.ContainsKey(listed.Id),
        ObjectKind.Parity => Stripes.Holds(listed.Id),
        _ => Records.Contains(listed),
    };

    /// <summary>The listed objects that have some ids.</summary>
    public IEnumerable<ListedObject> Find(IEnumerable<long> ids) =>
        ids.Distinct().Select(id => Find(new ObjectId(id))).OfType<ListedObject>();

    /// <summary>The roster that is this object, or lists it.</summary>
    public Roster? RosterOf(ListedObject listed)
    {
        if (listed.Kind == ObjectKind.Roster) { return Rosters.All.FirstOrDefault(roster => roster.Id == listed.Id); }

        return listed.IsMetadata || Packs.InHeads.ContainsKey(listed.Id) || Stripes.InHeads.Holds(listed.Id) ? null : Rosters.Of(listed.Id);
    }

    /// <summary>Reads every roster now. No writer can then take one away from a long walk.</summary>
    public StoreState WithRostersRead()
    {
        _ = Rosters.Read(_ => true).Count();
        return this;
    }

    /// <summary>Whether it is known, with no look at them, to have all the versions of an earlier state as they were.</summary>
    public bool HasOnlyAddedTo(StoreState earlier) => _versionsSince <= earlier.Sequence;

    /// <summary>The version as it is now, if it has been given another tree.</summary>
    public VersionInfo? NewTreeOf(VersionInfo version) =>
        Versions.GetValueOrDefault(version.Number) is { } now && !now.Root.HasSamePages(version.Root) ? now : null;

    /// <summary>Such a store is treated like one on read-only media.</summary>
    public void RefuseIfOnlyNewerMayWrite(string location)
    {
        if (_writersFeature is null) { return; }
        throw new ObjectStoreException(
            StorageFault.ReadOnly, $"The store '{location}' uses {_writersFeature}. Upgrade MountDedup to change or copy it.");
    }

    public Head ToSnapshot() => new()
    {
        Sequence = Sequence,
        Epoch = Epoch,
        Reserved = Reserved,
        Draft = Draft,
        Inline = Inline.IsEmpty ? null : Inline,
        LastNumber = LastNumber,
        Damaged = Damaged.IsEmpty ? null : Damaged,
        Lineage = Lineage,
        Events = Events == EventCounts.None ? null : Events,
        Pending = Pending.IsEmpty ? null : Pending,
        Imported = [.. Imported],
        Sources = [.. Sources.Values],
        Versions = [.. Versions.Values],
        Added = [.. Packs.InHeads.Values.Concat(Maps).Concat(Indexes).Concat(Lives).OrderBy(listed => listed.Id)],
        Stripes = [.. Stripes.InHeads.All],
        Rosters = Rosters.All,
        Settings = Settings,
        Salvage = Salvage.Trees.Count == 0 ? null : Salvage,
    };

    private ListedObject? Find(ObjectId id) =>
        Packs.GetValueOrDefault(id) ?? Records.Concat(Stripes.Of(id)?.Parity ?? []).FirstOrDefault(listed => listed.Id == id);
}
