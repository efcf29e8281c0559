using MountDedup.Engine.Basics;
using MountDedup.Engine.Format.Records;
using MountDedup.Engine.Reading.Objects;

namespace MountDedup.Engine.Reading.Packs;

/// <summary>One tier of the map: entries that ascend and do not overlap, in pages that are read when needed.</summary>
internal sealed class MapFile
{
    private const int EntriesPerPage = 2048, EntryMemoryBytes = 32, RecentPages = 4;

    private readonly long[] _pageStarts;
    private readonly Func<int, MapEntry[]> _pageAt;

    // Lookups come in runs, and these spare them the shared cache and its lock.
    private readonly RecentPage?[] _recent = new RecentPage[RecentPages];

    private MapFile(long[] pageStarts, Func<int, MapEntry[]> pageAt) => (_pageStarts, _pageAt) = (pageStarts, pageAt);

    public static MapFile InMemory(MapEntry[] entries) => new(entries.Length > 0 ? [entries[0].Range.Start] : [], _ => entries);

    public static MapFile Open(ObjectReader objects, ListedObject listed, LruCache<(ObjectId, int), MapEntry[]> cache) =>
        objects.ReadTrailer(listed, RecordKind.MapDirectory, directory =>
        {
            long[] starts = new long[directory.Count()];
            int[] offsets = new int[starts.Length + 1];
            for (int page = 0; page < starts.Length; page++)
            {
                starts[page] = directory.Number(Watermark.AddressLimit);
                offsets[page + 1] = offsets[page] + directory.Int(listed.SizeBytes - offsets[page]);
                ByteReader.Require(page == 0 || starts[page] > starts[page - 1], "its pages are out of order");
            }
            return new MapFile(starts, page =>
            {
                if (cache.TryGet((listed.Id, page), out MapEntry[]? entries)) { return entries; }
                entries = objects.ReadRecord(listed, offsets[page], offsets[page + 1] - offsets[page], RecordKind.MapPage, DecodePage);
                cache.Put((listed.Id, page), entries, entries.Length * EntryMemoryBytes);
                return entries;
            });
        });

    public static ByteWriter Encode(IEnumerable<MapEntry> entries, ObjectId id, RecordFrame frame)
    {
        var writer = new ByteWriter();
        var pages = new List<(long Start, int Size)>();
        foreach (MapEntry[] page in entries.Chunk(EntriesPerPage))
        {
            int offset = writer.Length;
            frame.Write(writer, RecordKind.MapPage, payload => EncodePage(payload, page), id);
            pages.Add((page[0].Range.Start, writer.Length - offset));
        }
        ObjectReader.WriteTrailer(writer, frame, RecordKind.MapDirectory, id, directory =>
        {
            directory.Number(pages.Count);
            foreach ((long start, int size) in pages)
            {
                directory.Number(start);
                directory.Number(size);
            }
        });
        return writer;
    }

    /// <summary>The entry that holds the address, if any, and the next address at which the answer changes.</summary>
    public (MapEntry? Entry, long Until) Find(long address)
    {
        int nextPage = Sorted.CountAtMost(_pageStarts, address);
        long until = nextPage < _pageStarts.Length ? _pageStarts[nextPage] : long.MaxValue;
        if (nextPage == 0) { return (null, until); }
        ref RecentPage? slot = ref _recent[nextPage % RecentPages];
        MapEntry[] entries = slot is { } recent && recent.Number == nextPage
            ? recent.Entries
            : (slot = new(nextPage, _pageAt(nextPage - 1))).Entries;
        int next = Sorted.CountAtMost<MapEntry>(entries, address, static entry => entry.Range.Start);
        if (next > 0 && address < entries[next - 1].Range.End) { return (entries[next - 1], entries[next - 1].Range.End); }
        return (null, next < entries.Length ? entries[next].Range.Start : until);
    }

    private static void EncodePage(ByteWriter writer, MapEntry[] entries)
    {
        writer.Number(entries.Length);
        long end = 0;
        BlockLocation previous = default;
        foreach ((Extent range, BlockLocation block) in entries)
        {
            writer.NextExtent(range, ref end);
            writer.Signed(block.Pack.Value - previous.Pack.Value);
            writer.Number(block.Offset);
            writer.Number(block.Size);
            previous = block;
        }
    }

    private static MapEntry[] DecodePage(ByteReader reader)
    {
        var entries = new MapEntry[reader.Count()];
        long end = 0, pack = 0;
        for (int i = 0; i < entries.Length; i++)
        {
            Extent range = reader.NextExtent(ref end);
            ByteReader.Require(range.Length <= Block.WideBytes, "an entry is larger than a block");
            pack += reader.Signed();
            entries[i] = new MapEntry(range,
                new BlockLocation(new ObjectId(pack), reader.Int(ListedObject.MaxSizeBytes), reader.Int(Block.MaxRecordBytes)));
        }
        return entries;
    }

    private sealed record RecentPage(int Number, MapEntry[] Entries);
}
