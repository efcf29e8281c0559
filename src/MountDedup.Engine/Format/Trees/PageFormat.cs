using System.Runtime.InteropServices;
using MountDedup.Engine.Basics;
using MountDedup.Engine.Format.Records;

namespace MountDedup.Engine.Format.Trees;

internal enum PageKind : byte
{
    Listing = 1,
    Recipe = 2,
    Links = 3,
}

/// <summary>What one use of the tree keeps in it, how that is ordered, and how its pages are encoded.</summary>
internal abstract class PageFormat<TKey, TEntry>(PageKind kind)
{
    private const int MaxHeight = 32, ChildOverheadBytes = 24;

    public abstract TKey KeyOf(TEntry entry);

    public abstract int Compare(TKey a, TKey b);

    /// <summary>No encoding of the entry is longer.</summary>
    public abstract int MaxBytes(TEntry entry);

    public int MaxBytes(Child<TKey, TEntry> child) => MaxKeyBytes(child.Key) + ChildOverheadBytes;

    /// <summary>The data and the pages that an entry refers to.</summary>
    public abstract IEnumerable<Extent> References(TEntry entry);

    public void Encode(ByteWriter writer, Page<TKey, TEntry> page)
    {
        writer.Byte((byte)kind);
        writer.Number(page.Height);
        if (page.IsLeaf)
        {
            WriteEntries(writer, CollectionsMarshal.AsSpan(page.Entries));
            return;
        }
        writer.Number(page.Children.Count);
        foreach (Child<TKey, TEntry> child in page.Children)
        {
            WriteKey(writer, child.Key);
            writer.Extent(child.Stored);
        }
    }

    /// <summary>Decodes what follows a page's kind.</summary>
    public Page<TKey, TEntry> Decode(ByteReader reader)
    {
        var page = new Page<TKey, TEntry>(this, reader.Int(MaxHeight));
        if (page.IsLeaf) { page.Entries.AddRange(ReadEntries(ref reader)); }
        for (int count = page.IsLeaf ? 0 : reader.Count(); count > 0; count--)
        {
            page.Children.Add(new(ReadKey(ref reader), PageStore.ReadReference(ref reader), null));
            ByteReader.Require(!page.Children[^1].Stored.IsEmpty, "a tree page lacks a child");
        }
        ByteReader.Require(page.Count > 0 && reader.AtEnd, "a tree page has the wrong length");
        // The first child takes every key below the second, so its own key has no bearing.
        for (int i = page.IsLeaf ? 1 : 2; i < page.Count; i++)
        {
            ByteReader.Require(Compare(page.KeyAt(i - 1), page.KeyAt(i)) < 0, "a tree page is out of order");
        }
        page.Measure();
        return page;
    }

    protected abstract int MaxKeyBytes(TKey key);

    protected abstract void WriteKey(ByteWriter writer, TKey key);

    protected abstract TKey ReadKey(ref ByteReader reader);

    protected abstract void WriteEntries(ByteWriter writer, ReadOnlySpan<TEntry> entries);

    protected abstract TEntry[] ReadEntries(ref ByteReader reader);
}

internal abstract class NumberedPageFormat<TEntry>(PageKind kind) : PageFormat<long, TEntry>(kind)
{
    public override int Compare(long a, long b) => a.CompareTo(b);

    protected override int MaxKeyBytes(long key) => 10;

    protected override void WriteKey(ByteWriter writer, long key) => writer.Number(key);

    protected override long ReadKey(ref ByteReader reader) => reader.Number();
}
