using MountDedup.Engine.Basics;
using MountDedup.Engine.Format.Heads;
using MountDedup.Engine.Format.Records;
using MountDedup.Engine.Reading.Objects;
using MountDedup.Engine.Reading.Packs;
using MountDedup.Engine.Writing.Publishing;

namespace MountDedup.Engine.Operations.Repair;

/// <summary>Finds out what packs hold from the packs themselves, whether or not a head lists them.</summary>
internal static class PackSearch
{
    /// <summary>
    /// The packs that are present, and those that a state knows of, for which a spare or parity may stand in. Their sizes and kinds are
    /// guesses where the state does not say.
    /// </summary>
    public static IEnumerable<ListedObject> Candidates(Inventory present, StoreState state, ObjectReader reader)
    {
        ListedObject[] known = [.. state.Packs.Values.Concat(state.Retired)];
        foreach (ListedObject pack in known) { yield return pack; }

        foreach (ObjectId id in present.Packs.Except(known.Select(pack => pack.Id)))
        {
            // Taken for a page pack until its addresses tell, so that either copy is tried.
            var pack = new ListedObject(ObjectKind.PagePack, id, 0);
            yield return pack with { SizeBytes = (int)Math.Min(pack.Names.Max(reader.SizeOf), ListedObject.MaxSizeBytes) };
        }
    }

    /// <summary>Null if it holds nothing sound. It throws if the system refuses the read, since the pack may then be intact.</summary>
    public static WrittenPack? Read(ObjectReader reader, ListedObject pack)
    {
        try
        {
            List<MapEntry> entries = PackTable.ReadOrScan(reader, reader.Frame, pack);
            if (entries.Count == 0) { return null; }

            // A table does not say how its blocks were compressed.
            var found = WrittenPack.Of(pack.Id, pack.SizeBytes, [.. entries]);
            bool hasWideBlocks = pack.HasWideBlocks || found.Listed.HasWideBlocks;
            return found with { Listed = found.Listed with { HasWideBlocks = hasWideBlocks, IsTight = pack.IsTight } };
        }
        catch (DamagedDataException error) when (!error.MayPass)
        {
            return null;
        }
    }
}
