using MountDedup.Engine.Format.Heads;
using MountDedup.Engine.Format.Records;

namespace MountDedup.Engine.Operations.Verify;

/// <summary>
/// The part of a store's packs and parity that one check reads: those that have waited longest, up to a <paramref name="Share"/> of their
/// bytes, and starting none after <paramref name="Duration"/>.
/// </summary>
internal sealed record Portion(CheckTimes Checked, double Share = 1, TimeSpan? Duration = null)
{
    /// <summary>In the order in which to read them. It has at least one, so that turns always go on.</summary>
    public List<ListedObject> Choose(StoreState state)
    {
        ListedObject[] all = [.. state.PacksAndParity.OrderBy(listed => Checked.Of(listed.Id)).ThenBy(listed => listed.Id)];
        double leftBytes = Share * all.Sum(listed => listed.StoredBytes);
        List<ListedObject> chosen = [];
        foreach (ListedObject listed in all.TakeWhile(_ => leftBytes > 0))
        {
            chosen.Add(listed);
            leftBytes -= listed.StoredBytes;
        }
        return chosen;
    }
}
