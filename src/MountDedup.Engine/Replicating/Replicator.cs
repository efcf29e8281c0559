using MountDedup.Engine.Addresses;
using MountDedup.Engine.Arranging;
using MountDedup.Engine.Checking;
using MountDedup.Engine.Encryption;
using MountDedup.Engine.Format;
using MountDedup.Engine.Support;
using MountDedup.Engine.Trees;
using MountDedup.Engine.Versions;

namespace MountDedup.Engine.Replicating;

/// <summary><paramref name="Damaged"/> are the files that the origin could not give in full.</summary>
internal sealed record CopyResult(long BytesCopied, int[] Added, int[] Dropped, IReadOnlyList<DamagedFile> Damaged);

/// <summary>
/// Brings a replica up to its origin's versions: first the addresses that it lacks, and then, in one head, the versions. Its staging
/// becomes the newest version, so its writer must be closed afterwards.
/// </summary>
internal sealed class Replicator(StoreWriter writer, Publisher publisher)
{
    private const int MaxRounds = 5;

    private readonly Store _target = writer.Store;

    public CopyResult CopyFrom(Store source, bool mirror, Work work)
    {
        Kinship.RequireRelated(source, _target);
        if (source.Log.Gap is { } gap) { throw new DamagedDataException($"{gap} Run 'mountdedup repair' before copying it."); }
        StoreState before = _target.State;
        lock (writer.Arranger.Lock)
        {
            for (int round = 1; ; round++)
            {
                StoreState state = source.State;
                try
                {
                    BringUp(source, state, mirror, work);
                    break;
                }
                catch (DamagedDataException) when (round < MaxRounds && source.State != state)
                {
                    // A writer has forgotten or rewritten a version meanwhile.
                }
            }
            if (source.Config.IsEncrypted) { new KeyFiles(source.Objects).CopyTo(_target.Objects); }
            long copiedBytes = publisher.CreatedBytes;
            if (_target.State != before)
            {
                // What was erased from the origin must go here too.
                bool hasErased = before.Versions.Values.Any(old => _target.State.Versions.GetValueOrDefault(old.Number)?.Root.Files < old.Root.Files);
                writer.Arranger.Run(hasErased ? ArrangeMode.Purge : mirror ? ArrangeMode.Free : ArrangeMode.Lazy, work: work);
            }
            StoreState after = _target.State;
            return new(copiedBytes, [.. after.Versions.Keys.Except(before.Versions.Keys)], [.. before.Versions.Keys.Except(after.Versions.Keys)],
                DamagedFiles.Recorded(_target, after));
        }
    }

    private static byte[] Encoded(VersionInfo? version)
    {
        var bytes = new ByteWriter();
        (version is null ? null : version with { IsCopy = true })?.Encode(bytes);
        return bytes.Written.ToArray();
    }

    private void BringUp(Store source, StoreState state, bool mirror, Work work)
    {
        StoreState present = _target.State;
        int[] dropped = [.. present.Versions.Keys.Except(state.Versions.Keys)];
        VersionInfo[] changed = [.. state.Versions.Values.Select(version => version with { IsCopy = true })
            .Where(version => !Encoded(version).AsSpan().SequenceEqual(Encoded(present.Versions.GetValueOrDefault(version.Number))))];
        if (changed.Length + dropped.Length == 0 && present.Damaged.IsEmpty) { return; }
        Check(source, state, dropped, mirror);

        var index = new IndexCopy(source, state, _target, publisher);
        index.DropOthers();
        foreach (AddressSpace space in Enum.GetValues<AddressSpace>()) { publisher.Reserve(new Extent(state.Reserved[space], 0)); }
        var transfer = new AddressTransfer(source, _target, publisher, work);
        IntervalMap labels = new LiveHistory(source).LastUsers();
        transfer.Run(labels.Combine(IntervalMap.Of(_target.Map.Sound(), 1), static (label, isHeld) => isHeld == 0 ? label : 0));
        // The live sets only said what to copy. The trees, as the replica now has them, say whether that was all.
        IntervalSet lost = UsedBy(changed, state, source).Except(_target.Map.Sound());
        ByteReader.Require(lost.IsEmpty || source.State == state, "The origin keeps changing. Copy it again when it is quieter.");
        index.AddMissing(work);
        if (changed.Length > 0 && state.Newest is { } newest)
        {
            bool onlyAppends = changed.All(version => version.Number > (present.Newest?.Number ?? 0) ||
                version.Root.HasSamePages(present.Versions.GetValueOrDefault(version.Number)?.Root));
            var change = new Head
            {
                Versions = changed,
                LastNumber = state.LastNumber,
                Draft = new(newest.Root, state.Draft.NextFileId, state.Draft.End, Unversioned.Nothing),
                OnlySources = [.. state.Sources.Values],
                Damaged = _target.State.Damaged.Union(lost),
            };
            publisher.Publish(change, [], onlyAppends ? [] : _target.State.Lives);
            if (!onlyAppends) { writer.History.StartAfresh(); }
        }
        if (dropped.Length > 0) { writer.History.Forget(dropped.ToHashSet(), publisher); }
    }

    private void Check(Store source, StoreState state, int[] dropped, bool mirror)
    {
        (StoreState present, string replica, string origin) = (_target.State, _target.Objects.Location, source.Objects.Location);
        if (dropped.Any(number => !present.Versions[number].IsCopy) || present.LastNumber > state.LastNumber ||
            present.Draft.Unversioned != Unversioned.Nothing || Kinship.HaveForked(source, _target))
        {
            throw new StoreException(
                $"'{replica}' has diverged: it holds versions or changes that '{origin}' never made. Nothing has changed. Copy to a new place.");
        }
        if (dropped.Length > 0 && !mirror)
        {
            throw new StoreException($"'{replica}' has versions that '{origin}' has forgotten, from {dropped[0]} to {dropped[^1]}. " +
                "Nothing has changed. Give --mirror to drop them too.");
        }
    }

    /// <summary>What some versions use beyond the ones before them.</summary>
    private IntervalSet UsedBy(VersionInfo[] versions, StoreState state, Store source)
    {
        HashSet<int> numbers = [.. versions.Select(version => version.Number)];
        try
        {
            return IntervalSet.Of(state.Versions.Values.Prepend(null).Zip(state.Versions.Values).Where(pair => numbers.Contains(pair.Second.Number))
                .SelectMany(pair => TreeUsage.Difference(_target.Pages, pair.First?.Root.References() ?? [], pair.Second.Root.References())
                    .Where(count => count > 0).Extents));
        }
        catch (DamagedDataException error)
        {
            throw new DamagedDataException(
                $"Some folders of '{source.Objects.Location}' cannot be read, so no version was copied. Verify and repair both stores.", error);
        }
    }
}
