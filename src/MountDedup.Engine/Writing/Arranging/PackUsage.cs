using MountDedup.Engine.Basics;
using MountDedup.Engine.Format.Heads;
using MountDedup.Engine.Format.Records;
using MountDedup.Engine.Reading.Packs;
using MountDedup.Engine.Writing.Lifetimes;

namespace MountDedup.Engine.Writing.Arranging;

/// <summary>What the labels say about one pack. It comes from the map, so the pack is not read.</summary>
internal sealed class PackUsage(ListedObject pack)
{
    /// <summary>An old volume with fewer bytes than this is not worth a pack of its own, once there are many such.</summary>
    public const long TinyVolumeBytes = 256 << 10;

    // Only while the survey is among the pack's addresses. The blocks are known by their offsets.
    private Dictionary<int, BlockUsage>? _blocks;
    private long _mappedBytes, _garbageInBlocks;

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
        (_garbageInBlocks + Share(pack.SizeBytes, pack.ContentBytes - _mappedBytes, pack.ContentBytes));

    /// <summary>From the lowest address that the map has in this pack to the highest.</summary>
    public Extent Span { get; private set; }

    /// <summary>Whether bytes that something uses are known to be unreadable in it.</summary>
    public bool HoldsDamage { get; private set; }

    public bool HasBlockAcrossCategories { get; private set; }

    /// <summary>Whether it holds only tiny parts of old volumes, each in blocks of its own, so that no restore reads another's.</summary>
    public bool HoldsTinyParts { get; private set; }

    /// <summary>Whether it holds such parts of several volumes.</summary>
    public bool IsShared => HoldsTinyParts && OwnBytes < LiveBytes;

    /// <summary>
    /// A pack whose span has one label throughout needs no look at the map, so the cost follows the packs that have met changes.
    /// That overlooks blocks across categories, and bytes that a newer pack has too, which only the exact modes care about. The lazy
    /// ones also leave out the rosters that have met none.
    /// </summary>
    public static List<PackUsage> Survey(
        AddressMap map, StoreState state, IntervalMap labels, Categories categories, ArrangeMode mode, Work? work = null)
    {
        bool IsUniform(ListedObject pack) => labels.At(pack.Span.Start).End >= pack.Span.End && !state.Damaged.Overlaps(pack.Span);
        bool isExact = mode is ArrangeMode.Purge or ArrangeMode.Full;
        IEnumerable<ListedObject> surveyed = mode == ArrangeMode.Tighten
            ? state.Packs.Values.Where(ArrangePlanner.CanBeTightened)
            : state.Packs.InHeadsAnd(roster => isExact || RosterWear.HasChanged(roster, labels));
        ILookup<bool, ListedObject> packs = surveyed.ToLookup(pack => !isExact && IsUniform(pack));
        var mixed = packs[false].ToDictionary(pack => pack.Id, pack => new PackUsage(pack));
        foreach (MapEntry entry in IntervalSet.Of(packs[false].Select(pack => pack.Span)).Extents
            .SelectMany(span => map.Entries(state, span)))
        {
            work?.Pause();
            mixed.GetValueOrDefault(entry.Block.Pack)?.Add(entry, labels, categories, state.Damaged);
        }
        foreach (PackUsage usage in mixed.Values) { usage.SumUpBlocks(); }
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
            HoldsTinyParts = label != Label.Active && liveBytes < TinyVolumeBytes,
            _mappedBytes = pack.ContentBytes,
        };
    }

    // Rounded up, so that one dead byte counts.
    private static long Share(long bytes, long part, long whole) => part <= 0 ? 0 : (long)Math.Ceiling((double)bytes * part / whole);

    private void Add(MapEntry entry, IntervalMap labels, Categories categories, IntervalSet damaged)
    {
        Span = Extent.Between(Span.IsEmpty ? entry.Range.Start : Span.Start, entry.Range.End);
        _blocks ??= [];
        if (!_blocks.TryGetValue(entry.Block.Offset, out BlockUsage? block))
        {
            _blocks[entry.Block.Offset] = block = new(entry.Block.Size, categories.BorderAfter(entry.Range.Start));
        }
        _mappedBytes += entry.Range.Length;
        HasBlockAcrossCategories |= entry.Range.End > block.Border;
        foreach ((Extent run, long label) in labels.Split(entry.Range))
        {
            HoldsDamage |= label != Label.Garbage && damaged.Overlaps(run);
            block.Add(run.Length, label);
            LiveBytes += label == Label.Garbage ? 0 : run.Length;
            if (label > Volume)
            {
                Volume = label;
                OwnBytes = 0;
            }
            if (label == Volume && label != Label.Garbage) { OwnBytes += run.Length; }
        }
        if (entry.Range.End == pack.Span.End) { SumUpBlocks(); }
    }

    private void SumUpBlocks()
    {
        if (_blocks?.Values is not { } blocks) { return; }
        _garbageInBlocks += blocks.Sum(block => Share(block.SizeBytes, block.DeadBytes, block.DeadBytes + block.LiveBytes));
        HoldsTinyParts = Volume != Label.Active && !blocks.Any(block => block.IsMixed) &&
            blocks.AggregateBy(block => block.LiveLabel, 0L, (bytes, block) => bytes + block.LiveBytes)
                .All(part => part.Value < TinyVolumeBytes);
        _blocks = null;
    }

    private sealed class BlockUsage(int sizeBytes, long border)
    {
        public int SizeBytes => sizeBytes;

        /// <summary>Where the category of its first address ends.</summary>
        public long Border => border;

        public long LiveBytes { get; private set; }

        public long DeadBytes { get; private set; }

        public long LiveLabel { get; private set; } = Label.Garbage;

        /// <summary>Whether its live bytes have more than one label.</summary>
        public bool IsMixed { get; private set; }

        public void Add(long bytes, long label)
        {
            if (label == Label.Garbage)
            {
                DeadBytes += bytes;
                return;
            }
            IsMixed |= LiveBytes > 0 && label != LiveLabel;
            LiveLabel = label;
            LiveBytes += bytes;
        }
    }
}
