using MountDedup.Engine.Basics;
using MountDedup.Engine.Reading.Files;
using MountDedup.Engine.Writing.Arranging;
using MountDedup.Engine.Writing.Publishing;
using MountDedup.Engine.Writing.Writer;

namespace MountDedup.Engine.Operations.Forget;

/// <summary>
/// <paramref name="DoneBytes"/> and <paramref name="LeftBytes"/> are the room that packs took before they were tightened.
/// </summary>
internal sealed record TightenResult(long DoneBytes, long LeftBytes, long FreedBytes, IReadOnlyList<string> Damage, bool RanOutOfTime)
{
    /// <summary>Whether the store has recorded damage, whose packs are left as they are.</summary>
    public bool SparedDamage { get; init; }
}

/// <summary>Compresses the packs tightly that are not yet. The list of packs says which those are, so it can stop at any point.</summary>
internal sealed class Tightener(Store store, WriterLocks locks, Arranger arranger)
{
    // Each slice surveys the store, so they must be few. Each ends by freeing the old packs, so they must not be too large.
    private const int MinPacksInSlice = 8, Slices = 32;

    public static Tightener For(StoreWriter writer) => new(writer.Store, writer.Locks, writer.Arranger);

    public TightenResult Run(TimeSpan? limit, Work work)
    {
        long start = store.Options.Clock.GetTimestamp();
        bool IsTimeUp() => store.Options.Clock.GetElapsedTime(start) >= limit;

        // What arrives meanwhile is left to the next run, so that this one ends on a drive that keeps changing.
        long endAddress = store.State.Draft.End.Data;
        long dueBytes = BytesLeftBelow(endAddress);
        long sliceBytes = Math.Max((long)MinPacksInSlice * store.Options.PackBytes, dueBytes / Slices);
        long leftBytes = dueBytes;
        long freedBytes = 0;
        HashSet<string> damage = [];
        bool ranOutOfTime = false;
        while (leftBytes > 0 && !ranOutOfTime)
        {
            locks.LetOthersArrange();
            ArrangeResult slice = arranger.Tighten(sliceBytes, IsTimeUp, work);
            freedBytes += slice.BytesFreed;
            damage.UnionWith(slice.Damage);
            long leftBefore = leftBytes;
            leftBytes = BytesLeftBelow(endAddress);
            if (leftBytes >= leftBefore) { break; }

            ranOutOfTime = leftBytes > 0 && IsTimeUp();
        }

        return new(Math.Max(0, dueBytes - leftBytes), leftBytes, freedBytes, [.. damage], ranOutOfTime)
        {
            SparedDamage = !store.State.Damaged.IsEmpty,
        };
    }

    private long BytesLeftBelow(long address) => store.Log.FromNewestState(state =>
        state.Packs.Values.Where(pack => pack.Span.Start < address && ArrangePlanner.CanBeTightened(pack)).Sum(pack => pack.StoredBytes));
}
