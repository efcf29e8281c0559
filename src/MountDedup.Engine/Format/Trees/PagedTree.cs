using System.Diagnostics.CodeAnalysis;
using MountDedup.Engine.Basics;
using MountDedup.Engine.Format.Records;

namespace MountDedup.Engine.Format.Trees;

/// <summary>
/// A copy-on-write B-tree. Pages load when needed, edits stay in memory until <see cref="Save"/>, and stored pages never
/// change. An edit that cannot load a page changes nothing. Edits need exclusive use, and end any enumeration.
/// </summary>
internal sealed class PagedTree<TKey, TEntry>(PageFormat<TKey, TEntry> format, PageStore pages, Extent root)
{
    private const int SmallPageBytes = Page.MaxBytes / 4;

    private Child<TKey, TEntry> _root = new(default!, root, null);

    /// <summary>The stored pages that have been copied into memory for editing since the last save.</summary>
    public int EditedPages { get; private set; }

    public bool IsEmpty => _root.Edited is { } page ? page.Count == 0 : _root.Stored.IsEmpty;

    public bool TryFind(TKey key, [MaybeNullWhen(false)] out TEntry entry)
    {
        entry = default;
        if (IsEmpty) { return false; }
        Page<TKey, TEntry> page = Load(_root, null);
        while (!page.IsLeaf) { page = Load(page.Children[page.PlaceAfter(key) - 1], page); }
        int index = page.PlaceAfter(key) - 1;
        if (!page.HasKeyAt(index, key)) { return false; }
        entry = page.Entries[index];
        return true;
    }

    /// <summary>The entries whose keys are above <paramref name="key"/>, in order.</summary>
    public IEnumerable<TEntry> After(TKey key)
    {
        if (IsEmpty) { yield break; }
        var path = new Stack<(Page<TKey, TEntry> Page, int Next)>();
        for (Page<TKey, TEntry> page = Load(_root, null); ;)
        {
            int place = page.PlaceAfter(key);
            if (page.IsLeaf)
            {
                for (int i = place; i < page.Count; i++) { yield return page.Entries[i]; }
                // Each leaf lies above the one before. Insisting on that keeps a forged tree from repeating itself without end.
                if (place < page.Count) { key = page.KeyAt(page.Count - 1); }
                while (path.TryPeek(out var top) && top.Next == top.Page.Count) { path.Pop(); }
                if (!path.TryPop(out var parent)) { yield break; }
                page = parent.Page;
                place = parent.Next + 1;
                Page<TKey, TEntry> next = Load(page.Children[parent.Next], page);
                path.Push((page, place));
                for (page = next; !page.IsLeaf; page = Load(page.Children[0], page)) { path.Push((page, 1)); }
                ByteReader.Require(format.Compare(page.KeyAt(0), key) > 0, "a tree is out of order");
                continue;
            }
            path.Push((page, place));
            page = Load(page.Children[place - 1], page);
        }
    }

    /// <summary>Loads what an edit at this key needs, so that the edit cannot fail.</summary>
    public void Prepare(TKey key) => EditPath(key);

    public void Put(TEntry entry)
    {
        TKey key = format.KeyOf(entry);
        List<Page<TKey, TEntry>> path = EditPath(key);
        Page<TKey, TEntry> leaf = path[^1];
        int place = leaf.PlaceAfter(key);
        if (leaf.HasKeyAt(place - 1, key))
        {
            leaf.SizeBytes -= format.MaxBytes(leaf.Entries[place - 1]);
            leaf.Entries[place - 1] = entry;
        }
        else
        {
            leaf.Entries.Insert(place, entry);
        }
        leaf.SizeBytes += format.MaxBytes(entry);

        for (int level = path.Count - 1; level >= 0 && path[level].SizeBytes > Page.MaxBytes && path[level].Count > 1; level--)
        {
            if (level == 0)
            {
                var above = new Page<TKey, TEntry>(format, path[0].Height + 1);
                above.Children.Add(new(path[0].KeyAt(0), default, path[0]));
                path.Insert(level++, above);
                _root = new(default!, default, above);
            }
            Replace(path[level - 1], path[level - 1].PlaceAfter(key) - 1, 1, path[level]);
        }
    }

    public void Remove(TKey key)
    {
        List<Page<TKey, TEntry>> path = EditPath(key);
        Page<TKey, TEntry> leaf = path[^1];
        int index = leaf.PlaceAfter(key) - 1;
        if (!leaf.HasKeyAt(index, key)) { return; }
        leaf.SizeBytes -= format.MaxBytes(leaf.Entries[index]);
        leaf.Entries.RemoveAt(index);
        for (int level = path.Count - 1; level > 0 && path[level].Count == 0; level--)
        {
            path[level - 1].Children.RemoveAt(path[level - 1].PlaceAfter(key) - 1);
            path[level - 1].Measure();
        }
        if (path[0].Count == 0) { _root = default; }
    }

    /// <summary>Writes the edited pages, children first, and returns the root's extent: empty for an empty tree.</summary>
    public Extent Save(AppendBytes append)
    {
        if (IsEmpty) { _root = default; }
        if (_root.Edited is { } page) { JoinSmallPages(page); }
        while (_root.Edited is { IsLeaf: false, Count: 1 } lone) { _root = lone.Children[0]; }
        _root = Write(_root, append);
        EditedPages = 0;
        return _root.Stored;
    }

    private static void Replace(Page<TKey, TEntry> parent, int index, int count, Page<TKey, TEntry> replacement)
    {
        TKey lowerBound = parent.Children[index].Key;
        Child<TKey, TEntry>[] parts =
            [.. replacement.Split().Select((part, i) => new Child<TKey, TEntry>(i == 0 ? lowerBound : part.KeyAt(0), default, part))];
        parent.Children.RemoveRange(index, count);
        parent.Children.InsertRange(index, parts);
        parent.Measure();
    }

    private Child<TKey, TEntry> Write(Child<TKey, TEntry> child, AppendBytes append)
    {
        if (child.Edited is not { } page) { return child; }
        for (int i = 0; i < page.Children.Count; i++) { page.Children[i] = Write(page.Children[i], append); }
        return new(child.Key, pages.Save(page, append), null);
    }

    // Done here and not on removal, so that a removal never needs a neighbour's page.
    private void JoinSmallPages(Page<TKey, TEntry> parent)
    {
        foreach (Child<TKey, TEntry> child in parent.Children)
        {
            if (child.Edited is { IsLeaf: false } inner) { JoinSmallPages(inner); }
        }
        for (int i = 0; i + 1 < parent.Children.Count;)
        {
            Child<TKey, TEntry> first = parent.Children[i];
            Child<TKey, TEntry> second = parent.Children[i + 1];
            if (first.Edited is not { SizeBytes: < SmallPageBytes } && second.Edited is not { SizeBytes: < SmallPageBytes })
            {
                i++; continue;
            }
            Page<TKey, TEntry> left = Load(first, parent);
            Page<TKey, TEntry> right = Load(second, parent);
            if (left.SizeBytes + right.SizeBytes > Page.MaxBytes - SmallPageBytes) { i++; continue; }
            Page<TKey, TEntry> joined = left.Slice(0, left.Count);
            joined.Entries.AddRange(right.Entries);
            joined.Children.AddRange(right.Children.Select((child, place) => place == 0 ? child with { Key = second.Key } : child));
            joined.Measure();
            Replace(parent, i, 2, joined);
        }
    }

    /// <summary>Makes the pages from the root to the key's leaf editable, and returns them.</summary>
    private List<Page<TKey, TEntry>> EditPath(TKey key)
    {
        _root = IsEmpty ? new(default!, default, _root.Edited ?? new Page<TKey, TEntry>(format, 0).Slice(0, 0)) : Editable(_root, null);
        List<Page<TKey, TEntry>> path = [_root.Edited!];
        for (Page<TKey, TEntry> page = path[0]; !page.IsLeaf; page = path[^1])
        {
            int index = page.PlaceAfter(key) - 1;
            page.Children[index] = Editable(page.Children[index], page);
            path.Add(page.Children[index].Edited!);
        }
        return path;
    }

    private Child<TKey, TEntry> Editable(Child<TKey, TEntry> child, Page<TKey, TEntry>? parent)
    {
        if (child.Edited is not null) { return child; }
        Page<TKey, TEntry> stored = Load(child, parent);
        EditedPages++;
        return new(child.Key, default, stored.Slice(0, stored.Count));
    }

    private Page<TKey, TEntry> Load(Child<TKey, TEntry> child, Page<TKey, TEntry>? parent)
    {
        var page = child.Edited ?? pages.Load(child.Stored) as Page<TKey, TEntry>;
        return page is not null && (parent is null || page.Height == parent.Height - 1)
            ? page
            : throw DamagedDataException.WrongKindOfPage();
    }
}
