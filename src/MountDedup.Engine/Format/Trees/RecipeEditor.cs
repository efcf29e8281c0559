namespace MountDedup.Engine.Format.Trees;

/// <summary>A file's extents while they change. Adjacent extents merge, so an unchanged file comes out as one.</summary>
internal sealed class RecipeEditor(PageStore pages, FileContent content)
{
    private PagedTree<long, FileExtent> _tree = Open(pages, content);

    public long DataBytes { get; private set; } = content.DataBytes;

    /// <summary>About the memory that saving would free.</summary>
    public long EditedBytes => (long)_tree.EditedPages * Page.MaxBytes;

    public IEnumerable<FileExtent> After(long offset) => _tree.After(offset);

    public List<FileExtent> Overlapping(long from, long to) => [.. _tree.After(from).TakeWhile(extent => extent.Offset < to)];

    /// <summary>
    /// Gives a range of the file these extents, which ascend and lie within it, and holes elsewhere. It happens whole or not at all.
    /// </summary>
    public void Replace(long from, long to, ReadOnlySpan<FileExtent> extents)
    {
        // Neighbours that only touch the range are taken out too, to be merged.
        List<FileExtent> old = Overlapping(from - 1, to + 1), next = new(extents.Length + 2);
        if (old.Count > 0 && old[0].Offset < from) { next.Add(old[0].Clip(0, from)); }
        foreach (FileExtent extent in extents) { next.AddJoined(extent); }
        if (old.Count > 0 && old[^1].EndOffset > to) { next.AddJoined(old[^1].Clip(to, long.MaxValue)); }

        foreach (FileExtent extent in old) { _tree.Prepare(extent.EndOffset); }
        foreach (FileExtent extent in next) { _tree.Prepare(extent.EndOffset); }
        // Additions first: a removal can drop a page and send a key to one that is not loaded.
        foreach (FileExtent extent in next) { _tree.Put(extent); }
        int kept = 0;
        foreach (FileExtent extent in old)
        {
            while (kept < next.Count && next[kept].EndOffset < extent.EndOffset) { kept++; }
            if (kept == next.Count || next[kept].EndOffset != extent.EndOffset) { _tree.Remove(extent.EndOffset); }
        }
        DataBytes += next.Sum(static extent => extent.Length) - old.Sum(static extent => extent.Length);
    }

    public FileContent Save(long size, ulong check, AppendBytes appendPage)
    {
        FileExtent[] first = [.. _tree.After(0).Take(FileContent.MaxInlineExtents + 1)];
        if (first.Length > FileContent.MaxInlineExtents) { return new(size, DataBytes, check, [], _tree.Save(appendPage)); }
        var inline = new FileContent(size, DataBytes, check, first, default);
        // No node refers to the tree's stored pages any more, so they may be reclaimed.
        _tree = Open(pages, inline);
        return inline;
    }

    private static PagedTree<long, FileExtent> Open(PageStore pages, FileContent content)
    {
        var tree = new PagedTree<long, FileExtent>(RecipeFormat.Instance, pages, content.Root);
        foreach (FileExtent extent in content.Inline) { tree.Put(extent); }
        return tree;
    }
}
