using MountDedup.Engine.Basics;

namespace MountDedup.Engine.Format.Trees;

internal abstract class Page
{
    /// <summary>A page is larger only to hold a single node with large attributes.</summary>
    public const int MaxBytes = 64 << 10, MaxOversizeBytes = 512 << 10;

    /// <summary>A bound on the encoded size. It is also close to the size in memory.</summary>
    public int SizeBytes { get; set; }

    /// <summary>The pages and the data that this page refers to, each as often as it does.</summary>
    public abstract IEnumerable<Extent> References();
}

/// <summary>A page below another, whose keys are at least <paramref name="Key"/>: as stored, or <paramref name="Edited"/> since.</summary>
internal readonly record struct Child<TKey, TEntry>(TKey Key, Extent Stored, Page<TKey, TEntry>? Edited);

/// <summary>A leaf has entries, and any other page has children. Once stored, a page is shared and never changes.</summary>
internal sealed class Page<TKey, TEntry>(PageFormat<TKey, TEntry> format, int height) : Page
{
    private const int HeaderBytes = 8;

    public PageFormat<TKey, TEntry> Format => format;

    public int Height => height;

    public List<TEntry> Entries { get; } = [];

    public List<Child<TKey, TEntry>> Children { get; } = [];

    public bool IsLeaf => height == 0;

    public int Count => Entries.Count + Children.Count;

    public TKey KeyAt(int index) => IsLeaf ? format.KeyOf(Entries[index]) : Children[index].Key;

    public override IEnumerable<Extent> References() =>
        IsLeaf ? Entries.SelectMany(format.References) : Children.Select(child => child.Stored);

    /// <summary>In a leaf, the place of the first entry above the key. Otherwise one past the child that covers the key.</summary>
    public int PlaceAfter(TKey key)
    {
        int low = IsLeaf ? 0 : 1, high = Count;
        while (low < high)
        {
            int middle = (low + high) >>> 1;
            if (format.Compare(KeyAt(middle), key) <= 0) { low = middle + 1; }
            else { high = middle; }
        }
        return low;
    }

    public bool HasKeyAt(int index, TKey key) => index >= 0 && format.Compare(KeyAt(index), key) == 0;

    public void Measure()
    {
        SizeBytes = HeaderBytes;
        for (int i = 0; i < Count; i++) { SizeBytes += SizeAt(i); }
    }

    public Page<TKey, TEntry> Slice(int start, int end)
    {
        var page = new Page<TKey, TEntry>(format, height);
        if (IsLeaf) { page.Entries.AddRange(Entries[start..end]); }
        else { page.Children.AddRange(Children[start..end]); }
        page.Measure();
        return page;
    }

    /// <summary>Halves the page until its parts fit.</summary>
    public IEnumerable<Page<TKey, TEntry>> Split()
    {
        if (SizeBytes <= MaxBytes || Count == 1) { return [this]; }
        int middle = 1;
        for (int bytes = SizeAt(0); middle < Count - 1 && bytes + SizeAt(middle) <= SizeBytes / 2; middle++) { bytes += SizeAt(middle); }
        return Slice(0, middle).Split().Concat(Slice(middle, Count).Split());
    }

    private int SizeAt(int index) => IsLeaf ? format.MaxBytes(Entries[index]) : format.MaxBytes(Children[index]);
}
