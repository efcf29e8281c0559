using MountDedup.Engine.Basics;
using MountDedup.Engine.Format.Heads;
using MountDedup.Engine.Format.Records;
using MountDedup.Engine.Reading.Packs;
using MountDedup.Engine.Writing.Lifetimes;

namespace MountDedup.Engine.Writing.Arranging;

/// <summary>What the labels say about one pack. It comes from the map, so the pack is not read.</summary>
internal sealed class PackUsage(ListedObject pack)
{
    private (BlockLocation Location, long Border, long MappedBytes, long DeadBytes) _block;
    private long _mappedBytes, _garbageInEarlierBlocks;

    public ListedObject Pack => pack;

    /// <summary>The highest label in the pack, which names its volume.</summary>
    public long Volume { get; private set; } = Label.Garbage;

    /// <summary>The bytes that have the label of the pack's volume.</summary>
    public long OwnBytes { get; private set; }

    /// <summary>The bytes that belong in an earlier volume, or nowhere.</summary>
    public long StrayBytes => pack.ContentBytes - OwnBytes;

    /// <summary>The bytes that something uses.</summary>
    public long LiveBytes { get; private set; }

    public long StoredBytes => pack.StoredBytes;

    /// <summary>
    /// How much of <see cref="StoredBytes"/> a rewrite would free. Within a block, all bytes are taken to compress alike.
    /// </summary>
    public long GarbageBytes => Volume == Label.Garbage ? StoredBytes : pack.Names.Length *
        (_garbageInEarlierBlocks + GarbageInBlock + Share(pack.SizeBytes, pack.ContentBytes - _mappedBytes, pack.ContentBytes));

    private long GarbageInBlock => Share(_block.Location.Size, _block.DeadBytes, _block.MappedBytes);

    /// <summary>From the lowest address that the map has in this pack to the highest.</summary>
    public Extent Span { get; private set; }

    /// <summary>Whether bytes that something uses are known to be unreadable in it.</summary>
    public bool HoldsDamage { get; private set; }

    public bool HasBlockAcrossCategories { get; private set; }

    /// <summary>
    /// A pack whose span has one label throughout needs no look at the map, so the cost follows the packs that have met changes.
    /// That overlooks blocks across categories, and bytes that a newer pack has too, which only the exact modes care about.
    /// </summary>
    public static List<PackUsage> Survey(AddressMap map, StoreState state, IntervalMap labels, Categories categories, ArrangeMode mode)
    {
        bool IsUniform(ListedObject pack) => labels.At(pack.Span.Start).End >= pack.Span.End && !state.Damaged.Overlaps(pack.Span);
        ILookup<bool, ListedObject> packs =
            state.Packs.Values.ToLookup(pack => mode is ArrangeMode.Lazy or ArrangeMode.Free && IsUniform(pack));
        var mixed = packs[false].ToDictionary(pack => pack.Id, pack => new PackUsage(pack));
        foreach (MapEntry entry in IntervalSet.Of(packs[false].Select(pack => pack.Span)).Extents
            .SelectMany(span => map.Entries(state, span)))
        {
            mixed.GetValueOrDefault(entry.Block.Pack)?.Add(entry, labels, categories, state.Damaged);
        }
        return [.. packs[true].Select(pack => OfOneLabel(pack, labels.At(pack.Span.Start).Value)).Concat(mixed.Values)
            .OrderBy(usage => usage.Span.Start).ThenBy(usage => usage.Pack.Id)];
    }

    private static PackUsage OfOneLabel(ListedObject pack, long label)
    {
        long liveBytes = label == Label.Garbage ? 0 : pack.ContentBytes;
        return new(pack)
        {
            Volume = label,
            OwnBytes = liveBytes,
            LiveBytes = liveBytes,
            Span = pack.Span,
            _mappedBytes = pack.ContentBytes,
        };
    }

    // Rounded up, so that one dead byte counts.
    private static long Share(long bytes, long part, long whole) => part <= 0 ? 0 : (long)Math.Ceiling((double)bytes * part / whole);

    private void Add(MapEntry entry, IntervalMap labels, Categories categories, IntervalSet damaged)
    {
        Span = Extent.Between(Span.IsEmpty ? entry.Range.Start : Span.Start, entry.Range.End);
        if (entry.Block != _block.Location)
        {
            _garbageInEarlierBlocks += GarbageInBlock;
            _block = (entry.Block, categories.BorderAfter(entry.Range.Start), 0, 0);
        }
        _block.MappedBytes += entry.Range.Length;
        _mappedBytes += entry.Range.Length;
        HasBlockAcrossCategories |= entry.Range.End > _block.Border;
        foreach ((Extent run, long label) in labels.Split(entry.Range))
        {
            HoldsDamage |= label != Label.Garbage && damaged.Overlaps(run);
            _block.DeadBytes += label == Label.Garbage ? run.Length : 0;
            LiveBytes += label == Label.Garbage ? 0 : run.Length;
            if (label > Volume)
            {
                Volume = label;
                OwnBytes = 0;
            }
            if (label == Volume && label != Label.Garbage) { OwnBytes += run.Length; }
        }
    }
}
