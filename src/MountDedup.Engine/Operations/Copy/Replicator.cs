using MountDedup.Engine.Basics;
using MountDedup.Engine.Format.Heads;
using MountDedup.Engine.Format.Records;
using MountDedup.Engine.Format.Trees;
using MountDedup.Engine.Operations.Verify;
using MountDedup.Engine.Reading.Files;
using MountDedup.Engine.Writing.Arranging;
using MountDedup.Engine.Writing.Lifetimes;
using MountDedup.Engine.Writing.Publishing;
using MountDedup.Engine.Writing.Staging;
using MountDedup.Engine.Writing.Writer;

namespace MountDedup.Engine.Operations.Copy;

/// <summary><paramref name="Damaged"/> are the files that the origin could not give in full.</summary>
internal sealed record CopyResult(
    long BytesCopied, int[] Added, int[] Changed, int[] Dropped, IReadOnlyList<DamagedFile> Damaged, Leftover Leftover);

/// <summary>
/// Brings a replica up to its origin's versions: first the addresses that it lacks, and then, in one head, the versions. Its staging
/// becomes the newest version, so its writer must be closed afterwards.
/// </summary>
internal sealed class Replicator(
    Store target, WriterLocks locks, StagingArea staging, LiveHistory history, Arranger arranger, Publisher publisher)
{
    private const int MaxRounds = 5;

    public static Replicator For(StoreWriter replica) =>
        new(replica.Store, replica.Locks, replica.Staging, replica.History, replica.Arranger, replica.Publisher);

    public CopyResult CopyFrom(Store source, bool mirror, Work work)
    {
        Kinship.RequireRelated(source, target);
        if (source.Log.Gap is { } gap) { throw new DamagedDataException(gap) { Remedy = Remedy.Repair }; }
        StoreState before = target.State;
        using (locks.Enter(Exclude.Arranging))
        {
            // A writer may forget or rewrite a version meanwhile.
            int round = 0;
            bool hasDropped = Moves.Follow(
                source.State, tried => ++round < MaxRounds ? source.Log.NewerThan(tried) : null,
                state => BringUp(source, state, mirror, work));
            if (source.Config.IsEncrypted) { new KeyFiles(source.Objects).CopyTo(target.Objects); }
            long copiedBytes = publisher.CreatedBytes;
            StoreState after = target.State;
            Leftover leftover = Leftover.None;
            if (after != before)
            {
                // What was erased from the origin must go here too, though only versions that it has forgotten may have held it.
                leftover = arranger.Run(hasDropped ? ArrangeMode.Purge : ArrangeMode.Lazy, work: work).Leftover;
            }
            ILookup<bool, int> changed = Changes(after.Versions.Values, before).Select(version => version.Number)
                .ToLookup(before.Versions.ContainsKey);
            return new(copiedBytes, [.. changed[false]], [.. changed[true]], [.. before.Versions.Keys.Except(after.Versions.Keys)],
                DamagedFiles.Recorded(target.Pages, target.State), leftover);
        }
    }

    private static bool HasNewTree(VersionInfo version, StoreState than) =>
        than.Versions.TryGetValue(version.Number, out VersionInfo? held) && !version.Root.HasSamePages(held.Root);

    private static IEnumerable<VersionInfo> Changes(IEnumerable<VersionInfo> versions, StoreState from) =>
        versions.Where(version => !Encoded(version).AsSpan().SequenceEqual(Encoded(from.Versions.GetValueOrDefault(version.Number))));

    /// <summary>The replica keeps its pins, and keeps whole what the origin has had to salvage.</summary>
    private static VersionInfo AsCopy(VersionInfo version, VersionInfo? held) => version.IsSalvaged && held is { IsSalvaged: false }
        ? held
        : version with { IsCopy = true, IsPinned = version.IsPinned || held?.IsPinned == true };

    private static byte[] Encoded(VersionInfo? version)
    {
        var bytes = new ByteWriter();
        (version is null ? null : version with { IsCopy = true })?.Encode(bytes);
        return bytes.Written.ToArray();
    }

    /// <summary>Says whether the replica has given up versions or paths.</summary>
    private bool BringUp(Store source, StoreState state, bool mirror, Work work)
    {
        // The replica would lack whatever only that feature leads to.
        state.RefuseIfOnlyNewerMayWrite(source.Objects.Location);
        StoreState present = target.State;
        int[] dropped = [.. present.Versions.Keys.Except(state.Versions.Keys)];
        VersionInfo[] wanted =
            [.. state.Versions.Values.Select(version => AsCopy(version, present.Versions.GetValueOrDefault(version.Number)))];
        VersionInfo[] changed = [.. Changes(wanted, present)];
        if (changed.Length + dropped.Length == 0 && present.Damaged.IsEmpty)
        {
            CopySources(state);
            return false;
        }
        int[] losing = [.. dropped.Concat(changed.Where(version => LacksPaths(source, version)).Select(version => version.Number)).Order()];
        Check(source, state, dropped, losing, mirror);

        var index = new IndexCopy(source, state, target, publisher);
        index.DropOthers();
        NoteLineage(Kinship.LineageOf(source, state));
        IntervalMap leftOut = IntervalMap.Of(target.Map.Sound().Union(target.State.Lineage!.Until.Later()), 1);
        IntervalMap labels = LiveHistory.Of(source).LastUsers().Combine(leftOut, static (label, isLeftOut) => isLeftOut == 0 ? label : 0);
        new AddressTransfer(source, target, publisher, work).Run(labels);
        // The live sets only said what to copy. The trees, as the replica now has them, say whether that was all.
        IntervalSet lost = UsedBy(changed, wanted, source).Except(target.Map.Sound());
        ByteReader.Require(lost.IsEmpty || source.State == state, "The origin keeps changing. Copy it again when it is quieter.");
        bool hasNewTrees = changed.Any(version => HasNewTree(version, present));
        if (!lost.IsEmpty && hasNewTrees)
        {
            string finding = $"'{source.Objects.Location}' is damaged, and would replace versions that the replica has whole.";
            throw new DamagedDataException(finding) { Remedy = Remedy.RepairFromReplica };
        }

        index.AddMissing(work);
        if (changed.Length + dropped.Length > 0)
        {
            bool keepsLiveSets = !hasNewTrees &&
                changed.All(version => version.Number > (present.Newest?.Number ?? 0) || present.Versions.ContainsKey(version.Number));
            TreeRoot newest = wanted.LastOrDefault()?.Root ?? state.Draft.Root.Emptied();
            var change = new Head
            {
                Versions = changed,
                LastNumber = state.LastNumber,
                Draft = new(newest, state.Draft.NextFileId, state.Draft.End, Unversioned.Nothing),
                OnlySources = [.. state.Sources.Values],
                Damaged = target.State.Damaged.Union(lost),
            };
            staging.CloseUnused();
            publisher.Publish(change, [], keepsLiveSets ? [] : target.State.Lives);
            if (!keepsLiveSets) { history.StartAfresh(); }
        }
        if (dropped.Length > 0) { history.Forget(dropped.ToHashSet(), publisher); }
        return losing.Length > 0;
    }

    /// <summary>A backup that found no change still counts as a success, and the replica has all that it saw.</summary>
    private void CopySources(StoreState origin)
    {
        StoreState present = target.State;
        bool isNewer = origin.Sources.Values.Any(source => present.Sources.GetValueOrDefault(source.Key) is { } held &&
            (source.LastSuccess > held.LastSuccess || source.IsRetired != held.IsRetired));
        if (!isNewer || present.LastNumber != origin.LastNumber) { return; }
        publisher.Publish(new Head { Sources = [.. origin.Sources.Values] }, [], []);
    }

    /// <summary>Whether the replica has paths in a version that the origin has erased from it.</summary>
    private bool LacksPaths(Store source, VersionInfo version)
    {
        if (!HasNewTree(version, target.State)) { return false; }
        TreeRoot held = target.State.Versions[version.Number].Root;
        if (version.Root.Files != held.Files) { return version.Root.Files < held.Files; }
        // Links and empty folders are in no count, and the two trees lie in different stores.
        StoredTree ours = target.TreeOf(held);
        StoredTree theirs = source.TreeOf(version.Root);
        for (var waiting = new Stack<(Extent, Extent)>([(held.Top.Listing, version.Root.Top.Listing)]); waiting.TryPop(out var at);)
        {
            if (at.Item1 == at.Item2) { continue; }
            foreach ((Node? here, Node? there) in SortedPairs.Of(ours.Entries(at.Item1), theirs.Entries(at.Item2)))
            {
                if (there is null) { return true; }
                if (here is { IsFolder: true }) { waiting.Push((here.Listing, there.Listing)); }
            }
        }
        return false;
    }

    private void NoteLineage(Lineage lineage)
    {
        if (target.State.Lineage is { } earlier && earlier.OriginId == lineage.OriginId)
        {
            lineage = lineage with { Until = lineage.Until.Max(earlier.Until) };
        }
        foreach (AddressSpace space in Enum.GetValues<AddressSpace>()) { publisher.Reserve(new Extent(lineage.Until[space], 0)); }
        if (lineage != target.State.Lineage) { publisher.Publish(new Head { Lineage = lineage }, [], []); }
    }

    private void Check(Store source, StoreState state, int[] dropped, int[] losing, bool mirror)
    {
        StoreState present = target.State;
        string replica = target.Objects.Location;
        string origin = source.Objects.Location;
        if (dropped.Any(number => !present.Versions[number].IsCopy) || present.LastNumber > state.LastNumber ||
            present.Draft.Unversioned != Unversioned.Nothing || Kinship.HaveRivalVersions(state, present) ||
            Kinship.HoldsAnyFrom(present, Kinship.SharedUntil(source, target)))
        {
            throw new StoreException(
                $"'{replica}' has diverged: it holds versions or changes that '{origin}' never made. " +
                "Nothing has changed. Copy to a new place.");
        }
        if (losing.Length > 0 && !mirror)
        {
            throw new StoreException(
                $"'{replica}' has versions or files that '{origin}' no longer has, starting with version {losing[0]}. " +
                "Nothing has changed.")
            {
                Remedy = Remedy.Mirror,
            };
        }
        if (Array.Find(dropped, number => present.Versions[number].IsPinned) is > 0 and int pinned)
        {
            throw new StoreException($"Version {pinned} is pinned in '{replica}', so nothing has changed. Unpin it there to drop it.");
        }
    }

    /// <summary>What some of the versions use beyond the ones before them.</summary>
    private IntervalSet UsedBy(VersionInfo[] some, VersionInfo[] all, Store source)
    {
        HashSet<int> numbers = [.. some.Select(version => version.Number)];
        try
        {
            return IntervalSet.Of(all.Prepend(null).Zip(all).Where(pair => numbers.Contains(pair.Second.Number))
                .SelectMany(pair => TreeUsage.Difference(target.Pages, pair.First?.Root.References() ?? [], pair.Second.Root.References())
                    .Where(count => count > 0).Extents));
        }
        catch (DamagedDataException error)
        {
            throw new DamagedDataException(
                $"Some folders of '{source.Objects.Location}' cannot be read, so no version was copied. Verify and repair both stores.",
                error);
        }
    }
}
