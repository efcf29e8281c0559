using MountDedup.Engine.Basics;
using MountDedup.Engine.Format.Heads;
using MountDedup.Engine.Format.Records;
using MountDedup.Engine.Format.Trees;
using MountDedup.Engine.Reading.Objects;
using MountDedup.Engine.Reading.Packs;
using MountDedup.Engine.Writing.Publishing;
using MountDedup.Storage;

namespace MountDedup.Engine.Operations.Repair;

/// <summary>
/// Closes a gap in the log with a snapshot of all that the remaining heads say and all the packs that are there. A version
/// that only a lost head named is lost with it. It deletes nothing.
/// </summary>
internal static class LogSalvage
{
    // More than any writer can have reserved in a lost head without writing packs there.
    private const long ReservationMargin = 1L << 40;

    /// <summary>Needs the writer's lock. Says whether there was a gap.</summary>
    public static bool Run(IObjectStore objects, StoreConfig config, StoreOptions options)
    {
        RecordFrame frame = config.NewFrame();
        try
        {
            if (new HeadLog(objects, frame, Tuning.For(objects, options)).Gap is null) { return false; }
        }
        catch (DamagedDataException) { /* No snapshot can be read, but other heads may. */ }

        var files = new HeadFiles(objects, frame);
        long[] sequences = [.. files.List().Keys];
        Head[] heads = [.. sequences.Select(files.TryRead).OfType<StoredHead>().Select(stored => stored.Head)];
        if (!heads.Any(head => head.Draft is not null))
        {
            throw new DamagedDataException(
                $"No head in '{objects.Location}' can be read, so nothing says what its packs hold. " +
                "Bring back 'heads' from a copy of the store.");
        }
        StoreState state = heads.Aggregate(new StoreState(null, Head.EmptySnapshot(Timestamp.Now(options.Clock), 0, 0)), (before, head) =>
            new StoreState(before, head));
        state.RefuseIfOnlyNewerMayWrite(objects.Location);
        long lostHeads = sequences[^1] - sequences[0] + 1 - heads.Length;

        // A listing can fall short, and a pack that is left out would later be swept.
        string[] names = [.. ListedObject.Folders.SelectMany(objects.List)];
        names = [.. names, .. state.Packs.Values.SelectMany(pack => pack.Names).Except(names).Where(Exists)];
        WrittenPack[] packs = [.. FindPacks(objects, frame, names)];
        long[] ends = [.. packs.SelectMany(pack => pack.Entries).Select(entry => entry.Range.End)];
        int epoch = 1 + names.Select(name => ObjectId.TryParseName(name, out ObjectId id) ? id.Epoch : 0).Append(state.Epoch).Max();
        var mapId = new ObjectId(epoch, 1);
        ByteWriter mapBytes = MapFile.Encode(AddressMap.Overlay([.. packs.SelectMany(pack => pack.Entries)]), mapId, frame);
        var map = new ListedObject(ObjectKind.Map, mapId, mapBytes.Length);
        objects.Create(map.Name, mapBytes.Written);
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

        bool Exists(string name) => new ObjectReader(objects, frame).SizeOf(name) > 0;
    }

    private static IEnumerable<WrittenPack> FindPacks(IObjectStore objects, RecordFrame frame, string[] names)
    {
        var reader = new ObjectReader(objects, frame);
        foreach (IGrouping<ObjectId, string> copies in names.Where(name => name.StartsWith("packs/", StringComparison.Ordinal))
            .GroupBy(name => ObjectId.TryParseName(name, out ObjectId id) ? id : default).Where(copies => copies.Key != default))
        {
            // Taken for a page pack until its addresses tell, so that either copy is tried.
            var pack = new ListedObject(ObjectKind.PagePack, copies.Key,
                (int)Math.Min(copies.Max(reader.SizeOf), ListedObject.MaxSizeBytes));
            List<MapEntry> entries = PackTable.ReadOrScan(reader, frame, pack);
            if (entries.Count > 0) { yield return WrittenPack.Of(pack.Id, pack.SizeBytes, [.. entries]); }
        }
    }
}
