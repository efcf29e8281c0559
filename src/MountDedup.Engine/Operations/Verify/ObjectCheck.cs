using MountDedup.Engine.Basics;
using MountDedup.Engine.Format.Heads;
using MountDedup.Engine.Format.Records;
using MountDedup.Engine.Reading.Files;
using MountDedup.Engine.Reading.Objects;
using MountDedup.Engine.Reading.Packs;
using MountDedup.Engine.Writing.Index;
using MountDedup.Engine.Writing.Lifetimes;

namespace MountDedup.Engine.Operations.Verify;

/// <summary>
/// What is wrong with an object, and the addresses that neither a copy nor parity can give. See <see cref="DamagedDataException.MayPass"/>.
/// </summary>
internal sealed record ObjectFault(ListedObject Object, string Reason, IntervalSet Lost, bool MayPass);

/// <summary>Reads listed objects past all caches, every copy of them.</summary>
internal static class ObjectCheck
{
    /// <summary>Checks a map, an index, a live set, a roster or parity. Null if it is sound.</summary>
    public static ObjectFault? OfMetadata(Store store, ListedObject listed)
    {
        if (listed.Kind == ObjectKind.Parity) { return OfParity(store.Records, store.State, listed, sizeOnly: false); }
        if (listed.Kind == ObjectKind.Roster) { return OfRoster(store, listed); }
        store.Records.Uncache(listed);
        try
        {
            if (listed.Kind == ObjectKind.Map) { store.Map.Check(listed); }
            else if (listed.Kind == ObjectKind.Index)
            {
                store.Records.FromAnyCopy(listed, _ => IndexFile.Open(store.Records, listed, (_, _) => { }).ReadAll(store.Records));
            }
            else { store.Records.ReadTrailer(listed, RecordKind.Live, LiveStep.Decode); }
            return null;
        }
        catch (DamagedDataException error)
        {
            return new(listed, error.Message, IntervalSet.Empty, error.MayPass);
        }
    }

    /// <summary>Checks P or Q. With <paramref name="sizeOnly"/> it reads nothing. Null if it is sound, or no longer needed.</summary>
    public static ObjectFault? OfParity(ObjectReader records, StoreState state, ListedObject parity, bool sizeOnly)
    {
        try
        {
            if (state.Stripes.Of(parity.Id) is not { } stripe) { return null; }
            if (WrongSize(parity, parity.Name, records.SizeOf(parity.Name)) is { } reason)
            {
                return new(parity, reason, IntervalSet.Empty, false);
            }
            if (!sizeOnly) { records.Stripes.Check(stripe, parity); }
            return null;
        }
        catch (DamagedDataException error)
        {
            return new(parity, Describe(parity.Name, error), IntervalSet.Empty, error.MayPass);
        }
    }

    /// <summary>
    /// Checks a pack, given the map's entries for it. With <paramref name="sizeOnly"/> it reads nothing. Null if it is sound.
    /// </summary>
    public static ObjectFault? OfPack(
        ObjectReader records, RecordFrame frame, ListedObject pack, IEnumerable<MapEntry> mapped, bool sizeOnly)
    {
        records.Uncache(pack);
        ILookup<BlockLocation, Extent> blocks = mapped.ToLookup(entry => entry.Block, entry => entry.Range);
        HashSet<BlockLocation> lost = [.. blocks.Select(block => block.Key)];
        string? reason = null;
        bool mayPass = false;
        foreach (string name in pack.Names)
        {
            long size = 0;
            if (!Passes(name, () => size = records.SizeOf(name))) { continue; }
            reason ??= WrongSize(pack, name, size);
            foreach (IGrouping<BlockLocation, Extent> block in blocks.Where(block => block.Key.Offset + block.Key.Size <= size))
            {
                if (sizeOnly || Passes(name, () => CheckBlock(records, frame, pack, name, block.Key, block))) { lost.Remove(block.Key); }
            }
            if (!sizeOnly) { Passes(name, () => CheckTable(records, frame, pack, name, blocks)); }
        }
        foreach (string resort in lost.Count > 0 ? records.LastResorts(pack) : [])
        {
            lost.RemoveWhere(block => Passes(resort, () => CheckBlock(records, frame, pack, resort, block, blocks[block])));
        }
        if (reason is null && lost.Count == 0) { return null; }
        reason ??= $"{pack.Name} lacks blocks that the map names.";
        return new(pack, reason, IntervalSet.Of(lost.SelectMany(block => blocks[block])), mayPass);

        bool Passes(string name, Action check)
        {
            try
            {
                check();
                return true;
            }
            catch (DamagedDataException error)
            {
                reason ??= Describe(name, error);
                mayPass |= error.MayPass;
                return false;
            }
        }
    }

    private static ObjectFault? OfRoster(Store store, ListedObject listed)
    {
        if (store.State.RosterOf(listed) is not { } roster) { return null; }

        string? unsound = listed.Names.FirstOrDefault(name => !store.Log.Rosters.IsSound(roster, name));
        return unsound is null ? null : new(listed, $"{unsound} is missing or damaged.", IntervalSet.Empty, MayPass: false);
    }

    private static string Describe(string name, DamagedDataException error) =>
        $"{name} {(error.MayPass ? "cannot be read" : "is damaged")}: {error.Message}.";

    private static string? WrongSize(ListedObject listed, string name, long size)
    {
        if (size == listed.SizeBytes) { return null; }
        return size == 0 ? $"{name} is missing or empty." : $"{name} has {size} bytes, and should have {listed.SizeBytes}.";
    }

    /// <summary>Also the blocks that the map leads past, since parity rests on them too.</summary>
    private static void CheckTable(
        ObjectReader records, RecordFrame frame, ListedObject pack, string name, ILookup<BlockLocation, Extent> mapped)
    {
        IEnumerable<BlockLocation> blocks = PackTable.Read(records, pack, name).Select(entry => entry.Block).Distinct();
        foreach (BlockLocation block in blocks.Where(block => !mapped.Contains(block)))
        {
            CheckBlock(records, frame, pack, name, block, []);
        }
    }

    private static void CheckBlock(
        ObjectReader records, RecordFrame frame, ListedObject pack, string name, BlockLocation location, IEnumerable<Extent> wanted)
    {
        ByteWriter record = RecordBuffers.Rent();
        Block block = Block.RentEmpty();
        records.Read(pack, name, location.Offset, record.Extend(location.Size));
        block.Decode(record.Written, frame);
        foreach (Extent range in wanted) { block.Slice(range); }
        block.Return();
        RecordBuffers.Return(record);
    }
}
