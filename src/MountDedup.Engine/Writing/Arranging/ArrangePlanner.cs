using System.Numerics;
using MountDedup.Engine.Basics;
using MountDedup.Engine.Format.Heads;
using MountDedup.Engine.Format.Records;
using MountDedup.Engine.Reading.Packs;
using MountDedup.Engine.Writing.Lifetimes;

namespace MountDedup.Engine.Writing.Arranging;

internal enum ArrangeMode
{
    /// <summary>Rewrites only as much as keeps wasted reads and wasted space each under a tenth.</summary>
    Lazy,

    /// <summary>As <see cref="Lazy"/>, and also every pack that is cheap to free: a fifth of it or more is garbage.</summary>
    Free,

    /// <summary>As <see cref="Lazy"/>, and also every pack that has any garbage.</summary>
    Purge,

    /// <summary>The paper's layout: each volume holds exactly its categories, in order.</summary>
    Full,

    /// <summary>Only the packs that can be compressed more tightly, which it does.</summary>
    Tighten,
}

/// <summary>Chooses groups of packs to rewrite together. Each group is published on its own, so work can stop between any two.</summary>
internal sealed class ArrangePlanner(StoreState state, int packBytes, StoreOptions options)
{
    // The active volume changes with every version, and less than this is not worth a rewrite each time.
    private const long ActiveSlackBytes = 64 << 10;

    // Small packs merge when eight of like size meet, so a byte is merged about three times on its way to a full pack.
    private const int TierFanOut = 8, TierBits = 3, SmallestTierBits = 14;

    // Where deletions are kept, a rewrite takes room at once and frees none for weeks, so it has to gain more.
    private readonly double _maxStrayShare = AreDeletionsKept(state, options) ? 0.3 : 0.1;
    private readonly int _timesTheGarbageToFree = AreDeletionsKept(state, options) ? 2 : 5;

    // With parity, packs grow with the store. Those that were full in their day are not small.
    private readonly int _smallBytes = state.HasParity ? Math.Min(packBytes / 4, options.MinPackBytes) : packBytes / 4;

    // Rewriting needs free space for a group's live bytes, and memory for each of its extents.
    private readonly long _groupBytes = Math.Clamp(options.MemoryBytes / (96 << 20), 1, 4) * packBytes;

    public static bool AreDeletionsKept(StoreState state, StoreOptions options) =>
        options.ServerKeepsDeleted || state.Settings?.KeepDeleted > TimeSpan.Zero;

    public static bool CanBeTightened(ListedObject pack) =>
        pack is { Kind: ObjectKind.DataPack, IsTight: false } && !Block.HardlyCompresses(pack.SizeBytes, pack.ContentBytes);

    /// <summary>Takes the packs in address order.</summary>
    public List<PackUsage[]> Plan(IReadOnlyList<PackUsage> packs, ArrangeMode mode)
    {
        PackUsage[] garbage = [.. packs.Where(pack => pack.Volume == Label.Garbage)];
        List<PackUsage[]> groups = garbage.Length > 0 ? [garbage] : [];
        PackUsage[] live = [.. packs.Where(pack => pack.Volume != Label.Garbage)];
        if (mode == ArrangeMode.Tighten) { return [.. groups, .. Batches(live.OrderBy(pack => pack.Volume))]; }

        if (mode != ArrangeMode.Full)
        {
            foreach (IGrouping<ObjectKind, PackUsage> kind in live.GroupBy(pack => pack.Pack.Kind)) { PlanLazily([.. kind], mode, groups); }
            return groups;
        }
        PackUsage[][] volumes = [.. live.GroupBy(pack => (pack.Pack.Kind, pack.Volume)).Select(volume => volume.ToArray())];
        // Splitting comes first, since it adds packs to other volumes. The next round puts each volume in order.
        PackUsage[][] mixed =
            [.. volumes.SelectMany(volume => Batches(volume.Where(pack => pack.StrayBytes > 0 || pack.HasBlockAcrossCategories)))];
        groups.AddRange(mixed.Length > 0 ? mixed : volumes.SelectMany(OutOfOrderOrSmall));
        return groups;
    }

    private static IEnumerable<PackUsage[]> Interleaved(PackUsage[] volume)
    {
        for (int first = 0, next; first < volume.Length; first = next)
        {
            long end = volume[first].Span.End;
            for (next = first + 1; next < volume.Length && volume[next].Span.Start < end; next++)
            {
                end = Math.Max(end, volume[next].Span.End);
            }
            yield return volume[first..next];
        }
    }

    private bool IsWorthFreeing(PackUsage pack, ArrangeMode mode) => mode switch
    {
        ArrangeMode.Purge => pack.GarbageBytes > 0,
        ArrangeMode.Free => _timesTheGarbageToFree * pack.GarbageBytes >= pack.StoredBytes,
        _ => false,
    };

    private IEnumerable<PackUsage> WorstMixed(PackUsage[] packs, Func<PackUsage, long> ownBytes, long slackBytes)
    {
        long StrayBytes(PackUsage pack) => pack.Pack.ContentBytes - ownBytes(pack);
        double allowedBytes = Math.Max(_maxStrayShare * packs.Sum(ownBytes), slackBytes);
        long strayBytes = packs.Sum(StrayBytes);
        foreach (PackUsage pack in packs.OrderByDescending(pack => (double)StrayBytes(pack) / pack.Pack.ContentBytes))
        {
            if (strayBytes <= allowedBytes) { yield break; }
            strayBytes -= StrayBytes(pack);
            yield return pack;
        }
    }

    /// <summary>For the live packs of one kind.</summary>
    private void PlanLazily(PackUsage[] packs, ArrangeMode mode, List<PackUsage[]> groups)
    {
        List<PackUsage[]> shed = [];

        // In a shared pack only garbage is out of place.
        List<PackUsage> sharing = Shed([.. packs.Where(pack => pack.IsShared)], pack => pack.LiveBytes, 0, mode, shed);
        foreach (IGrouping<long, PackUsage> volume in packs.Where(pack => !pack.IsShared).GroupBy(pack => pack.Volume))
        {
            long slackBytes = volume.Key == Label.Active ? ActiveSlackBytes : 0;
            List<PackUsage> rest = Shed([.. volume], pack => pack.OwnBytes, slackBytes, mode, shed);
            PackUsage[][] merges = [.. FullTiers(rest, TierFanOut)];
            groups.AddRange(merges);
            bool isTiny = merges.Length == 0 && volume.Sum(pack => pack.OwnBytes) < PackUsage.TinyVolumeBytes;
            if (isTiny) { sharing.AddRange(rest.Where(pack => pack.HoldsTinyParts)); }
        }

        // Each group costs a round of parity, and a purge may take a little from every volume.
        groups.AddRange(mode == ArrangeMode.Purge ? Batches(shed.SelectMany(batch => batch)) : shed);
        groups.AddRange(FullTiers(sharing.OrderBy(pack => pack.Volume), options.TinyPacksToShare));
    }

    /// <summary>Plans to rewrite the packs that have too much that is out of place, and returns the others.</summary>
    private List<PackUsage> Shed(
        PackUsage[] packs, Func<PackUsage, long> ownBytes, long slackBytes, ArrangeMode mode, List<PackUsage[]> groups)
    {
        PackUsage[] worst = [.. WorstMixed(packs, ownBytes, slackBytes).Union(packs.Where(pack => IsWorthFreeing(pack, mode)))];
        groups.AddRange(Batches(worst));
        return [.. packs.Except(worst)];
    }

    private IEnumerable<PackUsage[]> Batches(IEnumerable<PackUsage> packs) =>
        Ahead.Runs(packs, pack => pack.Pack.SizeBytes, _groupBytes).Select(batch => batch.ToArray());

    private IEnumerable<PackUsage[]> FullTiers(IEnumerable<PackUsage> packs, int fanOut) => packs
        .Where(pack => pack.Pack.SizeBytes < _smallBytes)
        .GroupBy(pack => BitOperations.Log2((uint)pack.Pack.SizeBytes >> SmallestTierBits) / TierBits)
        .Where(tier => tier.Count() >= fanOut)
        .SelectMany(Batches)
        .Where(group => group.Length > 1);

    // The margin makes sure that small packs, compressed anew, still come out as one.
    private IEnumerable<PackUsage[]> OutOfOrderOrSmall(PackUsage[] volume) =>
        Ahead.Runs(Interleaved(volume), group => group.Sum(pack => (long)pack.Pack.SizeBytes), packBytes * 3L / 4)
            .Select(groups => groups.SelectMany(group => group).ToArray())
            .Where(group => group.Length > 1);
}
