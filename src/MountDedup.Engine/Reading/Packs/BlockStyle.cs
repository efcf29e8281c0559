namespace MountDedup.Engine.Reading.Packs;

/// <summary>How a block is compressed, and how large it may grow.</summary>
internal enum BlockStyle
{
    /// <summary>Narrow, since reading any byte of a block decodes all of it.</summary>
    Usual,

    /// <summary>Narrow, at the lowest level.</summary>
    Fast,

    /// <summary>As quick to compress as <see cref="Usual"/>, for repeats that a narrow block would miss.</summary>
    Wide,

    /// <summary>Wide, at a high level. It is never compressed again while it stays whole.</summary>
    Tight,
}
