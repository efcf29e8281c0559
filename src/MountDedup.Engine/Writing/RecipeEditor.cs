using MountDedup.Engine.Addresses;
using MountDedup.Engine.Trees;

namespace MountDedup.Engine.Writing;

/// <summary>A file's extents while they change. Adjacent extents merge, so an unchanged file comes out as one.</summary>
internal sealed class RecipeEditor
{
    private readonly PagedTree<long, FileExtent> _tree;

    public RecipeEditor(PageStore pages, FileContent content)
    {
        _tree = new(RecipeFormat.Instance, pages, content.Root);
        foreach (FileExtent extent in content.Inline) { _tree.Put(extent); }
        DataBytes = content.DataBytes;
    }

    public long DataBytes { get; private set; }

    public IEnumerable<FileExtent> After(long offset) => _tree.After(offset);

    /// <summary>Gives a range of the file these extents, which ascend and lie within it, and holes elsewhere. It happens whole or not at all.</summary>
    public void Replace(long from, long to, ReadOnlySpan<FileExtent> extents)
    {
        // Neighbours that only touch the range are taken out too, to be merged.
        List<FileExtent> old = [.. _tree.After(from - 1).TakeWhile(extent => extent.Offset <= to)], next = new(extents.Length + 2);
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
        return first.Length <= FileContent.MaxInlineExtents
            ? new(size, DataBytes, check, first, default(Extent))
            : new(size, DataBytes, check, [], _tree.Save(appendPage));
    }
}
