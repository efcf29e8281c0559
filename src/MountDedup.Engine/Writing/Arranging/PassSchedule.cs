using MountDedup.Engine.Basics;
using MountDedup.Engine.Format.Heads;

namespace MountDedup.Engine.Writing.Arranging;

/// <summary>
/// Says when a pass that nobody asked for is worth making. A pass looks at all live sets, versions and packs, so it waits until the
/// changes since the last one have cost several times as much. Then each change pays a fixed share, whatever the store's size.
/// </summary>
internal sealed class PassSchedule(TimeProvider clock)
{
    // Rough nanoseconds, of which only the ratios matter: for a pass, and for the changes that it follows.
    private const long ForLiveByte = 300, ForVersionOrPack = 5000;
    private const long ForNewByte = 5, ForNewPack = 1_000_000;

    private const int ChangesForEachPass = 4;

    // A drive that has fallen quiet still gets its pass, for a hundredth of the time.
    private const int IdleTimeForEachChange = 25;

    private DateTimeOffset _lastPassTime = clock.GetUtcNow();
    private long _lastPassId;

    /// <summary>A pass that would take no longer than <paramref name="negligible"/> is always due.</summary>
    public bool IsDue(StoreState state, TimeSpan negligible)
    {
        long pass = (ForLiveByte * state.Lives.Sum(live => (long)live.SizeBytes)) +
            (ForVersionOrPack * (state.Versions.Count + state.Packs.Count));
        if (pass <= negligible.TotalNanoseconds || state.Lives.Count == 0) { return true; }

        // A pass ends by storing the new live sets, so what earlier processes have put off is what is newer than those.
        long settledId = Math.Max(_lastPassId, state.Lives[^1].Id.Value);
        long changes = state.Packs.InHeadsAnd(roster => roster.Ids.Overlaps(Extent.Between(settledId, long.MaxValue)))
            .Where(pack => pack.Id.Value > settledId).Sum(pack => ForNewPack + (ForNewByte * pack.SizeBytes));
        TimeSpan waited = (clock.GetUtcNow() - _lastPassTime).Duration();
        return changes + (waited.TotalNanoseconds / IdleTimeForEachChange) >= ChangesForEachPass * pass;
    }

    /// <summary>Call when a pass has left nothing undone in a state.</summary>
    public void NotePass(StoreState state)
    {
        _lastPassTime = clock.GetUtcNow();
        _lastPassId = state.LastId.Value;
    }
}
