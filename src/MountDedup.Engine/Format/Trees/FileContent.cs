using MountDedup.Engine.Basics;

namespace MountDedup.Engine.Format.Trees;

/// <summary>
/// A file's size and recipe. What no extent covers is a hole. A short recipe is <paramref name="Inline"/>, and a long one
/// is a tree under <paramref name="Root"/>. <paramref name="DataBytes"/> counts the bytes outside holes.
/// </summary>
internal sealed record FileContent(long Size, long DataBytes, ulong Check, FileExtent[] Inline, Extent Root)
{
    public const int MaxInlineExtents = 32;
    public const long MaxSize = 1L << 60;

    public static FileContent Empty { get; } = new(0, 0, 0, [], default);

    public bool HasManyExtents => !Root.IsEmpty || Inline.Length > MaxInlineExtents;

    /// <summary>The extents that end after an offset, in order.</summary>
    public IEnumerable<FileExtent> ExtentsAfter(long offset, PageStore pages) => Root.IsEmpty
        ? Inline.SkipWhile(extent => extent.EndOffset <= offset)
        : new PagedTree<long, FileExtent>(RecipeFormat.Instance, pages, Root).After(offset);

    /// <summary>The parts of the extents that lie between two offsets, in order.</summary>
    public IEnumerable<FileExtent> ExtentsBetween(long from, long to, PageStore pages) =>
        ExtentsAfter(from, pages).TakeWhile(extent => extent.Offset < to).Select(extent => extent.Clip(from, to));

    public bool HasSameRecipe(FileContent other) => Root == other.Root && Inline.AsSpan().SequenceEqual(other.Inline);

    /// <summary>The data and the page that this refers to directly.</summary>
    public IEnumerable<Extent> References() => Root.IsEmpty ? Inline.Select(extent => extent.Addresses) : [Root];
}
