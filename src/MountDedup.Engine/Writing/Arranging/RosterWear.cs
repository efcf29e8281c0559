using MountDedup.Engine.Basics;
using MountDedup.Engine.Format.Heads;
using MountDedup.Engine.Writing.Lifetimes;
using MountDedup.Engine.Writing.Publishing;
using MountDedup.Storage;

namespace MountDedup.Engine.Writing.Arranging;

/// <summary>
/// Tells which rosters a lazy or freeing pass must look into: those whose addresses have lost users since their packs were last found to
/// need nothing. It reads no roster. A wrong answer only leaves bytes to a later pass.
/// </summary>
internal static class RosterWear
{
    // A large prime, so that bytes which die are not made up for by others which come back into use.
    private const long GarbageWeight = 2_654_435_761;

    public static bool HasChanged(Roster roster, IntervalMap labels) => Of(roster, labels) != roster.Wear;

    /// <summary>The changed rosters of a state that has been surveyed, with their present wear, if they have no pack that is due.</summary>
    public static Roster[] FindSettled(StoreState surveyed, IntervalMap labels, IEnumerable<PackUsage> due)
    {
        if (surveyed.Rosters.IsEmpty) { return []; }

        return [.. surveyed.Rosters.All.Except(due.Select(usage => surveyed.RosterOf(usage.Pack)).OfType<Roster>())
            .Where(roster => HasChanged(roster, labels)).Select(roster => roster with { Wear = Of(roster, labels) })];
    }

    public static void Record(Roster[] settled, Publisher publisher, StoreOptions options)
    {
        try
        {
            publisher.Relist(state => Array.FindAll(settled, roster => state.Lists(roster.Listed)) is [_, ..] listed
                ? new Head { Rosters = listed }
                : null);
        }
        catch (ObjectStoreException error)
        {
            options.Log.Warning(error, "Cannot note which rosters need no arranging, so the next pass looks at them again");
        }
    }

    /// <summary>A digest of how many addresses only old versions use, and how many nothing does. Zero if there are none.</summary>
    private static long Of(Roster roster, IntervalMap labels)
    {
        long wear = 0;
        foreach ((Extent run, long label) in roster.Addresses.Extents.SelectMany(labels.Split))
        {
            if (label != Label.Active) { wear = unchecked(wear + (run.Length * (label == Label.Garbage ? GarbageWeight : 1))); }
        }

        return wear;
    }
}
