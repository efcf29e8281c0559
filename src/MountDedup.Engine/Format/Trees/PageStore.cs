using MountDedup.Engine.Basics;
using MountDedup.Engine.Format.Records;

namespace MountDedup.Engine.Format.Trees;

internal delegate void ReadAddresses(long address, Span<byte> destination);

internal delegate Extent AppendBytes(ReadOnlySpan<byte> bytes);

/// <summary>Turns extents into pages and back, and keeps recent pages decoded.</summary>
internal sealed class PageStore(ReadAddresses read, long cacheBytes)
{
    private static readonly Pool<ByteWriter> Buffers = new(() => new ByteWriter(Page.MaxBytes), 4);

    private readonly LruCache<Extent, Page> _cache = new(cacheBytes);

    /// <summary>Reads the extent of a page, which may be empty.</summary>
    public static Extent ReadReference(ref ByteReader reader)
    {
        Extent extent = reader.Extent();
        ByteReader.Require(
            extent.IsEmpty || (Watermark.SpaceOf(extent.Start) == AddressSpace.Pages && extent.Length <= Page.MaxOversizeBytes),
            "a reference to a tree page is impossible");
        return extent;
    }

    /// <summary>
    /// A walk that needs each page once should not <paramref name="keep"/> it. In a large tree that pushes out the pages that it is about
    /// to need, and has the collector move every node.
    /// </summary>
    public Page Load(Extent extent, bool keep = true)
    {
        if (_cache.TryGet(extent, out Page? page)) { return page; }
        ByteWriter buffer = Buffers.Rent();
        buffer.Truncate(0);
        read(extent.Start, buffer.Extend((int)extent.Length));
        page = Decode(buffer.Written, extent.Start);
        Buffers.Return(buffer);
        if (keep) { Remember(extent, page); }
        return page;
    }

    /// <summary>The entries of a tree in order, without those under pages that cannot be read.</summary>
    public IEnumerable<TEntry> ReadableEntries<TKey, TEntry>(Extent root, Action<DamagedDataException> lost)
    {
        var waiting = new Stack<Extent>(root.IsEmpty ? [] : [root]);
        var seen = new HashSet<Extent>();
        while (waiting.TryPop(out Extent extent))
        {
            Page<TKey, TEntry>? page;
            try
            {
                page = Load(extent) as Page<TKey, TEntry>;
                ByteReader.Require(page is not null && seen.Add(extent), "a tree page is out of place");
            }
            catch (DamagedDataException error)
            {
                lost(error);
                continue;
            }
            foreach (TEntry entry in page.Entries) { yield return entry; }
            for (int i = page.Children.Count - 1; i >= 0; i--) { waiting.Push(page.Children[i].Stored); }
        }
    }

    public Extent Save<TKey, TEntry>(Page<TKey, TEntry> page, AppendBytes append)
    {
        ByteWriter buffer = Buffers.Rent();
        buffer.Truncate(0);
        page.Format.Encode(buffer, page);
        // What is cached is what a later reader will see, and an encoding that cannot be read never reaches a pack.
        Page decoded = Decode(buffer.Written, Watermark.AddressLimit);
        Extent extent = append(buffer.Written);
        Buffers.Return(buffer);
        Remember(extent, decoded);
        return extent;
    }

    public static Page Decode(ReadOnlySpan<byte> bytes, long address)
    {
        var reader = new ByteReader(bytes);
        Page page = (PageKind)reader.Byte() switch
        {
            PageKind.Listing => ListingFormat.Instance.Decode(reader),
            PageKind.Recipe => RecipeFormat.Instance.Decode(reader),
            PageKind.Links => LinksFormat.Instance.Decode(reader),
            _ => throw new DamagedDataException("a tree page is of no known kind"),
        };
        // A page is written after all that it refers to. Checking that rules out cycles.
        ByteReader.Require(page.References().All(reference => reference.End <= address), "a tree page refers to a later one");
        return page;
    }

    private void Remember(Extent extent, Page page) => _cache.Put(extent, page, (page.SizeBytes * 2L) + 256);
}
