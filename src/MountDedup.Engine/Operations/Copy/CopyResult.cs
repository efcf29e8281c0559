using MountDedup.Engine.Basics;
using MountDedup.Engine.Format.Heads;
using MountDedup.Engine.Format.Records;
using MountDedup.Engine.Operations.Verify;
using MountDedup.Engine.Reading.Files;
using MountDedup.Engine.Reading.Packs;
using MountDedup.Engine.Writing.Arranging;

namespace MountDedup.Engine.Operations.Copy;

/// <summary>What a copy has done, or would do. <see cref="CopyPlan"/> and <see cref="CopyLedger"/> explain the lists of versions.</summary>
internal sealed record CopyResult(
    long BytesCopied, int[] Added, int[] Changed, int[] Dropped, int[] Kept, int[] NotSent, int[] HoldingErased)
{
    /// <summary>The files that the origin could not give in full.</summary>
    public IReadOnlyList<DamagedFile> Damaged { get; init; } = [];

    public Leftover Leftover { get; init; }

    /// <inheritdoc cref="CopyPlan.Erases"/>
    public bool Erases { get; init; }

    public static CopyResult Of(CopyPlan plan, StoreState before, long bytesCopied)
    {
        int[] numbers = [.. plan.Versions.Select(version => version.Number)];
        int[] added = [.. numbers.Except(before.Versions.Keys)];
        int[] changed =
            [.. plan.Versions.Where(version => CopyPlan.Differs(version, before)).Select(version => version.Number).Except(added)];
        int[] dropped = [.. before.Versions.Keys.Except(numbers)];
        return new(bytesCopied, added, changed, dropped, plan.Kept, plan.NotSent, plan.Ledger.HoldingErased) { Erases = plan.Erases };
    }

    /// <summary>It writes nothing and needs no lock. With no <paramref name="target"/>, the replica is still to be created.</summary>
    public static CopyResult Forecast(Store source, Store? target, bool mirror) => source.Log.FromNewestState(origin =>
    {
        var plan = new CopyPlan(source, origin, target, mirror);
        return Of(plan, plan.Present, plan.HasWork ? StoredBytesOf(plan.FindLacking(), source.Map, origin) : 0);
    });

    /// <summary>All bytes of a pack are taken to compress alike.</summary>
    private static long StoredBytesOf(IntervalSet addresses, AddressMap map, StoreState state)
    {
        double bytes = 0;
        foreach (Extent extent in addresses.Extents)
        {
            foreach (MapEntry entry in map.Entries(state, extent))
            {
                ListedObject pack = state.Packs[entry.Block.Pack];
                long length = Math.Min(entry.Range.End, extent.End) - entry.Range.Start;
                bytes += (double)length * pack.StoredBytes / pack.ContentBytes;
            }
        }

        return (long)Math.Ceiling(bytes);
    }
}
