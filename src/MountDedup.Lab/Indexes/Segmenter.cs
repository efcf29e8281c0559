using MountDedup.Lab.Inputs;
using MountDedup.Lab.Systems;

namespace MountDedup.Lab.Indexes;

internal enum Segmenting
{
    Fixed,

    /// <summary>A segment begins at each fingerprint that the mean size divides, so an insertion shifts no boundary.</summary>
    ContentDefined,

    /// <summary>Each file is a segment.</summary>
    FileDefined,

    /// <summary>SiLo's blend of fixed and file-defined: small files are grouped whole, and large ones are divided.</summary>
    GroupedFiles,
}

internal static class Segmenter
{
    public static IEnumerable<Slot[]> Segments(this IndexDesign design, Backup backup)
    {
        var segment = new List<Slot>();
        foreach (SourceChunk chunk in backup.Chunks)
        {
            if (segment.Count > 0 && Begins(design, chunk, segment.Count))
            {
                yield return [.. segment];
                segment.Clear();
            }
            segment.Add(new(chunk));
        }
        if (segment.Count > 0) { yield return [.. segment]; }
    }

    private static bool Begins(IndexDesign design, SourceChunk chunk, int gathered) => design.Segmenting switch
    {
        Segmenting.Fixed => gathered == design.SegmentChunks,
        Segmenting.ContentDefined => chunk.Id.IsMultipleOf(design.SegmentChunks),
        Segmenting.FileDefined => chunk.Offset == 0,
        _ => gathered + (chunk.Offset == 0 ? chunk.File.Chunks!.Length : 1) > design.SegmentChunks,
    };
}
