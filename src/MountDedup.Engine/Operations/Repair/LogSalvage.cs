using MountDedup.Engine.Basics;
using MountDedup.Engine.Format.Heads;
using MountDedup.Engine.Format.Records;
using MountDedup.Engine.Format.Trees;
using MountDedup.Engine.Operations.Verify;
using MountDedup.Engine.Reading.Objects;
using MountDedup.Engine.Reading.Packs;
using MountDedup.Engine.Writing.Publishing;
using MountDedup.Storage;

namespace MountDedup.Engine.Operations.Repair;

/// <summary>
/// Closes a gap in the log, or makes up for its lost end or a lost roster, with a snapshot of all that the remaining heads say and all the
/// packs that are there. A version that only a lost head named is lost with it. It deletes nothing.
/// </summary>
internal static class LogSalvage
{
    // More than any writer can have reserved in a lost head without writing packs there.
    private const long ReservationMargin = 1L << 41;

    /// <summary>Needs the writer's lock. Says whether heads or rosters were lost.</summary>
    public static bool Run(IObjectStore objects, StoreConfig config, StoreOptions options)
    {
        RecordFrame frame = config.NewFrame();
        var present = Inventory.Of(objects);
        try
        {
            var log = new HeadLog(objects, frame, Tuning.For(objects, options));
            bool hasAllHeads = log.Gap is null && present.LostHeads(log.State) is null;
            if (hasAllHeads && log.State.Rosters.All.All(log.Rosters.IsReadable)) { return false; }
        }
        catch (DamagedDataException) { /* No snapshot can be read, but other heads may. */ }

        var files = new HeadFiles(objects, frame) { ReadsSpares = true };

        // The two histories give the same addresses to different bytes.
        if (RecordCheck.Rivalry(objects, files.FindRivals()) is { } rivalry)
        {
            throw new StoreException($"{rivalry} Nothing has changed.");
        }

        long[] sequences = [.. files.List().Keys];
        if (files.TryRead(sequences.LastOrDefault() + 1) is not null)
        {
            throw new StoreException($"A listing of '{objects.Location}' lacks heads that are there, so it cannot be trusted.");
        }

        Head[] heads = [.. sequences.Select(files.TryRead).OfType<StoredHead>().Select(stored => stored.Head)];
        var rosters = new RosterFiles(objects, frame);
        StoreState state = WithoutStaleStripes(WithoutRosters(Merge(heads, rosters, objects.Location, options), rosters), present);
        state.RefuseIfOnlyNewerMayWrite(objects.Location);

        var reader = new ObjectReader(objects, frame, () => state);
        WrittenPack[] packs =
            [.. PackSearch.Candidates(present, state, reader).Select(pack => PackSearch.Read(reader, pack)).OfType<WrittenPack>()];
        MapEntry[] entries = [.. packs.SelectMany(pack => pack.Entries)];
        int epoch = 1 + Math.Max(present.HighestEpoch, state.Epoch);
        var mapId = new ObjectId(epoch, 1);
        ByteWriter mapBytes = MapFile.Encode(MapEntries.Overlay([], entries), mapId, frame);
        var map = new ListedObject(ObjectKind.Map, mapId, mapBytes.Length);
        objects.Create(map.Name, mapBytes.Written);

        long[] ends = [.. entries.Select(entry => entry.Range.End)];
        long lostHeads = Math.Max(sequences[^1] - sequences[0] + 1 - heads.Length, epoch - 1 - state.Epoch);
        files.Create(files.Encode(state.ToSnapshot() with
        {
            Sequence = sequences[^1] + 1,
            Epoch = epoch,
            Reserved = new Watermark(
                ends.Where(end => end <= Watermark.FirstPageAddress).Append(state.Reserved.Data).Max() + ReservationMargin,
                ends.Append(state.Reserved.Pages).Max() + ReservationMargin),

            // Each lost head may have given out a number.
            LastNumber = (int)Math.Min(state.LastNumber + lostHeads, VersionInfo.MaxNumber),
            Added = [.. packs.Select(pack => pack.Listed), map, .. state.Indexes],
        }));
        return true;
    }

    private static StoreState Merge(Head[] heads, RosterFiles rosters, string location, StoreOptions options)
    {
        if (!heads.Any(head => head.Draft is not null))
        {
            throw new DamagedDataException(
                $"No head in '{location}' can be read, so nothing says what its packs hold. " +
                "Bring back 'heads' from a copy of its folder. Those of a replica do not fit; restore from the replica instead.");
        }

        var empty = new StoreState(null, Head.EmptySnapshot(Timestamp.Now(options.Clock), 0, 0), rosters);
        return heads.Aggregate(empty, (before, head) => new StoreState(before, head));
    }

    /// <summary>The packs of a lost roster are found as unlisted ones are. They get new parity.</summary>
    private static StoreState WithoutRosters(StoreState state, RosterFiles files)
    {
        Head unfolded = state.Rosters.Unfold(state.Rosters.All.Where(files.IsReadable).ToHashSet());
        return new(state, unfolded with { ParentHash = [], Removed = [.. state.Rosters.All.Select(roster => roster.Id)] });
    }

    /// <summary>A lost head may have replaced a stripe. Its parity is then gone, or a newer stripe has its members.</summary>
    private static StoreState WithoutStaleStripes(StoreState state, Inventory present)
    {
        bool IsStale(Stripe stripe) => !stripe.Parity.Any(parity => present.Has(parity.Name)) ||
            stripe.Members.Any(member => state.Stripes.Of(member.Pack.Id)!.Id != stripe.Id);

        return new(state, new Head { ParentHash = [], Removed = [.. state.Stripes.All.Where(IsStale).Select(stripe => stripe.Id)] });
    }
}
