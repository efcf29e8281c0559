using MountDedup.Engine.Addresses;
using MountDedup.Engine.Format;
using MountDedup.Engine.Packs;
using MountDedup.Engine.Versions;

namespace MountDedup.Engine.Arranging;

/// <summary>What the labels say about one pack. It comes from the map, so the pack is not read.</summary>
internal sealed class PackUsage(ListedObject pack)
{
    private (int Offset, long Border) _lastBlock = (-1, 0);
    private long _liveBytes;

    public ListedObject Pack => pack;

    /// <summary>The highest label in the pack, which names its volume.</summary>
    public long Volume { get; private set; } = Label.Garbage;

    /// <summary>The bytes that have the label of the pack's volume.</summary>
    public long OwnBytes { get; private set; }

    /// <summary>The bytes that belong in an earlier volume, or nowhere.</summary>
    public long StrayBytes => pack.ContentBytes - OwnBytes;

    public double LiveShare => (double)_liveBytes / Math.Max(1, pack.ContentBytes);

    /// <summary>From the lowest address that the map has in this pack to the highest.</summary>
    public Extent Span { get; private set; }

    /// <summary>Whether bytes that something uses are known to be unreadable in it.</summary>
    public bool HoldsDamage { get; private set; }

    public bool HasBlockAcrossCategories { get; private set; }

    public static List<PackUsage> Survey(AddressMap map, StoreState state, IntervalMap labels, Categories categories)
    {
        var usages = state.Packs.Values.ToDictionary(pack => pack.Id, pack => new PackUsage(pack));
        foreach (MapEntry entry in map.Entries(state, Watermark.AllAddresses))
        {
            usages[entry.Block.Pack].Add(entry, labels, categories, state.Damaged);
        }
        return [.. usages.Values.OrderBy(usage => usage.Span.Start).ThenBy(usage => usage.Pack.Id)];
    }

    private void Add(MapEntry entry, IntervalMap labels, Categories categories, IntervalSet damaged)
    {
        Span = Extent.Between(Span.IsEmpty ? entry.Range.Start : Span.Start, entry.Range.End);
        if (entry.Block.Offset != _lastBlock.Offset) { _lastBlock = (entry.Block.Offset, categories.BorderAfter(entry.Range.Start)); }
        HasBlockAcrossCategories |= entry.Range.End > _lastBlock.Border;
        foreach ((Extent run, long label) in labels.Split(entry.Range))
        {
            HoldsDamage |= label != Label.Garbage && damaged.Overlaps(run);
            _liveBytes += label == Label.Garbage ? 0 : run.Length;
            if (label > Volume) { (Volume, OwnBytes) = (label, 0); }
            if (label == Volume && label != Label.Garbage) { OwnBytes += run.Length; }
        }
    }
}
