using MountDedup.Lab.Containers;
using MountDedup.Lab.Inputs;

namespace MountDedup.Lab.Systems;

/// <summary>One chunk of a backup on its way through the pipeline.</summary>
internal sealed class Slot(SourceChunk source)
{
    public SourceChunk Source => source;

    public Fingerprint Id => source.Id;

    public int Length => source.Length;

    /// <summary>Where the index found it. Null if it is unique, or repeats a chunk that is still on its way.</summary>
    public int? Found { get; set; }

    /// <summary>The room that it takes where it was found, which is less than its length if it is a delta there.</summary>
    public int FoundLength { get; set; } = source.Length;

    /// <summary>Set by the rewriter: it was found, and is to be stored again.</summary>
    public bool IsFragmented { get; set; }

    /// <summary>Whether this backup wrote it here, as unique or as fragmented. Set with <see cref="Stored"/>.</summary>
    public bool WasWritten { get; set; }

    /// <summary>Its entry in the recipe. That is shorter than the chunk if it is a delta.</summary>
    public ChunkRef Stored { get; set; }
}
